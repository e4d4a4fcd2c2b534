"""What every format is read into: words between points in time."""

import math
from array import array
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from numba import njit

from kws.arrays import row_starts
from kws.decode.lattice import Trellis, forward_backward
from kws.errors import KwsError

MAX_ARCS = 5_000_000  # in one lattice
MAX_SECONDS = 24 * 3600  # of one lattice
LATEST = 1e7  # seconds into a recording
MAX_WORD = 200  # characters
START, FINAL = "start", "final"  # the nodes that a draft begins and ends in
GOES_ON = -1  # the word of an arc that has more of the word before it
_LARGEST_SCORE = 1e9
_NEGLIGIBLE = 1e-6  # a posterior


@dataclass(frozen=True)
class WordLattice:
    """Node 0 is the start and the last node the end. Arcs lead to later nodes, and are in order of their source."""

    time: np.ndarray  # float64 [nodes]: seconds, which never fall
    source: np.ndarray  # int32 [arcs]
    destination: np.ndarray  # int32 [arcs]
    word: np.ndarray  # int32 [arcs]: 0 for a pause
    score: np.ndarray  # float32 [arcs]: the log-probability given the source

    @property
    def trellis(self) -> Trellis:
        return Trellis(self.time, self.source, self.destination, self.word, self.score)


@dataclass(frozen=True)
class NamedLattice:
    name: str
    place: str  # for messages
    words: list[str]  # as the recogniser writes them, by number
    lattice: WordLattice
    start: float = 0.0  # seconds, to which the lattice's times are added
    channel: int | None = None


class Draft:
    """A lattice as it is read: arcs in any order, between nodes of any name."""

    def __init__(self, place: str) -> None:
        self._place, self._rows = place, array("d")
        self._nodes: dict[Hashable, int] = defaultdict(lambda: len(self._nodes), {START: 0, FINAL: 1})
        self._words: dict[str | None, int] = defaultdict(lambda: len(self._words) - 1, {None: GOES_ON, "": 0})

    def add(self, source: Hashable, destination: Hashable, word: str | None, score: float, seconds: float) -> None:
        """``word`` is empty for a pause, and None where the word before goes on."""
        self._rows.extend((self._nodes[source], self._nodes[destination], self._words[word], score, seconds))
        if len(self._rows) > 5 * MAX_ARCS:
            raise KwsError(f"{self._place}: the lattice has over {MAX_ARCS:,} arcs; prune it")

    def finish(self, name: str, start: float = 0.0, channel: int | None = None) -> NamedLattice:
        """Put the arcs in order, join the parts of each word, and drop those that are next to impossible."""
        words = [word for word in self._words if word is not None]
        if max(map(len, words)) > MAX_WORD:
            raise KwsError(f"{self._place}: the lattice has a word of over {MAX_WORD} characters; check the file")
        lattice = self._ordered()
        if (lattice.word == GOES_ON).any():
            lattice = _whole_words(lattice)
        used, numbers = np.unique(np.append(0, lattice.word), return_inverse=True)
        lattice = WordLattice(**vars(lattice) | {"word": numbers[1:].astype(np.int32)})
        return NamedLattice(name, self._place, [words[number] for number in used], lattice, start, channel)

    def _ordered(self) -> WordLattice:
        rows = np.frombuffer(self._rows).reshape(-1, 5)
        rows = rows[rows[:, 3] != -np.inf]
        if not (np.abs(rows[:, 3]) < _LARGEST_SCORE).all():
            raise KwsError(f"{self._place}: the lattice has a score that is no number, or too large; check the file")
        if not ((rows[:, 4] >= 0) & (rows[:, 4] <= MAX_SECONDS)).all():
            raise KwsError(f"{self._place}: the lattice has an arc that runs backwards or for days; check its times")
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        source, destination, word = rows[:, :3].T.astype(np.int32, order="C")
        order, time = _sort(row_starts(source, len(self._nodes)), destination, rows[:, 4].copy())
        if len(order) < len(time):
            raise KwsError(f"{self._place}: the lattice has a cycle; give a recogniser's output, not a decoding graph")
        if time[1] < 0:
            raise KwsError(f"{self._place}: no path leads through the lattice; check that the file is whole")
        if time[1] > MAX_SECONDS:
            raise KwsError(f"{self._place}: the lattice lasts over {MAX_SECONDS // 3600} hours; check its times")
        order = order[(time[order] >= 0) & (time[order] <= time[1]) & (order != 1)]
        order = np.append(order[np.argsort(time[order], kind="stable")], 1)
        number = np.full(len(time), -1, np.int32)
        number[order] = np.arange(len(order))
        kept = (number[source] >= 0) & (number[destination] >= 0)
        return pruned(time[order], number[source[kept]], number[destination[kept]], word[kept], rows[kept, 3])


def pruned(
    time: np.ndarray, source: np.ndarray, destination: np.ndarray, word: np.ndarray, score: np.ndarray
) -> WordLattice:
    """From nodes in order, and arcs in any order with any scores. Some path leads through."""
    order = np.argsort(source, kind="stable")
    source, destination, word, score = source[order], destination[order], word[order], score[order]
    for least in (min(_NEGLIGIBLE, 0.1 / len(source)), 0.0):  # the second round drops the dead ends of the first
        forward, backward = forward_backward(Trellis(time, source, destination, word, score))
        onward = score + backward[destination]
        kept = np.exp((forward[source] + onward - backward[0]).clip(max=0)) > least
        source, destination, word = source[kept], destination[kept], word[kept]
        score = onward[kept] - backward[source]
    nodes, ends = np.unique(np.concatenate([source, destination]), return_inverse=True)
    source, destination = ends.astype(np.int32).reshape(2, -1)
    return WordLattice(time[nodes], source, destination, word, score.astype(np.float32))


def _whole_words(lattice: WordLattice) -> WordLattice:
    """From arcs that last a frame to arcs that last a word: from its label to the last arc that goes on with it."""
    reached = np.exp(forward_backward(lattice.trellis)[0]).tolist()
    may_end = np.bincount(lattice.source, lattice.word != GOES_ON, len(reached)).tolist()
    # At each node, the probability of each word that is under way, by its first node and its number.
    under_way: dict[int, dict[tuple[int, int], float]] = defaultdict(lambda: defaultdict(float), {0: {(0, 0): 1.0}})
    arcs: dict[tuple[int, int, int], float] = defaultdict(float)
    columns = lattice.source, lattice.destination, lattice.word, np.exp(lattice.score.astype(np.float64))
    for source, destination, word, probability in zip(*(column.tolist() for column in columns), strict=True):
        under_way.pop(source - 1, None)
        if word == 0:
            arcs[source, destination, 0] += probability
        for (first, begun), mass in ({(source, word): 1.0} if word > 0 else under_way[source]).items():
            if reached[first] * mass * probability > _NEGLIGIBLE**2:
                under_way[destination][first, begun] += mass * probability
                if word != 0 and may_end[destination]:
                    arcs[first, destination, begun] += mass * probability
    rows = np.array(list(arcs), np.int32)
    return pruned(lattice.time, rows[:, 0], rows[:, 1], rows[:, 2], np.log(np.fromiter(arcs.values(), float) + 1e-300))


def number(written: str, place: str) -> float:
    """A number that is not NaN."""
    try:
        if not math.isnan(value := float(written)):
            return value
    except ValueError:
        pass
    raise KwsError(f"{place}: {written[:40]!r} is not a number; give the file as the recogniser wrote it")


@njit(cache=True, nogil=True)
def _sort(first: np.ndarray, destination: np.ndarray, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes in topological order, short of any cycle; and each one's time, -1 if node 0 does not lead to it."""
    waiting, time = np.zeros(len(first) - 1, np.int64), np.full(len(first) - 1, -1.0)
    for node in destination:
        waiting[node] += 1
    order, done, time[0] = [node for node in range(len(waiting)) if not waiting[node]], 0, 0.0
    while done < len(order):
        node, done = order[done], done + 1
        for arc in range(first[node], first[node + 1]):
            if time[node] >= 0:
                time[destination[arc]] = max(time[destination[arc]], time[node] + seconds[arc])
            waiting[destination[arc]] -= 1
            if not waiting[destination[arc]]:
                order.append(np.int64(destination[arc]))  # type: ignore[arg-type]  # Numba's int
    return np.array(order), time
