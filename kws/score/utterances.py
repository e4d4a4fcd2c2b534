"""The term-weighted value against a reference that has times for utterances but not for words.

A detection is correct if its midpoint lies within the collar of an utterance that holds an occurrence of the keyword
which no better detection has claimed.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple, Protocol

from kws.score.analysis import Scored, analyse
from kws.score.bootstrap import interval
from kws.score.matching import COLLAR
from kws.score.outcome import KeywordOutcome, maximum_value
from kws.text.rules import words


class Spoken(NamedTuple):
    file: str
    channel: int
    start: float
    end: float
    text: str  # normalised


class Detection(Protocol):
    @property
    def file(self) -> str: ...
    @property
    def channel(self) -> int: ...
    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...
    @property
    def score(self) -> float: ...


class Decided(Detection, Protocol):
    @property
    def decision(self) -> bool: ...


class Reference:
    """What was said in recordings that last ``seconds`` in all. Keywords are given as normalised text."""

    def __init__(self, utterances: Iterable[Spoken], seconds: float) -> None:
        self.seconds = seconds
        self._utterances = list(utterances)
        self._words = [words(utterance.text) for utterance in self._utterances]
        self._places = defaultdict(list)
        for number, line in enumerate(self._words):
            for position, word in enumerate(line):
                self._places[word].append((number, position))
        self._found: dict[str, Counter[int]] = {}

    def count(self, keyword: str) -> int:
        """How often the keyword was spoken."""
        return self._occurrences(keyword).total()

    def judge(self, keyword: str, detections: Sequence[Detection]) -> list[bool]:
        """Whether each detection is correct. The best score claims first, and takes the nearest utterance."""
        unclaimed = self._occurrences(keyword).copy()
        tracks = defaultdict(list)
        for number in unclaimed:
            utterance = self._utterances[number]
            tracks[utterance.file, utterance.channel].append((utterance.start, utterance.end, number))
        correct = [False] * len(detections)
        for i, detection in sorted(enumerate(detections), key=lambda item: -item[1].score):
            middle = detection.start + (detection.end - detection.start) / 2
            near = [
                (max(start - middle, middle - end), number)
                for start, end, number in tracks.get((detection.file, detection.channel), ())
                if unclaimed[number] and start - COLLAR <= middle <= end + COLLAR
            ]
            if near:
                unclaimed[min(near)[1]] -= 1
                correct[i] = True
        return correct

    def value(self, keyword: str, detections: Sequence[Decided]) -> float | None:
        """The keyword's term-weighted value; None if it was never spoken."""
        return self._outcome(keyword, detections).twv if self.count(keyword) else None

    def evaluate(
        self, results: Mapping[str, Sequence[Decided]], oov: Collection[str] = ()
    ) -> dict[str, dict[str, Any]]:
        """Figures for the detections of each keyword, of which those in ``oov`` are out of vocabulary.

        "all", "iv" and "oov" each have ``keywords``, ``atwv``, its 95% ``interval``, ``mtwv`` (which may reject
        everything) and ``stwv``; the figures of an empty group are None. "unspoken" has ``keywords``, and the share
        of them that was ``found``.
        """
        outcomes = {keyword: self._outcome(keyword, found) for keyword, found in results.items() if self.count(keyword)}
        unspoken = [any(d.decision for d in found) for keyword, found in results.items() if keyword not in outcomes]
        return {
            "all": _summarise(list(outcomes.values())),
            "iv": _summarise([outcome for keyword, outcome in outcomes.items() if keyword not in oov]),
            "oov": _summarise([outcome for keyword, outcome in outcomes.items() if keyword in oov]),
            "unspoken": {"keywords": len(unspoken), "found": sum(unspoken) / max(len(unspoken), 1)},
        }

    def analyse(self, results: Mapping[str, Sequence[Decided]], oov: Collection[str] = ()) -> dict[str, Any] | None:
        """The curves and breakdowns of ``kws.score.analysis``; None if no keyword was spoken."""
        spoken = {
            keyword: Scored(keyword, self._outcome(keyword, found), {"OOV": str(int(keyword in oov))})
            for keyword, found in results.items()
            if self.count(keyword)
        }
        return analyse(spoken) if spoken else None

    def _occurrences(self, keyword: str) -> Counter[int]:
        """How often each utterance holds the keyword."""
        if keyword not in self._found:
            term = words(keyword)
            places = self._places.get(term[0], []) if term else []
            self._found[keyword] = Counter(n for n, i in places if self._words[n][i : i + len(term)] == term)
        return self._found[keyword]

    def _outcome(self, keyword: str, detections: Sequence[Decided]) -> KeywordOutcome:
        verdicts = zip(detections, self.judge(keyword, detections), strict=True)
        judged = [(d.score, d.decision, right) for d, right in verdicts]
        return KeywordOutcome(self.count(keyword), self.seconds, judged)


def _summarise(outcomes: Sequence[KeywordOutcome]) -> dict[str, Any]:
    if not outcomes:
        return {"keywords": 0, "atwv": None, "interval": None, "mtwv": None, "stwv": None}
    values = [outcome.twv for outcome in outcomes]
    return {
        "keywords": len(outcomes),
        "atwv": fmean(values),
        "interval": list(interval(values)),
        "mtwv": max(maximum_value(outcomes)[0], 0.0),
        "stwv": fmean(outcome.stwv for outcome in outcomes),
    }
