"""The ``cpu`` engine: a beam search that needs neither torch nor k2."""

import numpy as np
from numba import njit

from kws.decode.lattice import Trellis
from kws.graph.graph import FINAL, Graph

ARCS_PER_STATE = 4  # arcs kept in a frame, for each active state allowed


class CpuEngine:
    """Decodes any graph in k2's layout. Work and memory per frame are bounded by ``max_active``, whatever the audio."""

    def __init__(self, graph: Graph, beam: float, max_active: int) -> None:
        if graph.label.min(initial=0) < FINAL or not len(graph.label):
            raise ValueError("the graph is empty or has a label below -1")
        self._graph, self._beam, self._max_active = graph, float(beam), max_active
        self._labels = int(graph.label.max()) + 1
        self._slots = np.full(graph.num_states, -1, np.int32)
        # Mapped and built graphs would differ in type, and each type compiles anew.
        self._columns = tuple(_read_only(a) for a in (graph.first_arc, graph.destination, graph.label, graph.score))

    def decode(self, log_probs: np.ndarray) -> Trellis:
        """Decode float32 [frames, labels]. Where no path reaches the final state, the partial ones count as final."""
        if log_probs.shape[1] < self._labels:
            raise ValueError(f"the graph has {self._labels} labels but the network only {log_probs.shape[1]}")
        scores = np.ascontiguousarray(log_probs, np.float32)
        frame, links, score = _search(*self._columns, scores, self._beam, self._max_active, self._slots)
        source, destination, arc = np.ascontiguousarray(links.T)
        return Trellis(
            frame, source, destination, np.where(arc < 0, np.int32(FINAL), self._graph.aux_label[arc]), score
        )


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


@njit(cache=True, nogil=True)
def _cutoff(scores: np.ndarray, floor: float, most: int) -> float:
    """The lowest score, at or above ``floor``, that about ``most`` of ``scores`` reach. Found by bisection."""
    low, high = floor, scores.max()
    if (scores >= low).sum() <= most:
        return low
    low = max(low, scores.min())
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (middle, high) if (scores >= middle).sum() > most else (low, middle)
    return high


@njit(cache=True, nogil=True)
def _search(
    first: np.ndarray,
    destination: np.ndarray,
    label: np.ndarray,
    weight: np.ndarray,
    log_probs: np.ndarray,
    beam: float,
    max_active: int,
    slots: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Token passing. A token is a graph state at a frame, and a link is an arc between two tokens.

    ``slots`` is scratch space, int32 [graph states], which is all -1 before and after.
    Returns the tokens' frames, int32 [links, 3] of source, destination and arc, and the links' scores.
    """
    frames = [0]
    links = [(np.int32(0), np.int32(0), np.int32(0), np.float32(0))]  # tells Numba the type; dropped below
    states, scores = np.zeros(1, np.int32), np.zeros(1)  # the active tokens, which are numbered from `base`
    base, capacity = 0, 0
    tried, totals, reached, best = np.empty((0, 2), np.int32), np.empty(0), np.empty(0, np.int32), np.empty(0)
    for t in range(len(log_probs)):
        row, fan_out, floor = log_probs[t], 0, -np.inf
        for state in states:
            fan_out += first[state + 1] - first[state]
        if fan_out > capacity:
            capacity = 2 * fan_out
            tried, totals = np.empty((capacity, 2), np.int32), np.empty(capacity)
            reached, best = np.empty(capacity, np.int32), np.empty(capacity)
        # The best token's arcs give a first beam cutoff, which rises as better arcs are met.
        leader = scores.argmax()
        for arc in range(first[states[leader]], first[states[leader] + 1]):
            if label[arc] >= 0:
                floor = max(floor, scores[leader] + weight[arc] + row[label[arc]] - beam)

        num_tried = num_reached = 0
        for token in range(len(states)):
            for arc in range(first[states[token]], first[states[token] + 1]):
                total = scores[token] + weight[arc] + row[label[arc]]
                if total < floor or label[arc] < 0 or total == -np.inf:
                    continue
                floor, to = max(floor, total - beam), destination[arc]
                if slots[to] < 0:
                    slots[to], reached[num_reached], best[num_reached] = num_reached, to, total
                    num_reached += 1
                best[slots[to]] = max(best[slots[to]], total)
                tried[num_tried, 0], tried[num_tried, 1], totals[num_tried] = token, arc, total
                num_tried += 1
        if not num_tried:
            break

        # Histogram pruning of arcs and of states; the survivors become the next frame's tokens.
        floor = _cutoff(totals[:num_tried], floor, ARCS_PER_STATE * max_active)
        state_floor = _cutoff(best[:num_reached], floor, max_active)
        next_base, kept = base + len(states), 0
        for i in range(num_reached):
            state, slots[reached[i]] = reached[i], -1
            if best[i] >= state_floor and kept < max_active:
                slots[state], reached[kept], best[kept] = kept, state, best[i]
                frames.append(t + 1)
                kept += 1
        for i in range(num_tried):
            arc = tried[i, 1]
            slot = slots[destination[arc]]
            if slot >= 0 and totals[i] >= floor:
                score = np.float32(weight[arc] + row[label[arc]])
                links.append((np.int32(base + tried[i, 0]), np.int32(next_base + slot), np.int32(arc), score))
        base, states, scores = next_base, reached[:kept].copy(), best[:kept].copy()
        for state in states:
            slots[state] = -1

    end, num_inner = np.int32(len(frames)), len(links)
    frames.append(frames[-1])
    for token in range(len(states)):
        for arc in range(first[states[token]], first[states[token] + 1]):
            if label[arc] < 0:
                links.append((np.int32(base + token), end, np.int32(arc), weight[arc]))
    if len(links) == num_inner:  # no token can reach the final state, so all count as final
        for token in range(len(states)):
            links.append((np.int32(base + token), end, np.int32(-1), np.float32(0)))

    table, link_scores = np.empty((len(links) - 1, 3), np.int32), np.empty(len(links) - 1, np.float32)
    for i in range(len(table)):
        table[i, 0], table[i, 1], table[i, 2], link_scores[i] = links[i + 1]
    return np.array(frames, np.int32), table, link_scores
