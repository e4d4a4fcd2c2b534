"""Chains of a keyword's letter pairs, which show where the network may have misspelled it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit

from kws.index.lattices import pair_key
from kws.index.snapshot import HESITATION, Part
from kws.search.sources.source import Depth, by_part, chosen_places
from kws.text.alphabet import BOUNDARY

_LETTER = 0.13  # seconds that a letter may take, when guessing how far a keyword reaches
_SLACK = 0.3  # seconds of pause allowed on top
_REACH = 5  # a chain may leave out up to one fewer of the keyword's pairs at a time
_LEAST_SHARE = 0.2  # of the keyword's pairs
_VOTE = 1 << 16  # of a pair that is certain
_VOTES = (_VOTE * (0.5 + 0.5 * np.sqrt(np.arange(256) / 255))).astype(np.int64)  # by a pair's stored posterior

# An event is a posting of one of the keyword's pairs, as an int64: frame << 32 | its place among them << 8 | posterior
_DIGIT = 12  # bits of the frame by which events are sorted in one pass. Two passes cover any shard
_USUAL, _UNUSUAL = 0.085, 0.045  # seconds that a letter takes, and by how much quick and slow speech differ from that
_BITS = 32  # pairs that a block tells apart


class Chains(NamedTuple):
    """In order of part and frame."""

    parts: np.ndarray  # int64 [chains]
    windows: np.ndarray  # int64 [chains, 4], in which the keyword could lie; see ``kws.search.sources.fitting``
    whole: np.ndarray  # bool [chains]: no pair is missing
    cut: bool  # as in ``Proposal``


def near_matches(labels: np.ndarray, parts: Sequence[Part], depth: Depth) -> Chains:
    """Find chains of the keyword's letter pairs that come in order and close together, within a stretch of speech.

    ``_kowalski_`` shares ``_k``, ``ko``, ``al``, ``ls`` and ``sk`` with ``_kovalsky_``: five of its nine pairs. Each
    has up to one vote, by its posterior. The chains that are held so far tell how many votes another needs, and so
    which blocks of the next part need no look.
    """
    keys = pair_key(labels[:-1], labels[1:])
    least = _VOTE * min(0.5 * len(keys), max(1.2, _LEAST_SHARE * len(keys)))
    inner = np.append(False, labels[1:-1] == BOUNDARY)  # by pair: it begins with a boundary between two words
    tick = parts[0].tick if parts else 1.0
    pauses = (_SLACK + HESITATION * (inner | np.append(inner[1:], False))[: len(keys)]) / tick
    leads = np.rint(np.arange(len(keys), 0, -1) * _USUAL / tick).astype(np.int64)
    block = round((max(_UNUSUAL * len(keys), _SLACK) + _SLACK / 2 + HESITATION * inner.sum()) / tick)
    found, wholes = [], 0
    for count, part in enumerate(parts, 1):
        assert part.pairs
        needed = min(len(keys), math.ceil(least / _VOTE))
        events = _by_frame(_events(keys, *part.pairs, len(part.shard.labels), leads, block, needed))
        found.append(chains := _chains(events, *part.stretch_ticks, _LETTER / tick, pauses, least))
        wholes += int(np.count_nonzero(chains[:, 5]))
        if 0 < depth.enough < wholes or not depth.near:
            least = _VOTE * len(keys)
        elif count < len(parts) and count.bit_count() <= 2:  # ever more seldom, since it rises ever more slowly
            votes = np.concatenate([own[:, 4] * (1 - own[:, 5]) for own in found])
            least = max(least, np.partition(votes, -depth.near)[-depth.near] + 1 if len(votes) > depth.near else 0)
    numbers, chains = by_part(found, np.empty((0, 6)))
    kept, cut = chosen_places(chains[:, 4], chains[:, 5] > 0, depth)
    kept = kept[np.lexsort((chains[kept, 0], chains[kept, 2], numbers[kept]))]
    return Chains(numbers[kept], chains[kept, :4].astype(np.int64), chains[kept, 5] > 0, cut)


@njit(cache=True, nogil=True)
def _events(
    keys: np.ndarray,
    pair: np.ndarray,
    pair_first: np.ndarray,
    frame: np.ndarray,
    posterior: np.ndarray,
    frames: int,
    leads: np.ndarray,
    block: int,
    needed: int,
) -> np.ndarray:
    """Those that lie in two neighbouring blocks of frames which have ``needed`` of the keyword's pairs.

    Each pair is first moved on by its lead, to about where the keyword would end. So the pairs of one occurrence meet
    in a block that is much shorter than the keyword, and those in the wrong order part.
    """
    low, high, count = np.zeros(len(keys), np.int64), np.zeros(len(keys), np.int64), 0
    scale = (1 << 32) // block  # multiplying is quicker than dividing
    last = np.uint64((frames + leads[0]) * scale >> 32)  # a damaged posting must not lead outside the blocks
    held = np.zeros(int(last) + 2, np.uint32)  # by block, a bit for each pair
    for i in range(len(keys)):
        at, bit, lead = np.searchsorted(pair, keys[i]), np.uint32(1 << i % _BITS), leads[i]
        if at < len(pair) and pair[at] == keys[i]:
            low[i], high[i] = pair_first[at], pair_first[at + 1]
            own = frame[low[i] : high[i]]
            count += len(own)
            for k in range(len(own)):
                held[min(np.uint64((own[k] + lead) * scale >> 32), last)] |= bit
    open_blocks = _open_blocks(held, needed - max(len(keys) - _BITS, 0))
    events, count = np.empty(count, np.int64), 0
    for i in range(len(keys)):
        own, posteriors, lead = frame[low[i] : high[i]], posterior[low[i] : high[i]], leads[i]
        for k in range(min(len(own), len(posteriors))):
            if open_blocks[min(np.uint64((own[k] + lead) * scale >> 32), last)]:
                events[count] = np.int64(own[k]) << 32 | i << 8 | posteriors[k]
                count += 1
    return events[:count]


@njit(cache=True, nogil=True)
def _open_blocks(held: np.ndarray, needed: int) -> np.ndarray:
    """bool [blocks - 1]: those that have so many bits with a neighbour. Neither loop branches, so both use vectors."""
    enough, opened = np.zeros(len(held), np.bool_), np.empty(len(held) - 1, np.bool_)
    for block in range(len(opened)):
        enough[block + 1] = _bit_count(held[block] | held[block + 1]) >= np.int32(needed)
    for block in range(len(opened)):
        opened[block] = enough[block] | enough[block + 1]
    return opened


@njit(inline="always")
def _bit_count(mask: int) -> int:
    """Of 32 bits."""
    two = np.int32(mask - (mask >> 1 & 0x55555555))  # without the casts, each step would be widened to 64 bits
    four = np.int32((two & 0x33333333) + (two >> 2 & 0x33333333))
    eight = np.int32(four + (four >> 4) & 0x0F0F0F0F)
    return np.int32(eight * 0x01010101) >> 24  # type: ignore[return-value]  # Numba's int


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
    """float64 [chains, 6]: a window, its votes, and 1 where no pair is missing.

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

    chains, found = np.empty((kept, 6)), 0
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
            chains[found, 4], chains[found, 5] = votes, length == size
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
