"""Packing segments of speech into Whisper's windows, and placing its words back in them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from kws.audio.detector import FRAME, Detector, loudness
from kws.audio.reader import RATE
from kws.text.transcript import Word

STEP = FRAME / RATE  # seconds in a frame of the speech detector
_VOICE = 0.3  # the detector's probability from which a frame holds a voice
_CLEAREST = 5  # frames by which a clip is judged
_OMITTED, _BRIEFEST = 1.2, 0.5  # seconds of speech that should have a word: beside other words, and in a clip
_QUIET = 28.0  # dB below the clip's loud frames, from which a frame is a pause
_PAUSE = 7  # frames that no word has within it
_SLOWEST = 0.35, 0.13  # seconds that a word may last, and so many more for each byte of its text
_FAINT, _REACH = 0.02, 15  # a word with no more voice than this within so many frames was invented


@dataclass(frozen=True, eq=False)
class Clip:
    """A segment's samples, and where in them someone speaks."""

    samples: np.ndarray  # float32 [samples]
    voice: np.ndarray  # float32 [frames]: the probability of speech
    loud: np.ndarray  # bool [frames]

    @classmethod
    def of(cls, samples: np.ndarray, detect: bool = True) -> "Clip":
        decibels = loudness(samples)
        voice = Detector()(samples) if detect else np.ones(len(decibels), np.float32)
        return cls(samples, voice, decibels > np.percentile(decibels, 95) - _QUIET)

    @property
    def seconds(self) -> float:
        return len(self.samples) / RATE

    @cached_property
    def spoken(self) -> np.ndarray:
        """bool [frames]."""
        return (self.voice >= _VOICE) & self.loud

    @property
    def clarity(self) -> float:
        """The mean probability of speech in its clearest frames."""
        return float(np.sort(self.voice * self.loud)[-_CLEAREST:].mean())

    def omissions(self, words: Sequence[Word]) -> list[tuple[float, float, float]]:
        """Where much speech lies between these words or beyond them: the start, the end and the seconds of speech."""
        edges = np.array([0.0, *(time for word in words for time in (word.start, word.end)), self.seconds])
        spoken = np.append(0, np.cumsum(self.spoken))[(edges / STEP).astype(int).clip(0, len(self.spoken))] * STEP
        gaps = zip(edges[::2].tolist(), edges[1::2].tolist(), (spoken[1::2] - spoken[::2]).tolist(), strict=True)
        return [gap for gap in gaps if gap[2] >= (_OMITTED if words else _BRIEFEST)]

    def cut(self, start: float, end: float, halve: bool) -> list[tuple[float, "Clip"]]:
        """The speech between two times, as a clip or as two that meet at a pause. Each comes with its start."""
        first, last = (start // STEP + 1) if start else 0, -(-end // STEP)
        spoken = int(first) + np.flatnonzero(self.spoken[int(first) : int(last)])
        edges = [max(int(first), spoken[0] - _PAUSE), min(int(last), spoken[-1] + _PAUSE)]
        if halve and len(middle := spoken[len(spoken) // 4 : len(spoken) * 3 // 4]) > 2 * _PAUSE:
            at = np.argmax(np.diff(middle) - self.voice[middle[1:]])
            edges.insert(1, (middle[at] + middle[at + 1] + 1) // 2)
        return [
            (a * STEP, Clip(self.samples[a * FRAME : b * FRAME], self.voice[a:b], self.loud[a:b]))
            for a, b in pairwise(map(int, edges))
        ]


@dataclass(frozen=True)
class Window:
    """Clips laid end to end."""

    clips: Sequence[Clip]

    @property
    def samples(self) -> np.ndarray:
        return np.concatenate([clip.samples for clip in self.clips])

    @cached_property
    def edges(self) -> np.ndarray:
        """float64 [clips + 1], in seconds."""
        return np.cumsum([0.0, *(clip.seconds for clip in self.clips)])

    def place(self, words: Sequence[Word]) -> list[list[Word]]:
        """Each clip's words, timed from its start. Those that lie where nobody speaks are left out."""
        placed: list[list[Word]] = [[] for _ in self.clips]
        for word in words:
            number, first, end = self._frames(word)
            clip, offset = self.clips[number], self.edges[number]
            if clip.voice[max(first - _REACH, 0) : end + _REACH].max() > _FAINT:
                start = max(first * STEP, word.start - offset, *(before.end for before in placed[number][-1:]))
                stop = min(max(min(end * STEP, word.end - offset), start + STEP), clip.seconds)
                placed[number].append(word._replace(start=min(start, stop), end=stop))
        return placed

    def _frames(self, word: Word) -> tuple[int, int, int]:
        """A word's clip, first frame and end frame. Whisper's own times take in the pause before it.

        Of the runs of sound within those times, the word is the last that is not much shorter than the longest.
        """
        longest = _SLOWEST[0] + _SLOWEST[1] * len(word.text.encode())
        runs = []
        for number, (clip, offset) in enumerate(zip(self.clips, self.edges, strict=False)):
            low, high = (max(round((time - offset) / STEP), 0) for time in (word.start, word.end))
            loud = low + np.flatnonzero(clip.loud[low:high])
            runs += [
                (number, r[0], r[-1] + 1) for r in np.split(loud, np.flatnonzero(np.diff(loud) > _PAUSE) + 1) if len(r)
            ]
        if not runs:
            number = min(int(np.searchsorted(self.edges, word.end)) - 1, len(self.clips) - 1) if word.end else 0
            first = int(np.clip((word.start - self.edges[number]) / STEP, 0, len(self.clips[number].loud) - 1))
            return number, first, first + 1
        enough = min(max(end - first for _, first, end in runs) / 2, longest / STEP / 4)
        number, first, end = [run for run in runs if run[2] - run[1] >= enough][-1]
        return number, int(max(first, end - longest / STEP)), int(end)


def pack(clips: Sequence[Clip], seconds: float) -> Iterator[Window]:
    """Windows of up to so many seconds, or of one clip, which keep the clips' order."""
    held: list[Clip] = []
    for clip in clips:
        if held and sum(len(one.samples) for one in (*held, clip)) > seconds * RATE:
            yield Window(held)
            held = []
        held.append(clip)
    if held:
        yield Window(held)
