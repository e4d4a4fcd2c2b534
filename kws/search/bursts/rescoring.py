"""Word bursts (Chiu and Rudnicky): a word that was said nearby makes a hit likelier, and a lone hit is suspect."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kws.search.settings import BurstSettings

FAINTEST = 0.01  # a lower score is not boosted: it belongs to a near match that no pruned lattice would hold
_SIDE = re.compile(r"_(in|out)Line$")  # Babel keeps each side of a call in a file of its own


def conversation(name: str) -> str:
    """What the recordings of one conversation share. The channels of a recording always do."""
    return _SIDE.sub("", name)


@dataclass(frozen=True)
class Bursts:
    """Terms, and the hypotheses around each. A candidate's score is the product of its terms'."""

    owner: np.ndarray  # int64 [terms]: the candidate, of which each has at least one term
    score: np.ndarray  # float64 [terms]
    rank: np.ndarray  # float64 [terms]: the share of the vocabulary that is more frequent; 1 for an unknown word
    term: np.ndarray  # int64 [pairs]
    gap: np.ndarray  # float64 [pairs]: seconds from that term to a hypothesis that supports it
    support: np.ndarray  # float64 [pairs]: that hypothesis's score

    @classmethod
    def around(
        cls, scores: np.ndarray, rank: float, times: np.ndarray, others: np.ndarray, support: np.ndarray, window: float
    ) -> "Bursts":
        """One term for each candidate, paired with the hypotheses at the times ``others`` that lie within ``window``.

        ``times`` is float64 [candidates, 2] of start and end, between which a hypothesis is the candidate itself.
        """
        order, middles = np.argsort(others), times.mean(axis=1)
        low, high = np.searchsorted(others[order], [middles - window, middles + window])
        high = np.where(scores >= FAINTEST, high, low)
        term = np.repeat(np.arange(len(scores)), high - low)
        other = order[np.arange(len(term)) + np.repeat(high - np.cumsum(high - low), high - low)]
        apart = (others[other] < times[term, 0]) | (others[other] > times[term, 1])
        term, other = term[apart], other[apart]
        gaps = np.abs(others[other] - middles[term])
        return cls(np.arange(len(scores)), scores, np.full(len(scores), rank), term, gaps, support[other])

    @classmethod
    def join(cls, parts: Sequence["Bursts"], same_candidates: bool = False) -> "Bursts":
        """The terms of several keywords side by side, or the several words of one phrase."""
        terms = np.cumsum([0, *(len(part.owner) for part in parts)])
        firsts = np.cumsum([0, *(0 if same_candidates else part.owner.max(initial=-1) + 1 for part in parts)])
        moved = (
            (part.owner + first, part.score, part.rank, part.term + term, part.gap, part.support)
            for part, first, term in zip(parts, firsts, terms, strict=False)
        )
        return cls(*map(np.concatenate, zip(*moved, strict=True)))

    def rescored(self, settings: BurstSettings) -> np.ndarray:
        """float64 [candidates]. A term on the stop list keeps its score, and none rises past 1."""
        assert settings.window and settings.stop is not None and settings.penalty is not None
        weight = distance_weight(self.gap, settings.window)
        changed = burst_score(self.score, self.term, weight, self.support, settings.penalty)
        scores = np.ones(self.owner.max(initial=-1) + 1)
        np.multiply.at(scores, self.owner, np.where(self.rank < settings.stop, self.score, changed.clip(max=1)))
        return scores


def distance_weight(gap: np.ndarray, window: float) -> np.ndarray:
    """Equation 4 of Chiu and Rudnicky, and 0 outside the window."""
    return np.maximum(1 - gap / window, 0)


def burst_score(
    score: np.ndarray, term: np.ndarray, weight: np.ndarray, support: np.ndarray, penalty: float
) -> np.ndarray:
    """Equations 1 to 3 of Chiu and Rudnicky, from pairs of a ``term`` and a hypothesis with its weight and score."""
    weights = np.bincount(term, weight, len(score))
    boost = weights * np.bincount(term, weight * support, len(score))
    return np.where(weights > 0, score + boost, penalty * score)


def burst_shares(
    spoken: Iterable[tuple[str, float, str]], windows: Sequence[float], stop: float, queries: Collection[str] = ()
) -> Mapping[str, list[float | None]]:
    """Tables 1 and 6 of Chiu and Rudnicky, from (recording, seconds, word).

    For each window, the share of "content" and of "query" tokens that have the same word that near. Content words are
    outside the most frequent share ``stop`` of the vocabulary, and neither kind counts words that are said only once.
    """
    times: dict[tuple[str, str], list[float]] = defaultdict(list)
    counts = Counter[str]()
    for name, seconds, word in spoken:
        times[word, conversation(name)].append(seconds)
        counts[word] += 1
    nearest: dict[str, list[float]] = defaultdict(list)
    for (word, _), said in times.items():
        nearest[word] += map(min, pairwise([np.inf, *np.diff(sorted(said)), np.inf]))
    content = [word for word, _ in counts.most_common()[round(stop * len(counts)) :]]

    def shares(chosen: Iterable[str]) -> list[float | None]:
        gaps = np.array([gap for word in chosen if counts[word] > 1 for gap in nearest[word]])
        return [float((gaps <= window).mean()) if len(gaps) else None for window in windows]

    return {"content": shares(content), "query": shares(set(queries))}
