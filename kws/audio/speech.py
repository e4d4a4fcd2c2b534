"""A recording as segments of speech, short enough for the network."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kws.audio.codecs import open_track
from kws.audio.detector import BLOCK, FRAME, SILENT, Detector, loudness, stands_out
from kws.audio.reader import RATE, regrouped, stream
from kws.audio.sources import Source, Track
from kws.audio.stereo import Mix, distinct_channels
from kws.errors import KwsError

_BRIEF = 2 * RATE  # samples; a recording this short gives the detector too little to go on, and is kept whole
_SMOOTHING = 7  # frames over which the most silent point is judged


@dataclass
class SpeechSettings:
    detect: bool = True  # false keeps everything but digital silence, cut at quiet points
    threshold: float = 0.15  # the probability of speech from which a frame is kept
    padding: float = 0.22  # seconds kept on either side of speech
    bridge: float = 0.65  # seconds; a shorter pause stays inside a segment
    longest: float = 15.0  # seconds in a segment


@dataclass(frozen=True, eq=False)
class Segment:
    channel: int  # from 1
    start: float  # seconds
    samples: np.ndarray  # float32 [samples] at RATE

    @property
    def end(self) -> float:
        return self.start + len(self.samples) / RATE


class Speech:
    """Iterate for a recording's segments, each channel's in order of time. ``KwsError`` if it is unreadable.

    Afterwards ``seconds`` is the recording's length and ``channels`` the number of its distinct channels.
    """

    def __init__(self, source: Source, settings: SpeechSettings | None = None) -> None:
        self._source, self._settings = Source.of(source), settings or SpeechSettings()
        self.seconds, self.channels = 0.0, 0
        given = self._settings
        if not (0 <= given.threshold <= 1 and 0 <= given.padding <= 5 and 0 <= given.bridge <= 30):
            raise KwsError(f"{given}: keep threshold within 0 to 1, padding within 0 to 5 and bridge within 0 to 30")
        if not 1 <= given.longest <= 600:
            raise KwsError(f"{given}: keep longest within 1 to 600 seconds")

    def __iter__(self) -> Iterator[Segment]:
        self.seconds, self.channels = 0.0, 0
        for track in self._source.tracks:
            yield from self._segments(track)

    def _segments(self, track: Track) -> Iterator[Segment]:
        with open_track(track, self._source.path) as sound:

            def blocks() -> Iterator[np.ndarray]:
                for number, block in enumerate(regrouped(stream(sound, self._source.path), BLOCK)):
                    yield self._within_spans(block, number * BLOCK, track)

            sound.log_oddities()
            sound.log_if_joined()
            count = sound.header.channels
            mixes = distinct_channels(blocks(), count) if count > 1 else {0: Mix(np.ones(1))}
            cutters = {column: _Cutter(track.number(column), self._settings) for column in mixes}
            self.channels += len(mixes)
            length = 0
            for block in blocks():
                length += len(block)
                self.seconds = max(self.seconds, length / RATE)
                for column, mix in mixes.items():
                    yield from cutters[column].add(mix(block))
            for cutter in cutters.values():
                yield from cutter.segments(ended=True)

    def _within_spans(self, block: np.ndarray, first: int, track: Track) -> np.ndarray:
        """The block with silence outside the spans that the source asks for."""
        if not self._source.spans:
            return block
        kept = np.zeros_like(block)
        columns = {track.number(column): column for column in range(block.shape[1])}
        for channel, start, end in self._source.spans:
            if channel in columns:
                rows = slice(max(0, round(start * RATE) - first), max(0, round(end * RATE) - first))
                kept[rows, columns[channel]] = block[rows, columns[channel]]
        return kept


class _Cutter:
    """Holds the samples of one channel until it is known which segment they belong to."""

    def __init__(self, channel: int, settings: SpeechSettings) -> None:
        self._channel, self._threshold = channel, settings.threshold
        self._detect = Detector() if settings.detect else None
        self._padding, self._longest = round(settings.padding * RATE / FRAME), int(settings.longest * RATE / FRAME)
        self._bridge = max(round(settings.bridge * RATE / FRAME), 2 * self._padding)
        self._first = 0  # the number of the first frame held
        self._samples = np.zeros(0, np.float32)
        self._speech = np.zeros(0, bool)  # for each frame held
        self._activity = np.zeros(0)  # for each frame held; lowest where a cut does least harm

    def add(self, samples: np.ndarray) -> Iterator[Segment]:
        activity = decibels = loudness(samples)
        speech = decibels > SILENT
        if self._detect and self._first * FRAME + len(self._samples) + len(samples) > _BRIEF:
            probabilities = self._detect(samples)
            speech &= (probabilities >= self._threshold) | stands_out(decibels)
            activity = decibels + 30 * probabilities
        self._samples = np.concatenate([self._samples, samples])
        self._speech = np.concatenate([self._speech, speech])
        self._activity = np.concatenate([self._activity, activity])
        return self.segments(ended=False)

    def segments(self, ended: bool) -> Iterator[Segment]:
        """Those that later samples cannot change."""
        while len(speech := np.flatnonzero(self._speech)):
            if speech[0] > self._padding:
                self._drop(speech[0] - self._padding)
                continue
            pauses = np.flatnonzero(np.diff(speech) > self._bridge + 1)
            last = speech[pauses[0] if len(pauses) else -1]
            end = min(last + 1 + self._padding, len(self._speech))
            closed = ended or len(self._speech) - last > self._bridge + 1
            if not closed and end < 1.2 * self._longest:
                return
            if end > self._longest:
                end = self._quietest(self._longest // 3, min(self._longest, end - self._longest // 8))
            yield Segment(self._channel, self._first * FRAME / RATE, self._samples[: end * FRAME].copy())
            self._drop(end)
        self._drop(max(0, len(self._speech) - self._padding))

    def _quietest(self, earliest: int, latest: int) -> int:
        smooth = np.convolve(self._activity, np.hanning(_SMOOTHING + 2), "same")
        return latest - int(np.argmin(smooth[earliest : latest + 1][::-1]))

    def _drop(self, frames: int) -> None:
        self._first += int(frames)
        self._samples = self._samples[frames * FRAME :]
        self._speech, self._activity = self._speech[frames:], self._activity[frames:]
