"""One job: some recordings, which a process of its own puts into a small index of its own.

task.json       the recordings, where the decoder lies and how it is run
index/          begins as an empty copy of the large index
outcome.json    written last: the recordings that were unreadable, or the error that ended the job
"""

import logging
import os
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

from kws.audio.sources import Source, Track
from kws.audio.speech import SpeechSettings
from kws.decode.decoder import Decoder
from kws.decode.network import NetworkSettings
from kws.errors import KwsError
from kws.index.catalogue import Catalogue
from kws.index.listeners import Listener, restored
from kws.index.recordings import add_recordings
from kws.index.writer import open_writer
from kws.storage import read_json, write_json

TASK, INDEX, OUTCOME = "task.json", "index", "outcome.json"


def prepare(folder: Path, catalogue: Catalogue, listener: Listener, sources: Sequence[Source], threads: int) -> None:
    decoder = listener.decoder
    task = {
        "decoder": str(decoder.folder.absolute()),
        "engine": decoder.engine,
        "network": asdict(replace(decoder.network, threads=decoder.network.threads or threads)),
        "listener": listener.to_json({source.key for source in sources}),
        "sources": [asdict(source) for source in sources],
    }
    write_json(folder / TASK, task)
    replace(catalogue, folder=folder / INDEX, recordings={}, next_number=0, unfinished=None).write()


def run(folder: Path) -> None:
    """Do what is left of a job. If it is told to stop, it commits its finished recordings first."""
    signal.signal(signal.SIGTERM, lambda *_: _stop())
    signal.signal(signal.SIGINT, lambda *_: _stop())
    log, handler = logging.getLogger("kws"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter(f"Job {folder.name}: %(message)s"))
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)

    task = read_json(folder / TASK)
    try:
        catalogue = Catalogue.read(folder / INDEX)
        decoder = Decoder(Path(task["decoder"]), catalogue.profile, task["engine"], NetworkSettings(**task["network"]))
        sources = [*map(_source, task["sources"])]
        with open_writer(catalogue.folder, decoder, catalogue.decoder, catalogue.decode) as writer:
            listener = restored(task["listener"], decoder)
            listener.take(writer)
            outcome = add_recordings(writer, sources, listener, SpeechSettings(**catalogue.speech))
        write_json(folder / OUTCOME, {"unreadable": outcome.unreadable})
    except KwsError as error:
        log.error("%s", error)
        with suppress(KwsError):  # the disk may be full
            write_json(folder / OUTCOME, {"error": str(error)})


def _stop() -> None:
    for number in (signal.SIGTERM, signal.SIGINT):  # a second signal must not cut the commit short
        signal.signal(number, signal.SIG_IGN)
    sys.exit(1)


def _source(plain: dict) -> Source:
    tracks = tuple(Track(**track | {"channels": tuple(track["channels"])}) for track in plain["tracks"])
    fields: dict = plain | {"tracks": tracks, "spans": tuple(map(tuple, plain["spans"]))}
    return Source(**fields)


def _stop_with_parent() -> None:
    """The parent holds the other end of standard input, which closes however the parent ends."""
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    run(Path(sys.argv[1]))
