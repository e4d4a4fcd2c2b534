"""Lattices of units, and how an engine's frame-by-frame result becomes one."""

from typing import NamedTuple

import numpy as np
from numba import njit

from kws.arrays import row_starts


class Trellis(NamedTuple):
    """What an engine returns: the surviving part of a graph, unrolled over frames.

    States are numbered in order of time, and arcs are in order of their source. State 0 is the start and the last state
    the final one.
    """

    frame: np.ndarray  # int32 [states]: how many frames have been consumed
    source: np.ndarray  # int32 [arcs]
    destination: np.ndarray  # int32 [arcs]
    unit: np.ndarray  # int32 [arcs]: the graph's auxiliary label
    score: np.ndarray  # float32 [arcs]: the graph's and the network's together


class Lattice(NamedTuple):
    """Units between points in time. Nodes are in order of time, node 0 is the start, and arcs are in order of source.

    The backward scores are pushed into the arcs, so that an arc's score is its log-probability given its source. The
    log-posterior of any run of arcs is then the forward score of its first node plus the arcs' scores. Pruning takes
    arcs away and changes no score.
    """

    frame: np.ndarray  # int32 [nodes]: the frame after the one in which the entering unit's last letter began
    forward: np.ndarray  # float32 [nodes]: the node's log-posterior
    source: np.ndarray  # int32 [arcs]
    destination: np.ndarray  # int32 [arcs]
    unit: np.ndarray  # int32 [arcs]
    score: np.ndarray  # float32 [arcs]
    filler: np.ndarray  # float64 [frames]: each frame's part of the total score; see _filler

    @property
    def posteriors(self) -> np.ndarray:
        """float32 [arcs]."""
        return np.exp(self.forward[self.source] + self.score)


def forward_backward(trellis: Trellis) -> tuple[np.ndarray, np.ndarray]:
    """Each state's forward and backward log-score, float64. The total is the start's backward score."""
    return _forward_backward(len(trellis.frame), trellis.source, trellis.destination, trellis.score)


def thinned(trellis: Trellis, most: int) -> Trellis:
    """Keep each frame's ``most`` likeliest arcs, and the best path."""
    frame = trellis.frame[trellis.source]
    if len(frame) <= most * (frame[-1] + 1):
        return trellis
    forward, backward = forward_backward(trellis)
    log_posterior = forward[trellis.source] + trellis.score + backward[trellis.destination]
    rank_in_frame = np.arange(len(frame)) - np.searchsorted(frame, frame)
    kept = np.empty(len(frame), bool)
    kept[np.lexsort((-log_posterior, frame))] = rank_in_frame < most
    kept[_best_arcs(len(trellis.frame), trellis.source, trellis.destination, trellis.score)] = True
    return Trellis(trellis.frame, *(column[kept] for column in trellis[1:]))


def to_lattice(trellis: Trellis, least: float, most_arcs: int) -> Lattice:
    """Sum over the alignments between two units, and keep the best arcs whose posterior is at least ``least``."""
    forward, backward = forward_backward(trellis)
    onward = trellis.score + backward[trellis.destination]
    posterior = np.exp(forward[trellis.source] + onward - backward[0])
    live = posterior > least * 0.02  # many weak alignments may add up to an arc worth keeping
    source, destination, unit = trellis.source[live], trellis.destination[live], trellis.unit[live]
    step = np.exp(onward[live] - backward[source])

    states, source, destination = _renumbered(len(forward), source, destination)
    arrival = np.bincount(destination, posterior[live] * (unit > 0), len(states))
    arrival[0] = 1.0
    arcs = _remove_epsilons(row_starts(source, len(states)), destination, unit, step, arrival, least)
    if len(arcs) > most_arcs:
        arc_posterior = arrival[arcs[:, 0].astype(int)] * arcs[:, 3]
        arcs = arcs[np.sort(np.argsort(-arc_posterior, kind="stable")[:most_arcs])]

    nodes, source, destination = _renumbered(len(states), arcs[:, 0].astype(int), arcs[:, 1].astype(int))
    return Lattice(
        trellis.frame[states[nodes]],
        np.log(arrival[nodes]).astype(np.float32),
        source,
        destination,
        arcs[:, 2].astype(np.int32),
        np.log(arcs[:, 3]).astype(np.float32),
        _filler(trellis.frame, forward, backward),
    )


def _filler(frame: np.ndarray, forward: np.ndarray, backward: np.ndarray) -> np.ndarray:
    """Share the total score out among the frames, so that a span's sum says how well the graph explains that span.

    A frame's share is the fall, across it, of the backward score's expectation under the states' posteriors.
    """
    alive = np.flatnonzero(np.isfinite(forward + backward))[:-1]
    posterior = np.exp(forward[alive] + backward[alive] - backward[0])
    return -np.diff(np.bincount(frame[alive], posterior * backward[alive], frame[-1] + 1))


def _renumbered(count: int, source: np.ndarray, destination: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Drop the states that no arc touches, but for the start. Returns those kept, and the arcs' ends renumbered."""
    used = np.zeros(count, bool)
    used[0] = used[source] = used[destination] = True
    place = np.cumsum(used, dtype=np.int32) - 1
    return np.flatnonzero(used), place[source], place[destination]


def best_units(trellis: Trellis) -> np.ndarray:
    """The units on the best path."""
    units = trellis.unit[_best_arcs(len(trellis.frame), trellis.source, trellis.destination, trellis.score)]
    return units[units > 0]


@njit(cache=True, nogil=True)
def _forward_backward(
    states: int, source: np.ndarray, destination: np.ndarray, score: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    forward, backward = np.full(states, -np.inf), np.full(states, -np.inf)
    forward[0] = backward[-1] = 0.0
    for arc in range(len(source) - 1, -1, -1):
        if backward[destination[arc]] > -np.inf:
            backward[source[arc]] = np.logaddexp(backward[source[arc]], backward[destination[arc]] + score[arc])
    for arc in range(len(source)):
        if backward[destination[arc]] > -np.inf:
            forward[destination[arc]] = np.logaddexp(forward[destination[arc]], forward[source[arc]] + score[arc])
    return forward, backward


@njit(cache=True, nogil=True)
def _best_arcs(states: int, source: np.ndarray, destination: np.ndarray, score: np.ndarray) -> np.ndarray:
    best, choice = np.full(states, -np.inf), np.full(states, -1)
    best[-1] = 0.0
    for arc in range(len(source) - 1, -1, -1):
        if best[destination[arc]] + score[arc] > best[source[arc]]:
            best[source[arc]], choice[source[arc]] = best[destination[arc]] + score[arc], arc
    path = [choice[0]]
    while choice[destination[path[-1]]] >= 0:
        path.append(choice[destination[path[-1]]])
    return np.array(path)


@njit(cache=True, nogil=True)
def _remove_epsilons(
    first: np.ndarray, destination: np.ndarray, unit: np.ndarray, step: np.ndarray, arrival: np.ndarray, least: float
) -> np.ndarray:
    """float64 [arcs, 4] of source, destination, unit and probability given the source.

    ``step`` is each arc's probability given its source, and ``arrival`` each state's posterior of being entered by a
    unit. From each such state, probability flows along epsilons and is summed by the unit and state that it reaches.
    """
    found = [(0.0, 0.0, 0.0, 0.0)]
    mass = np.zeros(len(arrival))
    own = np.zeros(len(arrival), np.int64)  # the newest arc found into each state
    for node in range(len(arrival)):
        if arrival[node] < least or arrival[node] == 0.0:
            continue
        mass[node], state, furthest, first_new = 1.0, node, node, len(found)
        while state <= furthest:
            here, mass[state] = mass[state], 0.0
            if here * arrival[node] > least * 1e-3:
                for arc in range(first[state], first[state + 1]):
                    to, flow = destination[arc], here * step[arc]
                    if unit[arc] == 0:
                        mass[to] += flow
                        furthest = max(furthest, to)
                    elif unit[arc] > 0:
                        at = own[to]
                        while at >= first_new and (found[at][1] != to or found[at][2] != unit[arc]):
                            at -= 1
                        if at < first_new:
                            at = own[to] = len(found)
                            found.append((float(node), float(to), float(unit[arc]), 0.0))
                        found[at] = (found[at][0], found[at][1], found[at][2], found[at][3] + flow)
            state += 1
    arcs, count = np.empty((len(found), 4)), 0
    for row in found[1:]:
        if row[3] > 0.0 and row[3] * arrival[int(row[0])] >= least:
            arcs[count, 0], arcs[count, 1], arcs[count, 2], arcs[count, 3] = row
            count += 1
    return arcs[:count]
