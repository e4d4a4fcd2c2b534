"""Matching a keyword to runs of slots, by an edit distance that may take any of each slot's rivals."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numba import njit

from kws.index.words import STEP

_DOUBLED = 0.3  # what it costs to leave out a letter that repeats the one before
_FAR = 1e6


class Rivals(NamedTuple):
    """A shard's slots, with its words either as sounds or as they are spelled; see ``WordShard``."""

    rival_first: np.ndarray
    rival: np.ndarray
    cost: np.ndarray
    letter_first: np.ndarray
    letters: np.ndarray  # uint8 or uint32
    filler: np.ndarray  # bool [words]


class Wanted(NamedTuple):
    """A keyword in the same letters."""

    letters: np.ndarray  # int64 [letters]
    breaks: np.ndarray  # bool [letters + 1]: where one word of a phrase ends and the next begins
    open_ended: bool  # its last word may go on
    edits: np.ndarray  # float64 [n, n]: see ``sound_costs``. Letters from n on cost what letter n - 1 does


class Match(IntEnum):
    FIRST = 0  # slot
    END = 1
    COST = 2


@njit(cache=True, nogil=True, boundscheck=True)
def best_matches(slots: Rivals, wanted: Wanted, windows: np.ndarray, weight: float) -> np.ndarray:
    """float64 [windows, len(Match)]: the cheapest run of whole slots in each.

    Args:
        windows: int64 [windows, 4]: the earliest and latest first slot of the run, and its earliest and latest last.
        weight: the cost of each nat by which a rival is less likely than the recogniser's choice.
    """
    size, found = len(wanted.letters), np.zeros((len(windows), 3))
    # Row 0 holds the cost of each prefix of the keyword, and row 1 the slot at which that match began.
    before, after, word = np.empty((2, size + 1)), np.empty((2, size + 1)), np.empty((2, size + 1))
    for i in range(len(windows)):
        found[i, 0], found[i, 1], found[i, 2], before[0] = windows[i, 0], windows[i, 0], _FAR, _FAR
        for slot in range(windows[i, 0], windows[i, 3] + 1):
            if slot <= windows[i, 1]:
                _begin(before, wanted, slot)
            after[0], chosen = _FAR, slots.rival_first[slot]
            for rival in range(chosen, slots.rival_first[slot + 1]):
                price = weight * STEP * max(int(slots.cost[rival]) - int(slots.cost[chosen]), 0)
                if price < 10.0:
                    text = slots.letters[
                        slots.letter_first[slots.rival[rival]] : slots.letter_first[slots.rival[rival] + 1]
                    ]
                    _read(before, word, wanted, text)
                    _keep_cheaper(after, word, price, wanted.breaks, False)
            repeats = slot > 0 and slots.rival[chosen] == slots.rival[slots.rival_first[slot - 1]]
            if repeats or slots.filler[slots.rival[chosen]]:
                _keep_cheaper(after, before, 0.0, wanted.breaks, True)
            before, after = after, before
            if slot >= windows[i, 2] and before[0, size] < found[i, 2]:
                found[i, 0], found[i, 1], found[i, 2] = before[1, size], slot + 1, before[0, size]
    return found


@njit(cache=True, nogil=True, inline="always")
def _edit(wanted: Wanted, said: int, heard: int) -> float:
    last = len(wanted.edits) - 1
    return 0.0 if said == heard else wanted.edits[min(said, last), min(heard, last)]


@njit(cache=True, nogil=True, inline="always")
def _missing(wanted: Wanted, at: int) -> float:
    """The cost of not hearing this letter of the keyword."""
    doubled = at > 0 and wanted.letters[at] == wanted.letters[at - 1]
    return _edit(wanted, wanted.letters[at], 0) * (_DOUBLED if doubled else 1.0)


@njit(cache=True, nogil=True)
def _begin(row: np.ndarray, wanted: Wanted, slot: int) -> None:
    cost = 0.0
    for at in range(len(wanted.letters) + 1):
        if cost < row[0, at]:
            row[0, at], row[1, at] = cost, slot
        cost += _missing(wanted, at) if at < len(wanted.letters) else 0.0


@njit(cache=True, nogil=True)
def _read(before: np.ndarray, row: np.ndarray, wanted: Wanted, text: np.ndarray) -> None:
    """Fill ``row`` with the costs after one more word."""
    size = len(wanted.letters)
    for at in range(size + 1):
        row[0, at], row[1, at] = before[0, at], before[1, at]
    for i in range(len(text)):
        heard = np.int64(text[i])
        extra = _edit(wanted, 0, heard) * (_DOUBLED if i and text[i - 1] == text[i] else 1.0)
        diagonal, diagonal_began = row[0, 0], row[1, 0]
        row[0, 0] += extra
        for at in range(1, size + 1):
            cost, began = diagonal + _edit(wanted, wanted.letters[at - 1], heard), diagonal_began
            diagonal, diagonal_began = row[0, at], row[1, at]
            inserted = diagonal + (0.0 if wanted.open_ended and at == size and i else extra)
            if inserted < cost:
                cost, began = inserted, diagonal_began
            skipped = row[0, at - 1] + _missing(wanted, at - 1)
            if skipped < cost:
                cost, began = skipped, row[1, at - 1]
            row[0, at], row[1, at] = cost, began


@njit(cache=True, nogil=True)
def _keep_cheaper(row: np.ndarray, other: np.ndarray, price: float, breaks: np.ndarray, only_breaks: bool) -> None:
    for at in range(len(breaks)):
        if other[0, at] + price < row[0, at] and (breaks[at] or not only_breaks):
            row[0, at], row[1, at] = other[0, at] + price, other[1, at]


@njit(cache=True, nogil=True, boundscheck=True)
def promising_slots(wanted: np.ndarray, reach: int, slots: Rivals, postings: tuple[np.ndarray, ...]) -> np.ndarray:
    """int64 [found, 3]: slots that have more of the keyword's grams than their neighbours, their votes, and a mark.

    The grams within ``reach`` slots vote once, and again where the recogniser's own choice has them. Where that has
    them all, the mark is 1, and the less it doubted the slot, the more votes that has.

    Args:
        wanted: int64: the keyword's grams.
        postings: a shard's ``gram``, ``gram_first``, ``gram_words``, ``word_first`` and ``word_slots``.
    """
    gram, gram_first, gram_words, word_first, word_slots = postings
    in_word, every = np.zeros(len(word_first) - 1, np.int64), 0  # a bit for each gram
    touched = [0]
    for i in range(len(wanted)):
        at, bit = np.searchsorted(gram, wanted[i]), 1 << (i % 62)
        every |= bit
        for word in (
            gram_words[gram_first[at] : gram_first[at + 1]]
            if at < len(gram) and gram[at] == wanted[i]
            else gram_words[:0]
        ):
            if not in_word[word]:
                touched.append(np.int64(word))  # type: ignore[arg-type]  # Numba's int
            in_word[word] |= bit
    count = len(slots.rival_first) - 1
    in_slot, chosen, own = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    for word in touched[1:]:
        for slot in word_slots[word_first[word] : word_first[word + 1]]:
            in_slot[slot] |= in_word[word]
    places = np.flatnonzero(in_slot)
    for slot in places:
        chosen[slot] = in_word[slots.rival[slots.rival_first[slot]]]
        own[slot] = _bits(in_slot[slot]) + _bits(chosen[slot])
    found, kept = np.empty((len(places), 3), np.int64), 0
    for slot in map(int, places):
        of_any = of_chosen = most = 0
        for other in range(max(slot - reach, 0), min(slot + reach + 1, count)):
            of_any, of_chosen, most = of_any | in_slot[other], of_chosen | chosen[other], max(most, own[other])
        if own[slot] == most and 4 * _bits(of_any) >= _bits(every):
            whole, doubt = of_chosen == every, int(slots.cost[slots.rival_first[slot]])
            votes = -doubt if whole else _bits(of_any) + _bits(of_chosen)
            found[kept, 0], found[kept, 1], found[kept, 2] = slot, votes, whole
            kept += 1
    return found[:kept].copy()


@njit(cache=True, nogil=True, inline="always")
def _bits(mask: int) -> int:
    count = 0
    while mask:
        mask, count = mask & (mask - 1), count + 1
    return count
