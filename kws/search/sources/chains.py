"""Proposing places where a keyword may have been misspelled by the network."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit

from kws.index.lattices import pair_key
from kws.index.snapshot import Part

_LETTER = 0.13  # seconds that a letter may take, when guessing how far a keyword reaches
_SLACK = 0.3  # seconds of pause allowed on top
_REACH = 5  # a chain may leave out up to one fewer of the keyword's pairs at a time
_LEAST_SHARE = 0.2  # of the keyword's pairs
_WIDER = 8  # times the budget: the chains whose segments are worth a look in the lattices
_VOTE = 1 << 16  # of a pair that is certain
_VOTES = (_VOTE * (0.5 + 0.5 * np.sqrt(np.arange(256) / 255))).astype(np.int64)  # by a pair's stored posterior

# An event is a posting of one of the keyword's pairs, as an int64: frame << 32 | its place among them << 8 | posterior
_DIGIT = 12  # bits of the frame by which events are sorted in one pass. Two passes cover any shard


class Near(NamedTuple):
    """What the letter pairs say about one part."""

    windows: np.ndarray  # float64 [chains, 3]: the frames between which the keyword could lie, and one of the chain's
    segments: np.ndarray  # int64: those with any of several times as many chains


def near_matches(labels: np.ndarray, parts: Sequence[Part], budget: int, frame_seconds: float) -> list[Near]:
    """Find chains of the keyword's letter pairs that come in order and close together, within a segment.

    ``_kowalski_`` shares ``_k``, ``ko``, ``al``, ``ls`` and ``sk`` with ``_kovalsky_``: five of its nine pairs. Every
    chain that has all the pairs is returned, and of the others in all the parts, the ``budget`` with the most votes.
    """
    keys, spacing = pair_key(labels[:-1], labels[1:]), (_LETTER / frame_seconds, _SLACK / frame_seconds)
    least = _VOTE * min(0.5 * len(keys), max(1.2, _LEAST_SHARE * len(keys)))
    found, best, wide = [], np.empty(0), 0.0
    for part in parts:
        events = _by_frame(_events(keys, *part.pairs))
        chains = _chains(events, len(keys), part.shard.first, part.live, *spacing, max(least, wide))
        found.append(chains)
        best = np.append(best, chains[chains[:, 4] < np.inf, 4])
        if len(best) > 2 * _WIDER * budget:
            wide = _cutoff(best, _WIDER * budget)
            best = best[best >= wide]
    narrow, wide = _cutoff(best, budget), _cutoff(best, _WIDER * budget)
    return [Near(c[c[:, 4] > narrow, :3], c[c[:, 4] > wide, 3].astype(np.int64)) for c in found]


def _cutoff(votes: np.ndarray, most: int) -> float:
    """The least value that no more than so many of the votes exceed."""
    return np.partition(votes, -most - 1)[-most - 1] if len(votes) > most else 0.0


@njit(cache=True, nogil=True, boundscheck=True)
def _events(
    keys: np.ndarray, pair: np.ndarray, pair_first: np.ndarray, frame: np.ndarray, posterior: np.ndarray
) -> np.ndarray:
    low, high, count = np.zeros(len(keys), np.int64), np.zeros(len(keys), np.int64), 0
    for i in range(len(keys)):
        at, end = 0, len(pair)
        while at < end:
            middle = (at + end) // 2
            at, end = (middle + 1, end) if pair[middle] < keys[i] else (at, middle)
        if at < len(pair) and pair[at] == keys[i]:
            low[i], high[i] = pair_first[at], pair_first[at + 1]
            count += len(frame[low[i] : high[i]])
    events, count = np.empty(count, np.int64), 0
    for i in range(len(keys)):
        frames, posteriors = frame[low[i] : high[i]], posterior[low[i] : high[i]]
        for k in range(len(frames)):
            events[count + k] = np.int64(frames[k]) << 32 | i << 8 | posteriors[k]
        count += len(frames)
    return events


@njit(cache=True, nogil=True)
def _by_frame(events: np.ndarray) -> np.ndarray:
    """A radix sort, which is stable, and several times as fast as comparing."""
    moved, mask = np.empty_like(events), (1 << _DIGIT) - 1
    for shift in (32, 32 + _DIGIT):
        free, total = np.zeros(mask + 1, np.uint32), 0
        for event in events:
            free[event >> shift & mask] += 1
        for digit in range(mask + 1):
            free[digit], total = total, total + free[digit]
        for event in events:
            digit = event >> shift & mask
            moved[free[digit]] = event
            free[digit] += 1
        events, moved = moved, events
    return events


@njit(cache=True, nogil=True)
def _chains(
    events: np.ndarray, size: int, first: np.ndarray, live: np.ndarray, pace: float, slack: float, least: float
) -> np.ndarray:
    """float64 [chains, 5]: a window, its segment, and its votes, which are infinite where no pair is missing.

    An event extends the best of the chains that end in the latest events of the pairs before it. A chain is held as
    ``votes << 32 | last event``, with events counted from 1, so that the best is the greatest and 0 is none.
    """
    count, longest = len(events), (np.arange(_REACH, 0, -1) * pace + slack).astype(np.int64)
    before, extended = np.empty(count + 1, np.uint32), np.zeros(count + 1, np.bool_)
    latest, times = np.zeros(_REACH + size, np.int64), np.zeros(_REACH + size, np.int64)  # by pair, after empty places
    strong, kept, segment, worthwhile = np.empty((count + 1, 2), np.int64), 0, 0, int(min(least, _VOTE * size / 2))
    for event in range(count):
        now, i = events[event] >> 32, events[event] >> 8 & 0xFFFFFF
        while segment < len(live) - 1 and first[segment + 1] <= now:
            segment += 1
        best, into = 0, now - first[segment]
        for k in range(_REACH):  # without a branch, since most events are chance
            gap = now - times[i + k]
            best = max(best, latest[i + k] * ((gap <= min(into, longest[k])) & (gap >= (_REACH - k - 1) // 2)))
        votes = (best >> 32) + _VOTES[events[event] & 0xFF]
        before[event + 1], extended[best & 0xFFFFFFFF] = best & 0xFFFFFFFF, True
        latest[i + _REACH] = strong[kept, 0] = votes << 32 | event + 1
        times[i + _REACH], strong[kept, 1] = now, segment
        kept += votes >= worthwhile

    chains, found = np.empty((kept, 5)), 0
    for k in range(kept):
        votes, tail, segment = strong[k, 0] >> 32, strong[k, 0] & 0xFFFFFFFF, strong[k, 1]
        if extended[tail] or not live[segment]:
            continue
        head, length = tail, 1
        while before[head]:
            head, length = np.int64(before[head]), length + 1
        if length == size or votes >= least:
            opening, closing = events[head - 1], events[tail - 1]
            chains[found, 0] = (opening >> 32) - ((opening >> 8 & 0xFFFFFF) + 1) * pace - slack
            chains[found, 1] = (closing >> 32) + (size - (closing >> 8 & 0xFFFFFF)) * pace + slack
            chains[found, 2], chains[found, 3] = closing >> 32, segment
            chains[found, 4] = np.inf if length == size else votes
            found += 1
    return chains[:found].copy()
