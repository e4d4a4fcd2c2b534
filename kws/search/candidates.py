"""Gathering the places where a keyword may be, from every system, into one list."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from kws.decode.alignment import pattern
from kws.decode.profile import GRAPHEME
from kws.index.snapshot import Part, Snapshot
from kws.search.imported import merged, with_pauses
from kws.search.sources.acceptor import WILDCARD, Acceptor, Inventory, delimited
from kws.search.sources.aligning import Fit, rescore, word_hashes
from kws.search.sources.chains import Near, near_matches
from kws.search.sources.intersection import intersect
from kws.search.sources.proxies import Proxies
from kws.search.tuned import Tuned
from kws.text.rules import words

_COST_LIMIT = 12.0  # nats, and so many more for each letter, beyond which an alignment is not worth describing
_COST_PER_LETTER = 2.5
_MARGIN = 0.2  # seconds around a lattice's match in which the keyword is aligned
_NOTHING = np.empty((0, 3))


@dataclass(frozen=True)
class Candidates:
    """Alignments of one keyword that do not overlap. Each array has a row per candidate."""

    part: np.ndarray  # int64: which of the snapshot's parts
    segment: np.ndarray  # int64
    fit: np.ndarray  # float64 [candidates, len(Fit)]
    letters: np.ndarray  # float64: in the reading that was aligned
    known: np.ndarray  # float64: 1 if all the words of that reading are in the vocabulary
    rival: np.ndarray  # float64: 1 if the best path here spells another word of the vocabulary
    posteriors: np.ndarray  # float64 [candidates, systems]; 0 for graphemes where letter pairs led the way
    fillers: np.ndarray  # float64 [candidates, systems]: the log-likelihood of these frames, whatever was said

    def __len__(self) -> int:
        return len(self.part)

    def __getitem__(self, chosen: np.ndarray) -> "Candidates":
        return Candidates(*(column[chosen] for column in vars(self).values()))

    @classmethod
    def join(cls, groups: Sequence["Candidates"], systems: int) -> "Candidates":
        whole, real, each = np.empty(0, np.int64), np.empty(0), np.empty((0, systems))
        none = cls(whole, whole, np.empty((0, len(Fit))), real, real, real, each, each)
        return cls(*map(np.concatenate, zip(*(vars(group).values() for group in (none, *groups)), strict=True)))


class Finder:
    def __init__(self, snapshot: Snapshot, systems: Sequence[str], tuned: Tuned) -> None:
        self._snapshot, self._profile, self.systems, self._tuned = snapshot, snapshot.profile, systems, tuned
        self._inventories = [Inventory(self._profile.all_systems[name].spellings) for name in systems]
        self._proxies: dict[str, Proxies] = {}
        self._budget = round(tuned.settings.near_matches * max(1.0, snapshot.seconds / 3600) ** 0.5)
        self.vocabulary = frozenset(self._profile.vocabulary)

    @cached_property
    def _word_hashes(self) -> np.ndarray:
        """Sorted, and closed by infinity."""
        labels = np.array(self._profile.alphabet.encode(" ".join([*self.vocabulary, ""])), np.int64)
        return np.sort(np.append(word_hashes(labels), np.inf))

    def knows(self, text: str) -> bool:
        *whole, last = words(text)
        if last.endswith(WILDCARD):
            at = bisect_left(self._sorted, last[:-1])
            last = next((word for word in self._sorted[at : at + 1] if word.startswith(last[:-1])), last)
        return self.vocabulary.issuperset([*whole, last])

    @cached_property
    def _sorted(self) -> list[str]:
        return sorted(self.vocabulary)

    def __call__(self, readings: Sequence[str]) -> Candidates:
        """Search for a keyword's readings, which are normalised and within the alphabet."""
        found = Candidates.join([group for text in readings for group in self._find(text)], len(self.systems))
        return _without_overlaps(found) if len(readings) > 1 else found

    def _find(self, text: str) -> list[Candidates]:
        states, known = pattern(delimited(text), self._profile.alphabet), self.knows(text)
        parts = self._snapshot.parts
        # The letter pairs lead to all that the grapheme lattices hold of a keyword, and much faster.
        by_pairs = GRAPHEME in self.systems and self._budget and len(states) > 1
        nears = near_matches(states[::2], parts, self._budget, self._profile.frame_seconds) if by_pairs else None
        acceptors = {
            name: self._acceptor(i, text, known) for i, name in enumerate(self.systems) if name != GRAPHEME or not nears
        }
        rows = []
        for number, part in enumerate(parts):
            near = nears[number] if nears else None
            matches = [self._matches(part, name, acceptors.get(name), near) for name in self.systems]
            fit = merged(matches, part) if self._profile.imported else self._align(part, near, matches, states, text)
            if len(fit):
                start, end = fit[:, Fit.START].astype(np.int32), fit[:, Fit.END].astype(np.int32) + 1
                posteriors = np.array([_credit(found, fit) for found in matches]).T
                fillers = np.zeros_like(posteriors)
                for i, name in enumerate(self.systems):
                    if name != GRAPHEME:  # which has no language model
                        fillers[:, i] = part.lattices[name].explained(start, end)
                rows.append((np.full(len(fit), number), part.shard.segment_at(start), fit, posteriors, fillers))
        if not rows:
            return []
        numbers, segments, fit, posteriors, fillers = map(np.concatenate, zip(*rows, strict=True))
        is_word = self._word_hashes[np.searchsorted(self._word_hashes, fit[:, Fit.HEARD])] == fit[:, Fit.HEARD]
        letters, rival = float(len(text.removesuffix(WILDCARD))), (is_word & (fit[:, Fit.EDITS] > 0)).astype(float)
        each = np.ones(len(fit))
        return [Candidates(numbers, segments, fit, letters * each, known * each, rival, posteriors, fillers)]

    def _matches(self, part: Part, system: str, acceptor: Acceptor | None, near: Near | None) -> np.ndarray:
        """Short units are everywhere, so sub-word lattices are searched only where letter pairs give some hope."""
        if acceptor is None:
            return _NOTHING
        if near is None or self._profile.systems[system].kind == "word":
            return intersect(acceptor, part.lattices[system])
        return intersect(acceptor, part.lattices[system], part.nodes(system)[near.segments])

    def _align(
        self, part: Part, near: Near | None, matches: Sequence[np.ndarray], states: np.ndarray, text: str
    ) -> np.ndarray:
        margin = _MARGIN / self._profile.frame_seconds
        around = np.concatenate(matches).take((0, 1, 0), axis=1) + np.array([-margin, margin, 0])
        spans = np.concatenate([near.windows if near else _NOTHING, around]).astype(np.int64)
        spans[:, 2] = part.shard.segment_at(spans[:, 2].astype(np.int32))
        return rescore(part.shard, spans[part.live[spans[:, 2]]], states, _COST_LIMIT + _COST_PER_LETTER * len(text))

    def _acceptor(self, place: int, text: str, known: bool) -> Acceptor:
        name = self.systems[place]
        system, texts = self._profile.all_systems[name], [(text, 1.0)]
        if system.kind == "word" and self._tuned.settings.proxies and not known and WILDCARD not in text:
            if name not in self._proxies:
                self._proxies[name] = Proxies(system.spellings, self._profile.alphabet, self._tuned.confusions)
            texts = self._proxies[name](text, self._tuned.settings.proxies)
        acceptor = self._inventories[place].acceptor(texts)
        return with_pauses(acceptor) if self._profile.imported else acceptor


@njit(cache=True, nogil=True)
def _credit(matches: np.ndarray, fit: np.ndarray) -> np.ndarray:
    """Add each lattice match's posterior to the cheapest alignment whose middle it spans.

    Overlapping matches so merge into one hit, and its times are the alignment's, however far a unit reaches beyond it.
    """
    posteriors = np.zeros(len(fit))
    for match in range(len(matches)):
        at, end, cheapest = 0, len(fit), -1
        while at < end:
            half = (at + end) // 2
            at, end = (half + 1, end) if _middle(fit[half]) < matches[match, 0] else (at, half)
        while at < len(fit) and _middle(fit[at]) <= matches[match, 1]:
            if cheapest < 0 or fit[at, Fit.COST.value] < fit[cheapest, Fit.COST.value]:
                cheapest = at
            at += 1
        if cheapest >= 0:
            posteriors[cheapest] = min(1.0, posteriors[cheapest] + matches[match, 2])
    return posteriors


@njit(cache=True, nogil=True)
def _middle(row: np.ndarray) -> float:
    return (row[Fit.START.value] + row[Fit.END.value]) / 2


def _without_overlaps(found: Candidates) -> Candidates:
    """Of overlapping alignments of different readings, keep the cheapest per letter."""
    start, end = (found.part << 32) + found.fit[:, [Fit.START, Fit.END]].T.astype(np.int64)
    taken: list[int] = []  # the starts and ends of those that are kept, in order
    kept = np.zeros(len(found), bool)
    for i in np.lexsort((-found.letters, found.fit[:, Fit.COST] / found.letters)).tolist():
        at = bisect_right(taken, start[i])
        if at % 2 == 0 and (at == len(taken) or taken[at] >= end[i]):
            taken[at:at] = start[i], end[i]
            kept[i] = True
    return found[kept]
