"""A corpus as Lhotse's objects. Importing this module imports torch."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import lhotse
import numpy as np

from kws.audio.reader import RATE
from kws.corpus.utterance import CorpusAudio, Utterance
from kws.errors import KwsError
from kws.storage import atomic


class _Channel(lhotse.AudioSource):
    """One channel at RATE through our own reader, which takes more formats than Lhotse's and needs no torchaudio."""

    def attach(self, recording: CorpusAudio, channel: int) -> "_Channel":
        self._recording, self._channel = recording, channel
        return self

    def load_audio(self, offset: float = 0.0, duration: float | None = None, **_: object) -> np.ndarray:
        """float32 [1, samples]."""
        end = self._recording.seconds if duration is None else offset + duration
        return self._recording.samples(offset, end, self._channel)[None]


def _supervision(
    utterance: Utterance, recording: str, start: float, seconds: float, channel: int | list[int]
) -> lhotse.SupervisionSegment:
    speaker, custom = utterance.speaker or None, {"topic": utterance.topic} if utterance.topic else None
    return lhotse.SupervisionSegment(
        utterance.id, recording, start, seconds, channel, text=utterance.text, speaker=speaker, custom=custom
    )


def make_cut(utterance: Utterance, recording: CorpusAudio) -> lhotse.MonoCut:
    """A mono cut at RATE, under the utterance's id."""
    name = utterance.recording if recording.mixed else f"{utterance.recording}-{utterance.channel}"
    source = _Channel("file", [0], recording.source.path).attach(recording, utterance.channel)
    length, first, last = (round(time * RATE) for time in (recording.seconds, utterance.start, utterance.end))
    whole, seconds = lhotse.Recording(name, [source], RATE, length, length / RATE), (last - first) / RATE
    supervision = _supervision(utterance, name, 0.0, seconds, 0)
    return lhotse.MonoCut(utterance.id, first / RATE, seconds, 0, [supervision], recording=whole)


@dataclass
class _Cuts:
    utterances: Sequence[Utterance]
    audio: Mapping[str, CorpusAudio]

    def __iter__(self) -> Iterator[lhotse.MonoCut]:
        return (make_cut(utterance, self.audio[utterance.recording]) for utterance in self.utterances)

    def __len__(self) -> int:
        return len(self.utterances)


def make_cuts(utterances: Sequence[Utterance], audio: Mapping[str, CorpusAudio]) -> lhotse.CutSet:
    """See ``Corpus.cuts``."""
    cuts = lhotse.CutSet(_Cuts(utterances, audio))
    return cuts.to_eager() if isinstance(utterances, list) else cuts


@contextmanager
def plain_errors() -> Iterator[None]:
    """Take off what Lhotse adds to the message of an error in loading audio."""
    try:
        yield
    except KwsError as error:
        raise KwsError(str(error).partition("\n[extra info]")[0]) from error


def _original(name: str, recording: CorpusAudio) -> lhotse.Recording:
    sources = [
        lhotse.AudioSource("command" if track.piped else "file", [number - 1 for number in numbers], track.location)
        for track, numbers in zip(recording.source.tracks, recording.channels, strict=True)
    ]
    rate = recording.headers[0].rate
    return lhotse.Recording(name, sources, rate, round(recording.seconds * rate), recording.seconds)


def save_manifests(utterances: Sequence[Utterance], audio: Mapping[str, CorpusAudio], folder: Path) -> None:
    """See ``Corpus.save``."""
    if any(type(r) is not CorpusAudio or r.source.tracks[0].size for r in audio.values()):
        return
    with atomic(folder / "recordings.jsonl.gz") as partial, lhotse.RecordingSet.open_writer(partial) as writer:
        for name, recording in audio.items():
            writer.write(_original(name, recording))
    with atomic(folder / "supervisions.jsonl.gz") as partial, lhotse.SupervisionSet.open_writer(partial) as writer:
        for utterance in utterances:
            name, recording = utterance.recording, audio[utterance.recording]
            numbers = sorted(chain(*recording.channels)) if recording.mixed else [utterance.channel]
            channel = [number - 1 for number in numbers] if numbers[1:] else numbers[0] - 1
            writer.write(_supervision(utterance, name, utterance.start, round(utterance.seconds, 8), channel))
