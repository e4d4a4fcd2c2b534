"""A keyword as an acceptor of one system's units."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kws.arrays import row_starts
from kws.index.lattices import PAUSE
from kws.text.rules import is_unspaced

WILDCARD = "*"  # after a word's beginning: any ending
AFTER_WORD, ANYWHERE = 0, 1  # the start states; they number the columns of LatticeTable.forward


class Acceptor(NamedTuple):
    """Acyclic, with arcs that lead to higher states and are sorted by source and unit. The last state is final."""

    first: np.ndarray  # int32 [states + 1]
    unit: np.ndarray  # int32 [arcs]
    destination: np.ndarray  # int32 [arcs]
    weight: np.ndarray  # float64 [arcs], a probability


def delimited(text: str) -> str:
    """The text between the boundaries that make it whole words. Unspaced scripts need none, nor does a wildcard."""
    closing = "" if is_unspaced(text[-1]) or text[-1] == WILDCARD else " "
    return f"{'' if is_unspaced(text[0]) else ' '}{text.removesuffix(WILDCARD)}{closing}"


def with_pauses(acceptor: Acceptor) -> Acceptor:
    """Let a pause come between any two units. Each inner state gains a successor with a copy of its arcs."""
    states = len(acceptor.first) - 1
    number = np.maximum(np.arange(states), 2 * np.arange(states) - 2)
    source = number[np.repeat(np.arange(states), np.diff(acceptor.first))]
    arcs = np.stack([source, acceptor.unit, number[acceptor.destination], acceptor.weight], axis=1)
    pauses = np.array([(state, PAUSE, state + 1, 1.0) for state in number[ANYWHERE + 1 : -1]]).reshape(-1, 4)
    table = np.concatenate([arcs, arcs[source > ANYWHERE] + [1, 0, 0, 0], pauses])
    table = table[np.lexsort((table[:, 1], table[:, 0]))]
    source, unit, destination = table[:, :3].T.astype(np.int32, order="C")
    return Acceptor(row_starts(source, number[-1] + 1), unit, destination, table[:, 3].copy())


class _Lookup:
    """Finds the entries whose spelling can be the next part of a text."""

    def __init__(self, entries: Iterable[tuple[str, tuple[int, int]]]) -> None:
        self._entries: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for spelling, entry in entries:
            self._entries[spelling].append(entry)
        self._sorted = sorted(self._entries)
        self._longest = max(map(len, self._sorted), default=0)

    def beginning(self, text: str) -> Iterator[tuple[int, tuple[int, int]]]:
        """(letters covered, entry) for spellings that are a prefix of ``text``, or run on past its end."""
        for length in range(1, min(len(text), self._longest + 1)):
            yield from ((length, entry) for entry in self._entries.get(text[:length], ()))
        at = bisect_left(self._sorted, text)
        while at < len(self._sorted) and self._sorted[at].startswith(text):
            yield from ((len(text), entry) for entry in self._entries[self._sorted[at]])
            at += 1


class Inventory:
    """One system's units, arranged for spelling keywords."""

    def __init__(self, spellings: Sequence[str]) -> None:
        units = [(unit, spelling) for unit, spelling in enumerate(spellings) if spelling]
        self._whole = _Lookup((spelling, (unit, 0)) for unit, spelling in units)
        self._tails = _Lookup(
            (spelling[at:], (unit, at))
            for unit, spelling in units
            if " " in spelling[:-1] or not spelling.isascii()
            for at in range(1, len(spelling))
            if spelling[at - 1] == " " or is_unspaced(spelling[at])
        )

    def acceptor(self, texts: Iterable[tuple[str, float]]) -> Acceptor:
        """Accept each text with its weight, in every decomposition into units.

        The first unit may begin before the text and the last may end after it. With the units ``the_c``, ``c``, ``at_``
        and ``at_s``, "cat" is ``the_c`` from anywhere or ``c`` after a word's end, followed by ``at_`` or ``at_s``.
        """
        arcs, states = [], 2
        for text, weight in texts:
            start = AFTER_WORD if delimited(text)[0] == " " else ANYWHERE
            target = delimited(text).lstrip(" ")
            after = [-1, *range(states, states + len(target) - 1), -1]  # the state after so many letters; -1 is final
            states += len(target) - 1
            arcs += [(start, unit, after[n], weight) for n, (unit, _) in self._whole.beginning(target)]
            arcs += [(ANYWHERE, unit, after[n], weight) for n, (unit, _) in self._tails.beginning(target)]
            for at in range(1, len(target)):
                arcs += [(after[at], unit, after[at + n], 1.0) for n, (unit, _) in self._whole.beginning(target[at:])]
        table = np.array(sorted(arcs), np.float64).reshape(-1, 4)
        source, unit, destination = table[:, :3].T.astype(np.int32, order="C")
        destination[destination < 0] = states
        return Acceptor(row_starts(source, states + 1), unit, destination, table[:, 3].copy())
