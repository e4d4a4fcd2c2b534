"""What differs in searching other toolkits' lattices, which have exact times and no log-probabilities to align to."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from kws.arrays import row_starts
from kws.foreign.units import PAUSE
from kws.index.snapshot import Part
from kws.search.sources.acceptor import ANYWHERE, Acceptor
from kws.search.sources.aligning import Fit


def with_pauses(acceptor: Acceptor) -> Acceptor:
    """Let a pause come between any two units. Each inner state gains a successor with a copy of its arcs."""
    states = len(acceptor.first) - 1
    number = np.maximum(np.arange(states), 2 * np.arange(states) - 2)
    source = number[np.repeat(np.arange(states), np.diff(acceptor.first))]
    arcs = np.stack([source, acceptor.unit, number[acceptor.destination], acceptor.weight], axis=1)
    pauses = np.array([(state, PAUSE, state + 1, 1.0) for state in number[ANYWHERE + 1 : -1]]).reshape(-1, 4)
    table = np.concatenate([arcs, arcs[source > ANYWHERE] + [1, 0, 0, 0], pauses])
    table = table[np.lexsort((table[:, 1], table[:, 0]))]
    source, unit, destination = table[:, :3].T.astype(np.int32, order="C")
    return Acceptor(row_starts(source, number[-1] + 1), unit, destination, table[:, 3].copy())


def merged(matches: Sequence[np.ndarray], part: Part) -> np.ndarray:
    """In place of alignments, float64 [places, len(Fit)] in order of time, from each system's matches.

    The likeliest match at a place gives it its times and cost. Others belong to it if they span its middle.
    """
    found = np.concatenate(matches)
    found = found[part.live[part.shard.segment_at(found[:, 0].astype(np.int64))]]
    middles: list[float] = []
    places: list[list[float]] = []
    for start, end, posterior in found[np.argsort(-found[:, 2], kind="stable")].tolist():
        at = bisect_left(middles, start)
        if at == len(middles) or middles[at] > end:
            middles.insert(at, (start + end) / 2)
            places.insert(at, [start, end, max(0.0, -np.log(posterior))])
    fit = np.zeros((len(places), len(Fit)))
    fit[:, [Fit.START, Fit.END, Fit.COST]] = np.reshape(places, (-1, 3))
    return fit
