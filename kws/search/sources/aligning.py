"""Aligning a keyword to the stored log-probabilities, at the places that the index proposes."""

from enum import IntEnum

import numpy as np
from numba import njit

from kws.decode.alignment import backtrace, state_costs, viterbi
from kws.decode.frames import STEP
from kws.index.shard import Shard
from kws.text.alphabet import BLANK, BOUNDARY

_PROBABILITY = np.exp(-STEP * np.arange(256))
_NEIGHBOURS = 24  # letters of a longer word that are looked at on either side of a match


class Fit(IntEnum):
    """The columns that describe one alignment. Costs are nats below the network's best path."""

    START = 0  # the first letter's first frame
    END = 1  # the frame after the last letter
    COST = 2
    EDGE_COST = 3  # the part of it that is spent before the first letter and after the last
    WORST_COST = 4  # in one frame
    POSTERIOR = 5  # summed over the alignments at this place
    DOUBT = 6  # minus the log-probability of the best path here
    EDITS = 7  # from the keyword to the whole words that the best path spells here
    OVERHANG = 8  # letters of those words that lie outside the alignment
    HEARD = 9  # those words' hash
    ENDING_COST = 10  # the part of the cost that is spent from the last letter on, where inflections differ


_COLUMNS = len(Fit)


def rescore(shard: Shard, windows: np.ndarray, states: np.ndarray, limit: float) -> np.ndarray:
    """float64 [alignments, len(Fit)], in order of time and not overlapping.

    Args:
        windows: int64 [windows, 3]: first frame, end frame and segment, in any order and overlapping at will.
        states: the keyword's pattern.
        limit: the cost beyond which only the best alignment in a window is returned.
    """
    ordered = windows[np.lexsort((windows[:, 0], windows[:, 2]))]
    return _rescore(shard.labels, shard.costs, shard.first, ordered, states, limit)


@njit(cache=True, nogil=True)
def _label_hash(labels: np.ndarray) -> float:
    """A hash that a float64 holds exactly."""
    value = 0
    for label in labels:
        value = (value * 131 + label + 1) % 35184372088777
    return float(value)


@njit(cache=True, nogil=True)
def word_hashes(labels: np.ndarray) -> np.ndarray:
    """What Fit.HEARD would be for each of some words, given with a boundary after each."""
    hashes, count, start = np.empty(len(labels)), 0, 0
    for end in range(len(labels)):
        if labels[end] == BOUNDARY:
            hashes[count], count, start = _label_hash(labels[start:end]), count + 1, end + 1
    return hashes[:count]


@njit(cache=True, nogil=True, boundscheck=True)
def _rescore(
    labels: np.ndarray, costs: np.ndarray, first: np.ndarray, windows: np.ndarray, states: np.ndarray, limit: float
) -> np.ndarray:
    rows, i = [np.empty(_COLUMNS)], 0
    while i < len(windows):
        segment = windows[i, 2]
        low, high = _widen(labels, windows[i, 0], windows[i, 1], first[segment], first[segment + 1])
        i += 1
        while i < len(windows) and windows[i, 2] == segment:
            further = _widen(labels, windows[i, 0], windows[i, 1], first[segment], first[segment + 1])
            if further[0] >= high:
                break
            high, i = max(high, further[1]), i + 1
        table = state_costs(labels[low:high], costs[low:high], states)
        for row in _peaks(table, costs[low:high], states, limit):
            row[Fit.START.value] += low
            row[Fit.END.value] += low
            _compare(labels, first[segment], first[segment + 1], states, row)
            rows.append(row)
    found = np.empty((len(rows) - 1, _COLUMNS))
    for i in range(len(found)):
        for column in range(_COLUMNS):
            found[i, column] = rows[i + 1][column]
    return found


@njit(cache=True, nogil=True, boundscheck=True)
def _widen(labels: np.ndarray, low: int, high: int, least: int, most: int) -> tuple[int, int]:
    """Clip a window to its segment, and stretch it over a pause to the boundary that may lie beyond."""
    low, high = min(max(low, least), most - 1), max(min(high, most), least + 1)
    while labels[low, 0] == BLANK:
        low -= 1
    while labels[high - 1, 0] == BLANK:
        high += 1
    return low, high


@njit(cache=True, nogil=True)
def _peaks(table: np.ndarray, costs: np.ndarray, states: np.ndarray, limit: float) -> list[np.ndarray]:
    """The best alignments in one window whose letters do not overlap."""
    ends, back = viterbi(table, states, True)
    opening = 2 if states[0] == BOUNDARY else 0
    closing = len(states) - (3 if states[-1] == BOUNDARY else 1)
    path, owner = np.empty(len(table), np.int64), np.full(len(table), -1)
    rows = [np.empty(_COLUMNS) for _ in range(0)]
    left, count, limit = np.empty(len(table), np.int64), 0, max(limit, ends.min())  # the ends still to be tried
    for t in range(len(table)):
        left[count] = t
        count += ends[t] <= limit and ends[t] < np.inf
    while count:
        end = left[0]
        for t in left[1:count]:
            end = t if ends[t] < ends[end] else end
        begin = start = backtrace(back, end, path)
        while path[start] < opening:
            start += 1
        stop = end + 1
        while path[stop - 1] > closing:
            stop -= 1
        free = True
        for t in range(start, stop):
            free &= owner[t] < 0
        # Ends within an alignment that is kept would overlap it.
        others, count = count, 0
        for t in left[:others]:
            left[count] = t
            count += t != end and not (free and start < t < end)
        if not free:
            continue
        owner[start:stop] = len(rows)
        row = np.zeros(_COLUMNS)
        row[Fit.START.value], row[Fit.END.value], row[Fit.COST.value] = start, stop, ends[end]
        for t in range(begin, end + 1):
            cost = table[t, path[t]] * STEP
            row[Fit.EDGE_COST.value] += cost if t < start or t >= stop else 0.0
            row[Fit.WORST_COST.value] = max(row[Fit.WORST_COST.value], cost)
            row[Fit.ENDING_COST.value] += cost if path[t] >= closing - 1 else 0.0
        row[Fit.POSTERIOR.value], row[Fit.DOUBT.value] = _posterior(table, costs, states, begin, end, start, stop)
        rows.append(row)
    ordered = [np.empty(_COLUMNS) for _ in range(0)]
    for t in range(len(table)):
        if owner[t] >= 0 and rows[owner[t]][Fit.START.value] == t:
            ordered.append(rows[owner[t]])
    return ordered


@njit(cache=True, nogil=True)
def _posterior(
    table: np.ndarray, costs: np.ndarray, states: np.ndarray, begin: int, end: int, start: int, stop: int
) -> tuple[float, float]:
    """Sum over the alignments that begin and end near the best one. Also returns the network's doubt."""
    mass, total, doubt, middle = np.zeros(len(states)), 0.0, 0.0, (start + stop) // 2
    for t in range(max(0, begin - 4), min(len(table), end + 5)):
        norm = 0.0
        for k in range(costs.shape[1] - 1):
            norm += _PROBABILITY[costs[t, k]]
        doubt += np.log(norm) if start <= t < stop else 0.0
        scale = 1 / norm
        mass[-1] = 0.0  # a match is counted in the frame where it is complete
        for s in range(len(states) - 1, 0, -1):
            skipping = mass[s - 2] if s % 2 == 0 and states[s] != states[s - 2] else 0.0
            mass[s] = (mass[s] + mass[s - 1] + skipping) * _PROBABILITY[table[t, s]] * scale
        mass[0] = _PROBABILITY[table[t, 0]] * scale if t <= middle else 0.0
        total += mass[-1] if t >= middle else 0.0
    return min(total, 1.0), doubt


@njit(cache=True, nogil=True, boundscheck=True)
def _compare(labels: np.ndarray, least: int, most: int, states: np.ndarray, row: np.ndarray) -> None:
    """Fill in how the best path differs from the keyword."""
    start, stop = int(row[Fit.START.value]), int(row[Fit.END.value])
    low, high = start, stop
    while states[0] == BOUNDARY and labels[low, 0] != BOUNDARY and low > least:
        low -= 1
    while states[-1] == BOUNDARY and labels[high - 1, 0] != BOUNDARY and high < most:
        high += 1
    heard, count, before, after = np.empty(high - low, np.int64), 0, 0, 0
    for t in range(low, high):
        label = labels[t, 0]
        if label == BLANK or (t > low and label == labels[t - 1, 0]):
            continue
        if label != BOUNDARY or (count and heard[count - 1] != BOUNDARY):
            heard[count] = label
            count += 1
            before += label != BOUNDARY and t < start
            after += label != BOUNDARY and t >= stop
    if count and heard[count - 1] == BOUNDARY:
        count -= 1
    heard = heard[max(0, before - _NEIGHBOURS) : count - max(0, after - _NEIGHBOURS)]

    keyword = states[2 if states[0] == BOUNDARY else 0 : len(states) - (2 if states[-1] == BOUNDARY else 0) : 2]
    distance = np.arange(len(keyword) + 1)
    for label in heard:
        diagonal = distance[0]
        distance[0] += 1
        for i in range(len(keyword)):
            replaced, diagonal = diagonal + (label != keyword[i]), distance[i + 1]
            distance[i + 1] = min(replaced, distance[i] + 1, diagonal + 1)
    row[Fit.EDITS.value], row[Fit.OVERHANG.value], row[Fit.HEARD.value] = (
        distance[-1],
        before + after,
        _label_hash(heard),
    )
