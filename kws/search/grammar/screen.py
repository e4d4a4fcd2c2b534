"""A quick pass that finds where a grammar could match at all, so that only those places are decoded."""

import numpy as np
from numba import njit

from kws.decode.frames import STEP, Frames
from kws.graph.grammar.integrated import unspaced_labels
from kws.graph.graph import FINAL, Graph
from kws.text.alphabet import BOUNDARY, Alphabet

_BEAM = 14.0  # nats that a phrase may lie behind the network's best path, rewards included, on its way
_SLACK = 8.0  # and at its end; an n-gram may lie further behind still
_AHEAD = 20.0  # nats; a long match is credited with no more, so that it dies soon after the speech departs from it
_MOST_ACTIVE = 2000  # hypotheses beyond which the beam narrows


class Screen:
    """Viterbi search through the branch of whole phrases, which may begin anywhere. It keeps no lattice."""

    def __init__(self, phrases: Graph, alphabet: Alphabet) -> None:
        opening = np.flatnonzero(phrases.source == 0)
        self._loose = opening[unspaced_labels(alphabet)[phrases.label[opening]]]
        self._graph, self._labels = phrases, len(alphabet)
        self._ends = np.zeros(phrases.num_states, bool)
        self._ends[phrases.source[phrases.label == FINAL]] = True
        self._slots = np.full(phrases.num_states, -1, np.int32)

    def __call__(self, frames: Frames) -> np.ndarray:
        """bool [frames]: true within any phrase that comes close enough to the best path."""
        graph = self._graph
        columns = graph.first_arc, graph.destination, graph.label, graph.score, self._ends, self._loose
        return _screen(*columns, np.array(frames.labels, np.int32), np.array(frames.costs), self._labels, self._slots)


@njit(cache=True, nogil=True)
def _screen(
    first: np.ndarray,
    destination: np.ndarray,
    label: np.ndarray,
    weight: np.ndarray,
    ends: np.ndarray,
    loose: np.ndarray,
    labels: np.ndarray,
    costs: np.ndarray,
    size: int,
    slots: np.ndarray,
) -> np.ndarray:
    room = min(len(slots), 8 * _MOST_ACTIVE)
    state, score, began = np.empty((2, room), np.int32), np.empty((2, room)), np.empty((2, room), np.int64)
    changes, row = np.zeros(len(labels) + 1, np.int64), np.empty(size)
    active, floor = 0, -_BEAM
    for t in range(len(labels)):
        row[:] = -STEP * costs[t, -1]
        for k in range(labels.shape[1]):
            row[labels[t, k]] = -STEP * costs[t, k]
        old, new = t % 2, 1 - t % 2
        state[new, 0], score[new, 0], began[new, 0], slots[0], count = 0, row[BOUNDARY], t, 0, 1
        for token in range(-1, active):  # -1: a phrase that needs no boundary before it
            low, high = (0, len(loose)) if token < 0 else (first[state[old, token]], first[state[old, token] + 1])
            so_far = 0.0 if token < 0 else score[old, token]
            since = t if token < 0 or state[old, token] == 0 else began[old, token]
            for i in range(low, high):
                arc = loose[i] if token < 0 else i
                total, to = min(so_far + weight[arc] + row[label[arc]], _AHEAD), destination[arc]
                if to == 0:
                    total = so_far + row[label[arc]]  # silence before a phrase is the filler's, and free
                if total < floor:
                    continue
                if ends[to]:
                    if total > -_SLACK:
                        changes[since] += 1
                        changes[t + 1] -= 1
                elif slots[to] < 0 and count < room:
                    state[new, count], score[new, count], began[new, count], slots[to] = to, total, since, count
                    count += 1
                elif slots[to] >= 0 and total > score[new, slots[to]]:
                    score[new, slots[to]], began[new, slots[to]] = total, since
        for token in range(count):
            slots[state[new, token]] = -1
        active, floor = count, floor + 1.0 if count > _MOST_ACTIVE else max(floor - 1.0, -_BEAM)
    return np.cumsum(changes)[:-1] > 0
