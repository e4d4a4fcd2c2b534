"""Words with their times."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple


@dataclass(frozen=True)
class TimedWord:
    """Times are seconds from the start of the recording."""

    text: str
    start: float
    end: float
    confidence: float | None = None  # from 0 to 1


def spread(words: Sequence[str], start: float, end: float) -> list[TimedWord]:
    """Guess the times of words that fill a span, from their numbers of letters."""
    letters = [0, *accumulate(len(word) + 1 for word in words)]
    times = [start + max(end - start, 0.0) * count / max(letters[-1], 1) for count in letters]
    return [TimedWord(word, *span) for word, span in zip(words, pairwise(times), strict=True)]


@dataclass(frozen=True)
class Line:
    """One stretch of one speaker's speech."""

    file: str  # the recording's name
    channel: int  # counted from 1
    start: float
    end: float
    speaker: str  # "" if unknown
    words: tuple[TimedWord, ...]


class Word(NamedTuple):
    """A word as a recogniser wrote it, with case, digits and punctuation. Times count from the start of its segment."""

    text: str
    start: float
    end: float
    probability: float = 1.0
    rivals: tuple[tuple[str, float], ...] = ()  # what else it may have been, with probabilities


class Transcript(NamedTuple):
    """What a recogniser of whole words made of one segment."""

    seconds: float
    language: str  # empty where nobody spoke
    words: tuple[Word, ...]
    omitted: float = 0.0  # seconds of speech for which it wrote nothing
