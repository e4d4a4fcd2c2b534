"""Proxy keywords: known words that sound like an unknown one (Chen et al. 2013, reference 11 of Hartmann et al.)."""

import heapq
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
from numba import njit

from kws.search.sources.acceptor import WILDCARD
from kws.search.sources.lattices import Lattices
from kws.text.alphabet import BOUNDARY, Alphabet
from kws.text.rules import words

NOTHING = "_"  # stands for the other side of a deletion or insertion; normalised text has no underscore
_PRIOR = 5.0  # observations' worth of the average error rate that each letter starts with
_BEAM = 10.0  # nats that a proxy may cost
_PER_SPAN = 3  # words kept for each part of a keyword


def count_confusions(pairs: Iterable[tuple[str, str]]) -> dict[str, int]:
    """From (spoken, recognised) texts, how often each letter came out as each, keyed by the two letters."""
    from rapidfuzz.distance import Levenshtein

    counts: Counter[str] = Counter()
    for spoken, recognised in pairs:
        for edit in Levenshtein.opcodes(spoken, recognised):
            said, heard = spoken[edit.src_start : edit.src_end], recognised[edit.dest_start : edit.dest_end]
            counts.update(a + b for a, b in zip_longest(said, heard, fillvalue=NOTHING))
    return dict(counts)


class Proxies:
    def __init__(self, spellings: Sequence[str], alphabet: Alphabet, confusions: Mapping[str, int]) -> None:
        self._alphabet = alphabet
        self._words = sorted(spelling for spelling in spellings if spelling.strip())
        self._letters = np.array(alphabet.encode("".join(self._words)), np.int32)
        self._first = np.cumsum([0, *map(len, self._words)])
        self._costs = edit_costs(alphabet, confusions)

    def __call__(self, text: str, count: int) -> list[tuple[str, float]]:
        """The ``count`` likeliest runs of known words that ``text`` comes out as, with odds against a faithful copy."""
        if self._alphabet.missing(text):
            return []
        labels = np.array(self._alphabet.encode(text + " "), np.int32)
        costs, closest = _best_words(labels, self._letters, self._first, self._costs)
        reaching: list[dict[str, float]] = [{"": 0.0}] + [{} for _ in labels]
        for start in range(len(labels)):
            best = heapq.nsmallest(count, reaching[start].items(), key=lambda item: item[1])
            for end, rank in zip(*np.nonzero(costs[start] < _BEAM), strict=True):
                word, cost = self._words[closest[start, end, rank]], float(costs[start, end, rank])
                for run, spent in best:
                    if spent + cost < reaching[end].get(run + word, _BEAM):
                        reaching[end][run + word] = spent + cost
        ranked = heapq.nsmallest(count, reaching[-1].items(), key=lambda item: item[1])
        return [(run.strip(), float(np.exp(-cost))) for run, cost in ranked]


class ProxyLattices(Lattices):
    """Word lattices in which an unknown keyword is looked for as its ``count`` likeliest proxies."""

    def __init__(self, proxies: Proxies, count: int, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._proxies, self._count = proxies, count
        self._known = {word for spelling in self._spellings for word in words(spelling)}

    def _texts(self, spelling: str) -> list[tuple[str, float]]:
        itself = WILDCARD in spelling or self._known.issuperset(words(spelling))
        return super()._texts(spelling) if itself else self._proxies(spelling, self._count)


def edit_costs(alphabet: Alphabet, confusions: Mapping[str, int]) -> np.ndarray:
    """float32 [labels, labels]: nats for a spoken label to come out as another rather than itself. Label 0 is none."""
    counts = confusion_counts(alphabet, confusions)
    return np.log(np.diag(counts)[:, None] / counts).clip(min=0).astype(np.float32)


def confusion_counts(alphabet: Alphabet, confusions: Mapping[str, int]) -> np.ndarray:
    """float32 [spoken, heard], smoothed: how often one label came out as another. Label 0 is none."""
    size = len(alphabet)
    counts = np.zeros((size, size), np.float32)
    for pair, count in confusions.items():
        if not alphabet.missing(pair.replace(NOTHING, "")):
            said, heard = (0 if letter == NOTHING else alphabet.encode(letter)[0] for letter in pair)
            counts[said, heard] = count
    counts[0, 0] = counts[BOUNDARY:].sum()  # each spoken letter is a chance to insert nothing
    error = 1 - (np.trace(counts[1:, 1:]) + 8) / (counts[1:].sum() + 10)
    return counts + _PRIOR * np.where(np.eye(size, dtype=bool), 1 - error, error / size).astype(np.float32)


@njit(cache=True, nogil=True)
def _best_words(
    keyword: np.ndarray, letters: np.ndarray, first: np.ndarray, edit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each part ``keyword[start:end]``, the closest words and their costs, both [start, end, _PER_SPAN].

    The words are sorted, so each reuses the rows of the edit distance that it shares with the one before.
    """
    size = len(keyword)
    costs = np.full((size, size + 1, _PER_SPAN), np.inf, np.float32)
    words = np.zeros((size, size + 1, _PER_SPAN), np.int32)
    longest = 0
    for word in range(len(first) - 1):
        longest = max(longest, first[word + 1] - first[word])
    rows, spelled = np.empty((longest + 1, size + 1), np.float32), np.zeros(longest + 1, np.int32)
    for start in range(size):
        rows[0, start] = 0.0
        for i in range(start, size):
            rows[0, i + 1] = rows[0, i] + edit[keyword[i], 0]
        valid, hopeless = 0, False  # rows up to `valid` spell `spelled`; `hopeless` if that last row is past the beam
        for word in range(len(first) - 1):
            length, depth = first[word + 1] - first[word], 0
            while depth < min(valid, length) and spelled[depth] == letters[first[word] + depth]:
                depth += 1
            if hopeless and depth == valid:
                continue
            hopeless = False
            while depth < length and not hopeless:
                letter = spelled[depth] = letters[first[word] + depth]
                least = rows[depth + 1, start] = rows[depth, start] + edit[0, letter]
                for i in range(start, size):
                    replaced = rows[depth, i] + edit[keyword[i], letter]
                    cost = min(replaced, rows[depth, i + 1] + edit[0, letter], rows[depth + 1, i] + edit[keyword[i], 0])
                    rows[depth + 1, i + 1], least = cost, min(least, cost)
                depth, hopeless = depth + 1, least >= _BEAM
            valid = depth
            for end in range(start + 1, size + 1):
                worst = 0
                for rank in range(1, _PER_SPAN):
                    worst = rank if costs[start, end, rank] > costs[start, end, worst] else worst
                if not hopeless and rows[length, end] < costs[start, end, worst]:
                    costs[start, end, worst], words[start, end, worst] = rows[length, end], word
    return costs, words
