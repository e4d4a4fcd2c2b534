"""What a corpus is made of: utterances, and the audio that they lie in."""

from dataclasses import dataclass

import numpy as np

from kws.audio.codecs import Header
from kws.audio.reader import RATE, read_span
from kws.audio.sources import Source


@dataclass(frozen=True)
class Utterance:
    id: str
    recording: str  # a key of Corpus.recordings
    channel: int  # from 1
    start: float  # seconds
    end: float
    speaker: str  # "" if unknown
    text: str  # normalised
    topic: str = ""  # "" if unknown

    @property
    def seconds(self) -> float:
        return self.end - self.start


@dataclass(frozen=True)
class CorpusAudio:
    source: Source
    headers: tuple[Header, ...]  # one for each of the source's tracks
    mixed: bool  # the corpus names no channel of it, so all are mixed and count as channel 1

    @property
    def seconds(self) -> float:
        return max(header.seconds or 0.0 for header in self.headers)

    @property
    def channels(self) -> list[list[int]]:
        """The channel numbers of each track."""
        pairs = zip(self.source.tracks, self.headers, strict=True)
        return [[track.number(column) for column in range(header.channels)] for track, header in pairs]

    def samples(self, start: float, end: float, channel: int) -> np.ndarray:
        """float32 [samples] at RATE, of exactly that length."""
        samples = read_span(self.source, start, end, None if self.mixed else channel)
        return np.pad(samples, (0, round(end * RATE) - round(start * RATE) - len(samples)))
