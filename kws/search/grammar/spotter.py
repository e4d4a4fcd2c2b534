"""Finding a grammar's phrases in a stretch of speech: screen it, decode what passes, confirm what is found."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kws.decode.frames import Frames
from kws.decode.phrases import Decoded, Phrase, PhraseDecoder
from kws.decode.profile import Profile
from kws.graph.grammar.integrated import Integrated
from kws.graph.grammar.settings import GrammarSettings
from kws.search.grammar.confirmation import confirmed, sigmoid, stands_alone
from kws.search.grammar.screen import Screen
from kws.text.alphabet import BOUNDARY
from kws.text.rules import join

EVEN = 0.5  # the score from which a phrase is accepted
_CONTEXT = 1.5  # seconds decoded on either side of what passes the screen
_LONGEST = 40.0  # seconds decoded at once, which bounds memory
_MOST_JOINED = 50  # phrases in a row that are tried as one


class Spotted(NamedTuple):
    text: str
    rule: str
    tags: tuple[str, ...]
    start: int  # its first frame
    end: int  # the frame after its last
    score: float


class Spotter:
    def __init__(self, model: Integrated, profile: Profile, settings: GrammarSettings, engine: str = "cpu") -> None:
        self._grammar, self._settings, self._frame_seconds = model.grammar, settings, profile.frame_seconds
        self._screen = Screen(model.phrases, profile.alphabet)
        self._decode = PhraseDecoder(model, profile, settings, engine)

    def __call__(self, frames: Frames, times: np.ndarray | None = None) -> list[Spotted]:
        """The phrases in one or several segments, in order. ``times`` gives each frame's start in seconds."""
        times = np.arange(len(frames.labels)) * self._frame_seconds if times is None else times
        passed = self._screen(frames)
        windows = [(low, high) for low, high in self._windows(frames, times, passed) if passed[low:high].any()]
        edge = frames.cut(0, 1)  # certainly a boundary
        pieces = [Frames.join([edge, frames.cut(low, high), edge]) for low, high in windows]
        found = []
        for (low, high), decoded in zip(windows, self._decode(pieces), strict=True):
            for spotted in self._scored(decoded, np.pad(times[low:high], 1, "edge")):
                start, end = max(spotted.start - 1, 0) + low, min(spotted.end - 1 + low, high)
                if passed[start:end].any():
                    found.append(spotted._replace(start=start, end=end))
        return found

    def _windows(self, frames: Frames, times: np.ndarray, passed: np.ndarray) -> Iterator[tuple[int, int]]:
        """What passed the screen with its context, cut at long pauses, and at the longest while it is too long."""
        reach, total = round(_CONTEXT / self._frame_seconds), np.append(0, np.cumsum(passed))
        places = np.arange(len(passed))
        near = total[np.minimum(places + reach + 1, len(passed))] > total[np.maximum(places - reach, 0)]
        letters = np.flatnonzero(frames.labels[:, 0] > BOUNDARY)
        waiting = np.flatnonzero(np.diff(near, prepend=False, append=False)).reshape(-1, 2)[::-1].tolist()
        while waiting:
            low, high = waiting.pop()
            within = letters[slice(*np.searchsorted(letters, [low, high]))]
            pauses, middles = np.diff(times[within]), (within[:-1] + within[1:] + 1) // 2
            cuts = middles[pauses > self._settings.pause].tolist()
            if not cuts and (high - low) * self._frame_seconds > _LONGEST:
                central = np.abs(middles - (low + high) / 2) < (high - low) / 4
                cuts = [int(middles[central][pauses[central].argmax()]) if central.any() else (low + high) // 2]
            if cuts:
                waiting += reversed(list(pairwise([low, *cuts, high])))
            else:
                yield low, high

    def _scored(self, decoded: Decoded, times: np.ndarray) -> Iterator[Spotted]:
        taken = {word.start for phrase in decoded.phrases for word in phrase.words}
        spare = [word for word in decoded.words if word.start not in taken]
        for phrase in self._longest(decoded):
            score, words = sigmoid(phrase.ratio), phrase.words
            if self._settings.confirm:
                score *= confirmed(phrase) * stands_alone(phrase, spare, self._grammar, times)
            text = join(word.text for word in words)
            yield Spotted(text, *self._grammar.meaning(phrase.arcs), words[0].start, words[-1].end, score)

    def _longest(self, decoded: Decoded) -> Iterator[Phrase]:
        """Join phrases in a row where the grammar also takes them as one: six digits are not twice three."""
        previous = {word.start: before.start for before, word in pairwise(decoded.words) if word.follows}
        phrases, first = decoded.phrases, 0
        while first < len(phrases):
            best, words, following = phrases[first], phrases[first].words, first + 1
            for last in range(first + 1, min(first + _MOST_JOINED, len(phrases))):
                if previous.get(phrases[last].words[0].start) != words[-1].start:
                    break
                words += phrases[last].words
                if arcs := self._grammar.parse(word.text for word in words):
                    best, following = Phrase(words, arcs, max(p.ratio for p in phrases[first : last + 1])), last + 1
            yield best
            first = following
