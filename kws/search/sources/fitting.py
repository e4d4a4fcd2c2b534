"""Fitting a keyword to the stored frames, wherever in a window it fits best. Costs are nats below the best path.

A window is a row of int64: its first frame, its end frame, and those of the stretch of speech that holds it.
"""

from enum import IntEnum

import numpy as np
from numba import njit

from kws.decode.alignment import GAP, backtrace, state_costs, viterbi
from kws.decode.frames import STEP
from kws.text.alphabet import BLANK, BOUNDARY

_PROBABILITY = np.exp(-STEP * np.arange(256))
_NEIGHBOURS = 24  # letters of a longer word that are looked at on either side of a match
_UNALIGNED = 200.0  # the cost of a keyword that has more letters than its window has frames


class Fit(IntEnum):
    """The columns that describe one alignment."""

    START = 0  # the first letter's first frame
    END = 1  # the frame after the last letter
    COST = 2
    EDGE_COST = 3  # the part of it that is spent before the first letter and after the last
    ENDING_COST = 4  # the part that is spent from the last letter on, where inflections differ
    GAP_COST = 5  # the part that is spent between the words of a phrase
    WORST_COST = 6  # in one frame
    WORD_COST = 7  # for each letter of the word that fits worst
    POSTERIOR = 8  # summed over the alignments at this place
    DOUBT = 9  # minus the log-probability of the best path here
    OVERHANG = 10  # letters of the best path's words that lie outside the alignment


_COLUMNS = len(Fit)


@njit(cache=True, nogil=True)
def word_hash(labels: np.ndarray) -> int:
    value = 0
    for label in labels:
        value = _extended(value, label)
    return value


@njit(cache=True, nogil=True)
def _extended(value: int, label: int) -> int:
    return (value * 131 + label + 1) % 35184372088777


@njit(cache=True, nogil=True, boundscheck=True)
def find_alignments(
    labels: np.ndarray,
    costs: np.ndarray,
    windows: np.ndarray,
    marked: np.ndarray,
    states: np.ndarray,
    fillers: np.ndarray,
    limit: float,
) -> np.ndarray:
    """float64 [alignments, 4], in order and not overlapping: first and end frames, cost, and 1 in a ``marked`` window.

    Args:
        windows: int64 [windows, 4], in order of their first frames, and overlapping at will.
        states: the keyword's pattern.
        fillers: int64: the ``word_hash`` of each word that may interrupt a phrase.
        limit: the cost beyond which only the best alignment in a window is returned.
    """
    found, i = [(0, 0, 0.0, False) for _ in range(0)], 0
    while i < len(windows):
        (low, high), stretch, mark, i = _widen(labels, windows[i]), windows[i, 2], marked[i], i + 1
        while i < len(windows) and windows[i, 2] == stretch and _widen(labels, windows[i])[0] < high:
            high, mark, i = max(high, _widen(labels, windows[i])[1]), mark or marked[i], i + 1
        ends, back = viterbi(_cost_table(labels[low:high], costs[low:high], states, fillers), states, True)
        for start, stop, end in sorted(_peaks(ends, back, states, limit)):
            found.append((low + start, low + stop, ends[end], bool(mark)))
    spans = np.empty((len(found), 4))
    for i in range(len(found)):
        spans[i, 0], spans[i, 1], spans[i, 2], spans[i, 3] = found[i]
    return spans


@njit(cache=True, nogil=True, boundscheck=True)
def fit_spans(
    labels: np.ndarray, costs: np.ndarray, windows: np.ndarray, margin: int, states: np.ndarray, fillers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Align the keyword within ``margin`` frames of each window: the cheapest way whose middle lies in the window.

    Returns:
        float64 [windows, len(Fit)], and the labels of the whole words that the best path spells at each alignment,
        in one row with a blank after each window's.
    """
    rows, heard = np.zeros((len(windows), _COLUMNS)), [BLANK]
    for i in range(len(windows)):
        row, (first, last, least, most) = rows[i], windows[i]
        low, high = _widen(labels, np.array([first - margin, last + margin, least, most]))
        table = _cost_table(labels[low:high], costs[low:high], states, fillers)
        ends, back = viterbi(table, states, True)
        peaks = _peaks(ends, back, states, ends.min() + 25.0)
        row[Fit.START.value], row[Fit.END.value], row[Fit.COST.value] = first, max(last, first + 1), _UNALIGNED
        if peaks:
            central = [peak for peak in peaks if first <= low + (peak[0] + peak[1]) / 2 <= last]
            start, stop, end = central[0] if central else peaks[0]
            row[Fit.START.value], row[Fit.END.value], row[Fit.COST.value] = low + start, low + stop, ends[end]
            begin = _split_cost(table, back, states, start, stop, end, row)
            posterior, doubt = _posterior(table, costs[low:high], states, begin, end, start, stop)
            row[Fit.POSTERIOR.value], row[Fit.DOUBT.value] = posterior, doubt
            row[Fit.OVERHANG.value] = _best_words(labels, least, most, low + start, low + stop, states, heard)
        heard.append(BLANK)
    return rows, np.array(heard, np.int64)[1:]


@njit(cache=True, nogil=True, boundscheck=True)
def _widen(labels: np.ndarray, window: np.ndarray) -> tuple[int, int]:
    """Clip a window to its stretch, and extend it over a pause to the boundary that may lie beyond."""
    low, high = min(max(window[0], window[2]), window[3] - 1), max(min(window[1], window[3]), window[2] + 1)
    while labels[low, 0] == BLANK:
        low -= 1
    while labels[high - 1, 0] == BLANK:
        high += 1
    return low, high


@njit(cache=True, nogil=True)
def _cost_table(labels: np.ndarray, costs: np.ndarray, states: np.ndarray, fillers: np.ndarray) -> np.ndarray:
    """``state_costs``, in which a filler or a repeated word costs nothing between the words of a phrase."""
    table = state_costs(labels, costs, states)
    gaps = [s for s in range(1, len(states)) if states[s] == GAP and states[s - 1] == BOUNDARY]
    word = previous = start = 0
    for t in range(len(labels) if gaps else 0):
        label = labels[t, 0]
        if label == BOUNDARY:
            if word and (word == previous or word in fillers):
                for gap in gaps:
                    table[start:t, gap] = 0
            word, previous, start = 0, word or previous, t + 1
        elif label != BLANK and (t == 0 or label != labels[t - 1, 0]):
            word = _extended(word, label)
    return table


@njit(cache=True, nogil=True)
def _letter_states(states: np.ndarray) -> tuple[int, int]:
    """The states of the keyword's first and last letters."""
    return 2 if states[0] == BOUNDARY else 0, len(states) - (3 if states[-1] == BOUNDARY else 1)


@njit(cache=True, nogil=True)
def _peaks(ends: np.ndarray, back: np.ndarray, states: np.ndarray, limit: float) -> list[tuple[int, int, int]]:
    """Alignments whose letters do not overlap, the cheapest first: their letters' frames, and their own last frame."""
    opening, closing = _letter_states(states)
    path, taken, peaks = np.empty(len(ends), np.int64), np.zeros(len(ends), np.bool_), [(0, 0, 0) for _ in range(0)]
    untried = np.where(ends <= max(limit, ends.min()), ends, np.inf)
    while untried.min() < np.inf:
        end = int(untried.argmin())
        untried[end], start, stop = np.inf, backtrace(back, end, path), end + 1
        while path[start] < opening:
            start += 1
        while path[stop - 1] > closing:
            stop -= 1
        if not taken[start:stop].any():
            taken[start:stop], untried[start + 1 : end] = True, np.inf  # what ends within this one would overlap it
            peaks.append((start, stop, end))
    return peaks


@njit(cache=True, nogil=True)
def _split_cost(
    table: np.ndarray, back: np.ndarray, states: np.ndarray, start: int, stop: int, end: int, row: np.ndarray
) -> int:
    """Fill in where the alignment that ends at ``end`` spends its cost. Returns its first frame."""
    path, closing = np.empty(len(table), np.int64), _letter_states(states)[1]
    begin, word_cost, word_start = backtrace(back, end, path), 0.0, path[start]
    for t in range(begin, end + 1):
        cost, state = table[t, path[t]] * STEP, path[t]
        row[Fit.WORST_COST.value] = max(row[Fit.WORST_COST.value], cost)
        row[Fit.ENDING_COST.value] += cost if state >= closing - 1 else 0.0
        if t < start or t >= stop:
            row[Fit.EDGE_COST.value] += cost
        elif BOUNDARY in (states[state], states[state - state % 2]):
            row[Fit.GAP_COST.value] += cost
            word_cost, word_start = 0.0, state - state % 2 + 2
        else:
            word_cost, word_end = word_cost + cost, state - state % 2
            while word_end <= closing and states[word_end] != BOUNDARY:
                word_end += 2
            row[Fit.WORD_COST.value] = max(row[Fit.WORD_COST.value], 2 * word_cost / (word_end - word_start))
    return begin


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
def _best_words(
    labels: np.ndarray, least: int, most: int, start: int, stop: int, states: np.ndarray, heard: list[int]
) -> int:
    """Add to ``heard`` the best path's words between two frames. Returns how many of their letters lie outside."""
    low, high, before, after = start, stop, 0, 0
    while states[0] == BOUNDARY and labels[low, 0] != BOUNDARY and low > least and before < _NEIGHBOURS:
        low -= 1
        before += labels[low, 0] > BOUNDARY and labels[low, 0] != labels[low + 1, 0]
    while states[-1] == BOUNDARY and labels[high - 1, 0] != BOUNDARY and high < most and after < _NEIGHBOURS:
        high += 1
        after += labels[high - 1, 0] > BOUNDARY and labels[high - 1, 0] != labels[high - 2, 0]
    for t in range(low, high):
        if labels[t, 0] != BLANK and (t == low or labels[t, 0] != labels[t - 1, 0]):
            heard.append(np.int64(labels[t, 0]))  # type: ignore[arg-type]  # Numba's int
    return before + after
