"""Chains of a keyword's letter pairs, which show where the network may have misspelled it."""

from collections.abc import Sequence

import numpy as np
from numba import njit

from kws.index.lattices import pair_key
from kws.index.snapshot import HESITATION, Part
from kws.text.alphabet import BOUNDARY

_LETTER = 0.13  # seconds that a letter may take, when guessing how far a keyword reaches
_SLACK = 0.3  # seconds of pause allowed on top
_REACH = 5  # a chain may leave out up to one fewer of the keyword's pairs at a time
_LEAST_SHARE = 0.2  # of the keyword's pairs
_VOTE = 1 << 16  # of a pair that is certain
_VOTES = (_VOTE * (0.5 + 0.5 * np.sqrt(np.arange(256) / 255))).astype(np.int64)  # by a pair's stored posterior

# An event is a posting of one of the keyword's pairs, as an int64: frame << 32 | its place among them << 8 | posterior
_DIGIT = 12  # bits of the frame by which events are sorted in one pass. Two passes cover any shard


def near_matches(labels: np.ndarray, parts: Sequence[Part], budget: int) -> list[np.ndarray]:
    """Find chains of the keyword's letter pairs that come in order and close together, within a stretch of speech.

    ``_kowalski_`` shares ``_k``, ``ko``, ``al``, ``ls`` and ``sk`` with ``_kovalsky_``: five of its nine pairs. Every
    chain that has all the pairs is returned, and of the others in all the parts, the ``budget`` with the most votes.

    Returns:
        For each part, the windows in which the keyword could lie; see ``kws.search.sources.fitting``.
    """
    keys = pair_key(labels[:-1], labels[1:])
    least = _VOTE * min(0.5 * len(keys), max(1.2, _LEAST_SHARE * len(keys)))
    inner = np.append(False, labels[1:-1] == BOUNDARY)  # by pair: it begins with a boundary between two words
    pauses = _SLACK + HESITATION * (inner | np.append(inner[1:], False))[: len(keys)]
    found, best = [], np.empty(0)
    for part in parts:
        assert part.pairs
        stretches, spacing = part.shard.first[part.stretches], (_LETTER / part.tick, pauses / part.tick)
        events = _by_frame(_events(keys, *part.pairs))
        found.append(_chains(events, stretches, part.live[part.stretches[:-1]], *spacing, least))
        best = np.append(best, found[-1][found[-1][:, 4] < np.inf, 4])
        least = max(least, _cutoff(best, budget))
        best = best[best >= least]
    kept = [chains[chains[:, 4] > _cutoff(best, budget), :4].astype(np.int64) for chains in found]
    return [windows[np.lexsort((windows[:, 0], windows[:, 2]))] for windows in kept]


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
    events: np.ndarray, first: np.ndarray, live: np.ndarray, pace: float, pauses: np.ndarray, least: float
) -> np.ndarray:
    """float64 [chains, 5]: a window, and its votes, which are infinite where no pair is missing.

    An event extends the best of the chains that end in the latest events of the pairs before it. Events are counted
    from 1, so that 0 is none.

    Args:
        first: the first frame of each stretch; ``live`` says which of them count.
        pace: the frames that a letter may take, and ``pauses`` those that may come before each pair on top.
    """
    count, size = len(events), len(pauses)
    longest = (np.arange(_REACH, 0, -1) * pace + pauses.reshape(-1, 1)).astype(np.int64)  # by pair, and pair before
    before, extended = np.empty(count + 1, np.uint32), np.zeros(count + 1, np.bool_)
    latest, times = np.zeros(_REACH + size, np.int64), np.zeros(_REACH + size, np.int64)  # by pair, after empty places
    strong, kept, stretch, worthwhile = np.empty((count + 1, 2), np.int64), 0, 0, int(min(least, _VOTE * size / 2))
    for event in range(count):
        now, pair = _frame(events[event]), _pair(events[event])
        while stretch < len(live) - 1 and first[stretch + 1] <= now:
            stretch += 1
        best, into = 0, now - first[stretch]
        for k in range(_REACH):  # without a branch, since most events are chance
            gap = now - times[pair + k]
            in_reach = (gap <= min(into, longest[pair, k])) & (gap >= (_REACH - k - 1) // 2)
            best = max(best, latest[pair + k] * in_reach)
        votes, previous = _unpacked(best)
        votes += _VOTES[events[event] & 0xFF]
        before[event + 1], extended[previous] = previous, True
        chain = _packed(votes, event + 1)
        latest[pair + _REACH], times[pair + _REACH] = chain, now
        strong[kept, 0], strong[kept, 1] = chain, stretch
        kept += votes >= worthwhile  # else the next one overwrites it

    chains, found = np.empty((kept, 5)), 0
    for k in range(kept):
        (votes, tail), stretch = _unpacked(strong[k, 0]), strong[k, 1]
        if extended[tail] or not live[stretch]:
            continue
        head, length = tail, 1
        while before[head]:
            head, length = np.int64(before[head]), length + 1  # type: ignore[assignment]  # Numba's int
        if length == size or votes >= least:
            opening, closing = events[head - 1], events[tail - 1]
            chains[found, 0] = _frame(opening) - (_pair(opening) + 1) * pace - pauses[0]
            chains[found, 1] = _frame(closing) + (size - _pair(closing)) * pace + pauses[0]
            chains[found, 2], chains[found, 3] = first[stretch], first[stretch + 1]
            chains[found, 4] = np.inf if length == size else votes
            found += 1
    return chains[:found].copy()


@njit(inline="always")
def _frame(event: int) -> int:
    return event >> 32


@njit(inline="always")
def _pair(event: int) -> int:
    return event >> 8 & 0xFFFFFF


@njit(inline="always")
def _packed(votes: int, last_event: int) -> int:
    """A chain as one number, so that the best of several is the greatest."""
    return votes << 32 | last_event


@njit(inline="always")
def _unpacked(chain: int) -> tuple[int, int]:
    return chain >> 32, chain & 0xFFFFFFFF
