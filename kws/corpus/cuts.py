"""A corpus as Lhotse's objects. Importing this module imports torch."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import lhotse
import numpy as np

from kws.audio.reader import RATE
from kws.corpus.utterance import CorpusAudio, Utterance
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


def make_cuts(utterances: Sequence[Utterance], audio: Mapping[str, CorpusAudio]) -> lhotse.CutSet:
    """See ``Corpus.cuts``."""
    cuts = []
    for utterance in utterances:
        recording = audio[utterance.recording]
        name = utterance.recording if recording.mixed else f"{utterance.recording}-{utterance.channel}"
        source = _Channel("file", [0], recording.source.path).attach(recording, utterance.channel)
        length, first, last = (round(time * RATE) for time in (recording.seconds, utterance.start, utterance.end))
        whole = lhotse.Recording(name, [source], RATE, length, length / RATE)
        seconds = (last - first) / RATE
        supervision = _supervision(utterance, name, 0.0, seconds, 0)
        cuts.append(lhotse.MonoCut(utterance.id, first / RATE, seconds, 0, [supervision], recording=whole))
    return lhotse.CutSet.from_cuts(cuts)


def _original(name: str, recording: CorpusAudio) -> lhotse.Recording:
    sources = [
        lhotse.AudioSource("command" if track.piped else "file", [number - 1 for number in numbers], track.location)
        for track, numbers in zip(recording.source.tracks, recording.channels, strict=True)
    ]
    rate = recording.headers[0].rate
    return lhotse.Recording(name, sources, rate, round(recording.seconds * rate), recording.seconds)


def save_manifests(utterances: Sequence[Utterance], audio: Mapping[str, CorpusAudio], folder: Path) -> None:
    """See ``Corpus.save``."""
    recordings = {name: _original(name, recording) for name, recording in audio.items()}
    supervisions = []
    for utterance in utterances:
        name = utterance.recording
        channels = recordings[name].channel_ids if audio[name].mixed else [utterance.channel - 1]
        channel = channels[0] if len(channels) == 1 else channels
        supervisions.append(_supervision(utterance, name, utterance.start, round(utterance.seconds, 8), channel))
    with atomic(folder / "recordings.jsonl.gz") as partial:
        lhotse.RecordingSet.from_recordings(recordings.values()).to_file(partial)
    with atomic(folder / "supervisions.jsonl.gz") as partial:
        lhotse.SupervisionSet.from_segments(supervisions).to_file(partial)
