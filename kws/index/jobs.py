"""Indexing in jobs. Each writes its own shards, under jobs/BATCH/NUMBER, and they are merged as the jobs end."""

import heapq
import logging
import uuid
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from kws.audio.sources import Source
from kws.audio.speech import SpeechSettings
from kws.decode.parallel import cores
from kws.errors import KwsError
from kws.index import job, launchers
from kws.index.catalogue import MANIFEST, Catalogue, Recording
from kws.index.folder import locked
from kws.index.listeners import Listener
from kws.index.packing import absorb, tidy
from kws.index.recordings import Outcome, add_recordings, due_recordings, with_lost
from kws.index.settings import JobSettings
from kws.index.writer import Writer
from kws.storage import read_json, remove

log = logging.getLogger(__name__)

_JOBS = "jobs"
_PATIENCE = 120.0  # seconds for which a job that was told to stop may still be committing


def add_in_jobs(
    writer: Writer, sources: Sequence[Source], listener: Listener, speech: SpeechSettings, settings: JobSettings
) -> Outcome:
    """Index those of ``sources`` that are due, and any lost ones, after taking in what interrupted jobs left."""
    catalogue = writer.catalogue
    listener.take(writer)
    for batch in sorted(catalogue.folder.glob(f"{_JOBS}/*")):
        launchers.cancel(batch)
        for folder in sorted(batch.glob("*")):
            _collect(writer, folder)
    remove(catalogue.folder / _JOBS)
    sources = with_lost(catalogue, writer.layer, sources)
    if settings.count == 1 and settings.launcher == "local":
        return add_recordings(writer, sources, listener, speech)

    due, outcome = due_recordings(catalogue, writer.layer, sources, speech), Outcome()
    if shares := split([(source, seconds) for source, _, seconds in due], settings.count):
        _run(writer, shares, listener, settings, outcome)
    return outcome


def split(recordings: Sequence[tuple[Source, float]], count: int) -> list[list[Source]]:
    """Share out recordings of so many seconds: the longest first, each to the job that has least so far."""
    shares: list[list[Source]] = [[] for _ in range(min(count, len(recordings)))]
    loads = [(0.0, number) for number in range(len(shares))]
    for source, seconds in sorted(recordings, key=lambda recording: -recording[1]):
        load, number = loads[0]
        shares[number].append(source)
        heapq.heapreplace(loads, (load + seconds + 1, number))  # even one of unknown length takes some time
    return shares


def _run(
    writer: Writer, shares: list[list[Source]], listener: Listener, settings: JobSettings, outcome: Outcome
) -> None:
    root = writer.catalogue.folder.absolute() / _JOBS
    batch, local = root / uuid.uuid4().hex[:16], settings.launcher == "local"
    threads = max(1, cores() // len(shares)) if local else settings.cpus
    folders = [batch / str(number) for number in range(1, len(shares) + 1)]
    for folder, share in zip(folders, shares, strict=True):
        job.prepare(folder, writer.catalogue, listener, share, threads)

    failures = []
    try:
        with closing((launchers.run_locally if local else launchers.run_on_slurm)(folders, settings)) as ended:
            for count, folder in enumerate(ended, 1):
                said = read_json(folder / job.OUTCOME) if (folder / job.OUTCOME).exists() else {}
                if "unreadable" not in said:
                    failures.append(said.get("error", "it was cancelled, was killed or crashed"))
                outcome.added |= {recording.key: recording.seconds for recording in _collect(writer, folder)}
                outcome.unreadable |= said.get("unreadable", {})
                log.info("%d of %d jobs have ended", count, len(folders))
    except KeyboardInterrupt:
        for folder in folders:
            _collect(writer, folder)
        raise
    if failures:
        raise KwsError(
            f"{writer.catalogue.folder}: {len(failures)} of {len(folders)} jobs did not finish ({failures[0]}); "
            "the rest is indexed, and the same command does what is left"
        )
    remove(root)


def _collect(writer: Writer, folder: Path) -> list[Recording]:
    """Move a job's committed recordings into the index. The job may date from a run with other unit systems."""
    catalogue, added = writer.catalogue, []
    if (folder / job.INDEX / MANIFEST).exists():
        with locked(folder / job.INDEX, _PATIENCE):
            other = Catalogue.read(folder / job.INDEX)
            theirs = {name: layer.recogniser for name, layer in other.layers.items()}
            if theirs.items() <= {name: layer.recogniser for name, layer in catalogue.layers.items()}.items():
                other = replace(other, profile=catalogue.profile, layers=catalogue.layers, unfinished=None)
                writer.complete(other)
                added = absorb(catalogue, other)
            (folder / job.INDEX / MANIFEST).unlink()
        tidy(catalogue)
    remove(folder / job.INDEX)
    return added
