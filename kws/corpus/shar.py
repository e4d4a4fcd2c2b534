"""Lhotse Shar: shards of cuts, each with a tar file of their audio beside it."""

import re
import tarfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from kws.audio.sources import Source, Track, manifest_channels
from kws.audio.torchaudio_library import import_torchaudio
from kws.corpus.corpus import Corpus
from kws.corpus.entry import Entry
from kws.errors import KwsError
from kws.progress import Progress
from kws.storage import atomic


class ShardAudio:
    """The tar file beside a shard of cuts. Its members are read where they lie, in any order."""

    def __init__(self, cuts: Path) -> None:
        self._path = cuts.with_name(re.sub(r"cuts(.*)\.jsonl(\.gz)?$", r"recording\1.tar", cuts.name)).resolve()

    def source(self, cut: Mapping[str, Any]) -> Source | None:
        """None if the file lacks the cut."""
        name = str(cut["id"])
        if (track := self._members.get(name)) is None:
            return None
        channels = manifest_channels(cut["recording"]["sources"][0]["channels"])
        return Source(name, f"{self._path}#{name}", f"{self._path}:{name}", (replace(track, channels=channels),))

    @cached_property
    def _members(self) -> dict[str, Track]:
        try:
            with tarfile.open(self._path, "r:") as tar:
                return {
                    member.name.rpartition(".")[0]: Track(str(self._path), offset=member.offset_data, size=member.size)
                    for member in tar
                    if member.size and not member.name.endswith(".json")
                }
        except (OSError, tarfile.TarError) as error:
            cause = getattr(error, "strerror", None) or error
            raise KwsError(
                f"{self._path}: cannot be read ({cause}); copy this shard's audio there, or link it"
            ) from error


def write_shar(corpus: Corpus, written: Sequence[Entry], folder: Path, shard_size: int) -> None:
    """One cut for each utterance, as FLAC at 16 kHz, with the text of its entry."""
    import_torchaudio()
    from lhotse.audio.backend import audio_backend
    from lhotse.shar import SharWriter

    from kws.corpus.cuts import make_cut, plain_errors

    progress = Progress("Writing shards", corpus.seconds)
    with atomic(folder) as partial, plain_errors(), audio_backend("LibsndfileBackend"):
        partial.mkdir()
        with SharWriter(partial, {"recording": "flac"}, shard_size) as writer:
            for utterance, entry in zip(corpus.utterances, written, strict=True):
                writer.write(make_cut(replace(utterance, text=entry.text), corpus.recordings[utterance.recording]))
                progress.advance(utterance.seconds)
