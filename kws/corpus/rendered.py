"""Cuts whose audio Lhotse computes: mixed, padded, perturbed or reverberated. Importing this module imports torch."""

import json
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import soxr
from lhotse.audio.backend import LibsndfileBackend, audio_backend
from lhotse.cut.set import deserialize_cut

from kws.audio.codecs import Header
from kws.audio.reader import RATE, excerpt
from kws.audio.sources import Source, Track, manifest_track
from kws.audio.torchaudio_library import import_torchaudio
from kws.corpus.utterance import CorpusAudio
from kws.errors import KwsError
from kws.storage import fingerprint

_BACKEND = threading.Lock()  # Lhotse has one for the whole process
_ALL = 1e9  # seconds


class _OurDecoders(LibsndfileBackend):
    """Lhotse's own would hand some file names to a shell, and take fewer formats."""

    def read_audio(self, path_or_fd: Any, offset: float = 0.0, duration: float | None = None, **_: object) -> Any:
        if not isinstance(path_or_fd, str | Path):
            return super().read_audio(path_or_fd, offset, duration)
        samples, rate = excerpt(Path(path_or_fd), offset, offset + (duration or _ALL))
        return np.ascontiguousarray(samples.T), rate


@dataclass(frozen=True)
class RenderedAudio(CorpusAudio):
    """One cut, with its channels mixed. The tracks of its source are the files that it is made of."""

    cut: str  # in Lhotse's JSON

    @property
    def channels(self) -> list[list[int]]:
        return [[1]]

    def samples(self, start: float, end: float, channel: int) -> np.ndarray:
        try:
            with _BACKEND, audio_backend(_OurDecoders()):
                whole = deserialize_cut(json.loads(self.cut)).load_audio().mean(axis=0, dtype=np.float32)
        except Exception as error:  # each transform raises its own
            cause = str(error).partition("\n")[0][:300]
            raise KwsError(f"{self.source.path}: Lhotse cannot load this cut ({cause}); mend or remove it") from error
        first, last = round(start * RATE), round(end * RATE)
        samples = soxr.resample(whole, self.headers[0].rate, RATE)[first:last]
        return np.pad(samples, (0, last - first - len(samples)))


def render(cut: Mapping[str, Any], listing: Path, place: str, allow_pipes: bool) -> tuple[RenderedAudio, list[Any]]:
    """The audio of a cut, and its supervisions with times from its start."""
    import_torchaudio()
    plain = json.loads(json.dumps(cut))
    tracks = tuple(_located(plain, listing, place, allow_pipes))
    text = json.dumps(plain)
    parsed = deserialize_cut(plain)
    source = Source(parsed.id, f"{listing.absolute()}#{fingerprint(text)}", f"{listing.absolute()}:{parsed.id}", tracks)
    if not tracks and parsed.supervisions:
        raise ValueError("no audio")
    audio = RenderedAudio(source, (Header(int(parsed.sampling_rate), 1, float(parsed.duration), True),), True, text)
    return audio, [replace(supervision, channel=[]).to_dict() for supervision in parsed.supervisions]


def _located(value: Any, listing: Path, place: str, allow_pipes: bool) -> Iterator[Track]:
    """Check every audio source at any depth as other manifests' are, and write its full path in."""
    if isinstance(value, dict):
        for source in value.get("sources") or ():
            yield (track := manifest_track(source, listing, place, allow_pipes))
            source["source"] = track.location
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from _located(inner, listing, place, allow_pipes)
