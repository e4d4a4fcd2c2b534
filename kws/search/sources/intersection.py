"""Intersecting a keyword's acceptor with the indexed lattices."""

from collections.abc import Iterator

import numpy as np
from numba import njit

from kws.index.lattices import NEVER, STEP, LatticeTable
from kws.search.sources.acceptor import Acceptor

_NEGLIGIBLE = 1e-7  # a posterior that is not followed further
_BUCKETS = 4096


def intersect(acceptor: Acceptor, table: LatticeTable, within: np.ndarray | None = None) -> np.ndarray:
    """float64 [matches, 3]: first frame, end frame and posterior, summed over all matches that end in the same node.

    The work follows the postings of the keyword's first units, and not the size of the table. ``within`` is int64
    [ranges, 2], in order, of the nodes at which a match may begin; by default all.
    """
    return _intersect(*acceptor, *table[:-1], np.array([[0, len(table.frame)]]) if within is None else within)


@njit(nogil=True)  # numba cannot compile a caller of a generator that it loaded from its cache
def _within(nodes: np.ndarray, ranges: np.ndarray) -> Iterator[int]:
    """Those of the rising ``nodes`` that lie in a range. It skips through both lists, so the shorter sets the cost."""
    at = within = 0
    while at < len(nodes) and within < len(ranges):
        if nodes[at] < ranges[within, 0]:
            at += np.searchsorted(nodes[at:], ranges[within, 0])
        elif nodes[at] >= ranges[within, 1]:
            within += np.searchsorted(ranges[within:, 1], nodes[at] + 1)
        else:
            yield nodes[at]
            at += 1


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
) -> np.ndarray:
    states = len(first) - 1
    awaited = np.zeros(_BUCKETS, np.int64)  # by a unit's bucket, a bit for each state that may have an arc with it
    for state in range(states):
        for step in range(first[state], first[state + 1]):
            awaited[wanted[step] & (_BUCKETS - 1)] |= 1 << (state & 63)

    # A token is (node, frame where the match began, posterior, the previous token in the same acceptor state).
    tokens, newest = [(0, 0, 0.0, -1)], np.full(states, -1)
    for state in range(2):
        for step in range(first[state], first[state + 1]):
            for node in _within(postings[posting_first[wanted[step]] : posting_first[wanted[step] + 1]], within):
                if forward[node, state] == NEVER:
                    continue
                for arc in range(arc_first[node], arc_first[node + 1]):
                    if unit[arc] == wanted[step]:
                        mass = weight[step] * np.exp(-STEP * (float(forward[node, state]) + cost[arc]))
                        tokens.append((int(node + jump[arc]), int(frame[node]), mass, newest[target[step]]))
                        newest[target[step]] = len(tokens) - 1

    slot = np.empty(len(frame), np.int32)  # a sparse set, so that it needs no clearing
    nodes, found, count = np.empty(0, np.int64), np.empty((0, 3)), 0  # found: start, largest part, sum
    for state in range(2, states):
        if len(nodes) < len(tokens):
            nodes, found = np.empty(2 * len(tokens), np.int64), np.empty((2 * len(tokens), 3))
        token, count = newest[state], 0
        while token >= 0:
            node, start, mass, token = tokens[token]
            if not (0 <= slot[node] < count and nodes[slot[node]] == node):
                slot[node], nodes[count], found[count, 1], found[count, 2] = count, node, -1.0, 0.0
                count += 1
            at = int(slot[node])
            found[at, 2] += mass
            if mass > found[at, 1]:
                found[at, 0], found[at, 1] = start, mass
        for at in range(count):
            if found[at, 2] < _NEGLIGIBLE:
                continue
            for arc in range(arc_first[nodes[at]], arc_first[nodes[at] + 1]):
                if not awaited[unit[arc] & (_BUCKETS - 1)] >> (state & 63) & 1:
                    continue
                step, end = first[state], first[state + 1]
                while step < end:
                    middle = (step + end) // 2
                    step, end = (middle + 1, end) if wanted[middle] < unit[arc] else (step, middle)
                while step < first[state + 1] and wanted[step] == unit[arc]:
                    mass = found[at, 2] * weight[step] * np.exp(-STEP * cost[arc])
                    tokens.append((int(nodes[at] + jump[arc]), int(found[at, 0]), mass, newest[target[step]]))
                    newest[target[step]] = len(tokens) - 1
                    step += 1
    for at in range(count):
        found[at, 1] = frame[nodes[at]]
    return found[:count].copy()
