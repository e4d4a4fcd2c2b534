"""Intersecting a keyword's acceptor with the indexed lattices."""

import numpy as np
from numba import njit

from kws.index.lattices import NEVER, STEP, LatticeTable
from kws.search.sources.acceptor import Acceptor

_NEGLIGIBLE = 1e-7  # a posterior that is not followed further
_BUCKETS = 4096
_NO_RANGES = np.empty((0, 2), np.int64)


def intersect(acceptor: Acceptor, table: LatticeTable, within: np.ndarray | None = None) -> np.ndarray:
    """float64 [matches, 3]: first frame, end frame and posterior, summed over all matches that end in the same node.

    A match begins at a posting of one of the keyword's first units or, given ``within``, at a node in those rising
    ranges of frames, int64 [ranges, 2]. Time and memory follow their number, and not the size of the table.
    """
    return _intersect(*acceptor, *table[:-1], _NO_RANGES if within is None else within, within is None)


@njit(cache=True, nogil=True, boundscheck=True)
def _intersect(
    first: np.ndarray,
    wanted: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray,
    frame: np.ndarray,
    forward: np.ndarray,
    arc_first: np.ndarray,
    unit: np.ndarray,
    jump: np.ndarray,
    cost: np.ndarray,
    posting_first: np.ndarray,
    postings: np.ndarray,
    within: np.ndarray,
    everywhere: bool,
) -> np.ndarray:
    states = len(first) - 1
    awaited = np.zeros(_BUCKETS, np.int64)  # by a unit's bucket, a bit for each state that may have an arc with it
    for state in range(states):
        for step in range(first[state], first[state + 1]):
            awaited[wanted[step] & (_BUCKETS - 1)] |= 1 << (state & 63)

    # A token is (node, frame where the match began, posterior, the previous token in the same acceptor state).
    tokens, newest = [(0, 0, 0.0, -1)], np.full(states, -1)
    for state in range(2):
        starts, node = [(0, 0, 0) for _ in range(0)], 0  # a node, an arc that leaves it, and a step with that unit
        for step in range(first[state], first[state + 1] if everywhere else 0):
            for posted in postings[posting_first[wanted[step]] : posting_first[wanted[step] + 1]]:
                for arc in range(arc_first[posted], arc_first[posted + 1]):
                    if unit[arc] == wanted[step]:
                        starts.append((int(posted), int(arc), int(step)))
        for i in range(len(within) if first[state] < first[state + 1] else 0):
            node = max(node, int(np.searchsorted(frame, within[i, 0])))
            while node < len(frame) and frame[node] < within[i, 1]:
                for arc in range(arc_first[node], arc_first[node + 1]):
                    if awaited[unit[arc] & (_BUCKETS - 1)] >> state & 1:
                        for step in range(*_steps(wanted, first[state], first[state + 1], unit[arc])):
                            starts.append((node, int(arc), int(step)))
                node += 1
        for node, arc, step in starts:
            if forward[node, state] != NEVER:
                mass = weight[step] * np.exp(-STEP * (float(forward[node, state]) + cost[arc]))
                tokens.append((int(node + jump[arc]), int(frame[node]), mass, newest[target[step]]))
                newest[target[step]] = len(tokens) - 1

    slots = {0: 0}  # by node and state
    nodes, found, count = np.empty(0, np.int64), np.empty((0, 3)), 0  # found: start, largest part, sum
    for state in range(2, states):
        if len(nodes) < len(tokens):
            nodes, found = np.empty(2 * len(tokens), np.int64), np.empty((2 * len(tokens), 3))
        token, count = newest[state], 0
        while token >= 0:
            node, start, mass, token = tokens[token]
            at = slots.setdefault(node * states + state, count)
            if at == count:
                nodes[count], found[count, 1], found[count, 2] = node, -1.0, 0.0
                count += 1
            found[at, 2] += mass
            if mass > found[at, 1]:
                found[at, 0], found[at, 1] = start, mass
        for at in range(count):
            if found[at, 2] < _NEGLIGIBLE:
                continue
            for arc in range(arc_first[nodes[at]], arc_first[nodes[at] + 1]):
                if not awaited[unit[arc] & (_BUCKETS - 1)] >> (state & 63) & 1:
                    continue
                for step in range(*_steps(wanted, first[state], first[state + 1], unit[arc])):
                    mass = found[at, 2] * weight[step] * np.exp(-STEP * cost[arc])
                    tokens.append((int(nodes[at] + jump[arc]), int(found[at, 0]), mass, newest[target[step]]))
                    newest[target[step]] = len(tokens) - 1
    for at in range(count):
        found[at, 1] = frame[nodes[at]]
    return found[:count].copy()


@njit(cache=True, nogil=True)
def _steps(wanted: np.ndarray, low: int, high: int, unit: int) -> tuple[int, int]:
    """The range of those steps from ``low`` to ``high`` that have the unit."""
    begin = end = low + int(np.searchsorted(wanted[low:high], unit))
    while end < high and wanted[end] == unit:
        end += 1
    return begin, end
