"""What people type, and the normalised readings that are searched for.

a|b         either
rybk*       any ending, by sound
*fast       any beginning; ``*`` and ``?`` within a word stand for any letters and for one
a ~5 b      both, in any order, within five seconds of each other
"""

import logging
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from itertools import islice, product

import numpy as np

from kws.errors import KwsError
from kws.index.moments import from_moments
from kws.search.sources.acceptor import WILDCARD
from kws.text.homophones import sound_alikes
from kws.text.language import split_code
from kws.text.readings import MAX_READINGS, readings, unread_signs
from kws.text.rules import TextRules, is_unspaced, join

log = logging.getLogger(__name__)

MAX_LETTERS = 500  # in a keyword
_MOST = 40  # alternatives, and words that a pattern stands for
_LANGUAGES = 3  # of an archive, in which numerals are read
_NEAR = re.compile(r"\s~\s?(\d+(?:[.,]\d+)?)s?\s")
_PATTERN = re.compile(r"(\S*(?:\w\*|\*\w|\w\?+\w|\?\?\w|(?<!\S)\?\w)\S*)")


@dataclass(frozen=True)
class Query:
    terms: list[str]  # one, or several that must lie near each other
    within: list[float]  # seconds between each term and those before it

    @classmethod
    def parse(cls, text: str) -> "Query":
        if len(text) > MAX_LETTERS:
            raise KwsError(f"the keyword {text[:40]!r}... has over {MAX_LETTERS} letters; search for a part of it")
        pieces = _NEAR.split(text)
        return cls(pieces[::2], [float(seconds.replace(",", ".")) for seconds in pieces[1::2]])


@dataclass(frozen=True)
class Scope:
    """Where hits are wanted."""

    files: Sequence[str] = ()  # patterns of names or paths, as in a shell
    channel: int | None = None
    start: float = 0.0
    end: float = np.inf

    def recordings(self, names: dict[int, tuple[str, str]]) -> list[int]:
        """From each recording's name and path."""

        def fits(pattern: str, name: str, path: str) -> bool:
            return any(own == pattern or fnmatchcase(own, pattern) for own in (name, path, path.rpartition("/")[2]))

        if unknown := [pattern for pattern in self.files if not any(fits(pattern, *own) for own in names.values())]:
            raise KwsError(
                f"--file {unknown[0]}: fits no recording of the index; give a name as in a hit, or a pattern"
            )
        return [number for number, own in names.items() if any(fits(pattern, *own) for pattern in self.files)]

    def holds(self, spans: np.ndarray, recordings: Sequence[int]) -> np.ndarray:
        """bool [spans]."""
        recording, channel, seconds = from_moments(spans)
        inside = (seconds[:, 1] > self.start) & (seconds[:, 0] < self.end)
        inside &= (channel[:, 0] == self.channel) | (self.channel is None)
        return inside & np.isin(recording[:, 0], recordings) if self.files else inside


class Reader:
    """Expands a term into its readings."""

    def __init__(
        self, languages: Sequence[str], vocabulary: Callable[[], Counter[str]], endings: Callable[[str], list[str]]
    ) -> None:
        """``vocabulary`` gives the words that were heard, and ``endings`` those heard for one with a last wildcard."""
        self._languages, self._vocabulary, self._endings = languages[:_LANGUAGES], cache(vocabulary), endings
        self._english = "en" in (split_code(language)[0] for language in self._languages)

    def __call__(self, term: str) -> list[str]:
        plain = _PATTERN.sub(lambda found: found[0].replace("*", ""), term)
        if signs := unread_signs(plain, self._languages[0]) + "*" * ("*" in plain):
            log.warning("In %r, %s is not searched for; `kws search --help` lists the signs", term, " ".join(signs))
        if operator := re.search(r"[a-z]\s(AND|OR|NOT|NEAR)\s", term):
            log.warning(
                "In %r, %s is searched for as a word; write a|b for either, a ~10 b for both", term, operator[1]
            )
        alternatives = [text.strip() for text in term.split("|") if text.strip()]
        if len(alternatives) > _MOST:
            raise KwsError(f"the keyword {term[:40]!r}... has over {_MOST} alternatives; put them in a list")
        return list(dict.fromkeys(reading for text in alternatives for reading in self._readings(text)))

    def _readings(self, text: str) -> list[str]:
        pieces = [piece for piece in _PATTERN.split(text) if re.search(r"\w", piece)]
        if not _PATTERN.search(text):
            return self._plain(text)
        ways = [self._pattern(p, p is pieces[-1]) if _PATTERN.fullmatch(p) else self._plain(p) for p in pieces]
        return [join(choice) for choice in islice(product(*ways), _MOST)]

    def _plain(self, text: str) -> list[str]:
        said = list(dict.fromkeys(reading for language in self._languages for reading in readings(text, language)))
        alike = sound_alikes(said[0], text.istitle()) if said and self._english else []
        return list(dict.fromkeys([*said, *alike]))[: 2 * MAX_READINGS]

    def _pattern(self, written: str, is_last: bool) -> list[str]:
        normalise = TextRules(self._languages[0]).normalise
        pieces = re.split(r"([*?])", written.rstrip("?"))
        stem = normalise(pieces[0])
        if stem and not any(map(normalise, pieces[2::2])):
            opened = stem if is_unspaced(stem[-1]) else stem + WILDCARD
            return [opened] if is_last or opened == stem else self._endings(opened)
        pattern = "".join(piece if i % 2 else normalise(piece) for i, piece in enumerate(pieces))
        heard = [word for word, _ in self._vocabulary().most_common() if fnmatchcase(word, pattern)]
        if len(heard) > _MOST:
            log.warning(
                "%r fits %d words that were heard; the commonest %d are searched for", written, len(heard), _MOST
            )
        elif not heard:
            log.warning("%r fits no word that was heard", written)
        return heard[:_MOST]


def near(one: np.ndarray, other: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Pair each span of ``one`` with the nearest of ``other`` within ``reach`` seconds, on any channel.

    Returns the rows of both.
    """
    (recording, _, seconds), (other_recording, _, other_seconds) = from_moments(one), from_moments(other)
    pairs = []
    for i in range(len(one)):
        same = np.flatnonzero(other_recording[:, 0] == recording[i, 0])
        gaps = np.maximum(other_seconds[same, 0] - seconds[i, 1], seconds[i, 0] - other_seconds[same, 1])
        gaps[(other[same] == one[i]).all(axis=1)] = np.inf
        if len(same) and gaps.min() <= reach:
            pairs.append((i, same[gaps.argmin()]))
    return tuple(np.array(pairs, np.int64).reshape(-1, 2).T)  # type: ignore[return-value]
