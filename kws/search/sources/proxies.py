"""Proxy keywords: known words that sound like an unknown one (Chen et al. 2013, reference 11 of Hartmann et al.)."""

import heapq
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from kws.search.sources.acceptor import WILDCARD
from kws.search.sources.lattices import Lattices
from kws.search.sources.trees import WordTrees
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
        self._trees = WordTrees([*filter(str.strip, spellings)], alphabet, edit_costs(alphabet, confusions))

    def __call__(self, text: str, count: int) -> list[tuple[str, float]]:
        """The ``count`` likeliest runs of known words that ``text`` comes out as, with odds against a faithful copy."""
        if self._alphabet.missing(text):
            return []
        labels = np.array(self._alphabet.encode(text + " "), np.int32)
        allowed = np.full(len(self._trees.lengths), _BEAM)
        reaching: list[dict[str, float]] = [{"": 0.0}] + [{} for _ in labels]
        for start in range(len(labels)):
            best = heapq.nsmallest(count, reaching[start].items(), key=lambda item: item[1])
            near, sizes, costs = self._trees.near(labels[start:], allowed, False)
            order = np.lexsort((costs, sizes))
            for i in order[np.arange(len(order)) - np.searchsorted(sizes[order], sizes[order]) < _PER_SPAN]:
                word, end, cost = self._trees.words[near[i]], start + sizes[i], float(costs[i])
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
