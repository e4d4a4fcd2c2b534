"""One system's lattices as a source: a keyword's posterior in them, whichever toolkit made them."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import numpy as np
from numba import njit

from kws.index.catalogue import IMPORTED
from kws.index.snapshot import Part, Snapshot
from kws.search.sources.acceptor import Acceptor, Inventory, with_pauses
from kws.search.sources.intersection import intersect
from kws.search.sources.source import NO_SPANS, Description, EvidenceSource, Portion, stacked

Spell = Callable[[str], list[str]]


class Lattices(EvidenceSource):
    def __init__(
        self,
        snapshot: Snapshot,
        layer: str,
        system: str,
        spellings: Sequence[str],
        spell: Spell,
        proposes: Callable[[str], bool],
    ) -> None:
        """``proposes`` says for which spellings the whole index is searched, and not only others' spans."""
        self.layer, self._timeline, self._system, self._spellings = layer, snapshot.layers[layer], system, spellings
        self._spell, self._proposes = spell, proposes
        self._acceptor = lru_cache(8)(self._make_acceptor)

    @cached_property
    def _inventory(self) -> Inventory:
        return Inventory(self._spellings)

    def spell(self, reading: str) -> list[str]:
        return self._spell(reading)

    def propose(self, spelling: str, portion: Portion) -> np.ndarray:
        if not self._proposes(spelling):
            return NO_SPANS
        acceptor, parts = self._acceptor(spelling), portion.of(self._timeline.parts)
        spans, posteriors = _joined([_placed(part, intersect(acceptor, part.lattices[self._system])) for part in parts])
        return spans[np.argsort(-posteriors, kind="stable")]

    def describe(self, spelling: str, spans: np.ndarray) -> Description:
        """The posterior, and as "filler" the log-likelihood that the system gives these frames, whatever was said."""
        described, fillers, matches = np.zeros(len(spans), bool), np.zeros(len(spans)), []
        for part, rows, segments, ticks in self._timeline.locate(spans):
            table, first = part.lattices[self._system], part.shard.first
            described[rows], fillers[rows] = True, table.explained(ticks[:, 0], np.minimum(ticks[:, 1] + 1, first[-1]))
            nodes = table.first_nodes(first[np.unique(segments)[:, None] + (0, 1)])
            matches.append(_placed(part, intersect(self._acceptor(spelling), table, nodes)))
        posteriors = _credit(*_joined(matches), spans)
        features = {f"{self._system} posterior": posteriors[described], f"{self._system} filler": fillers[described]}
        return Description(np.flatnonzero(described), features)

    def _texts(self, spelling: str) -> list[tuple[str, float]]:
        """What is looked for, with weights."""
        return [(spelling, 1.0)]

    def _make_acceptor(self, spelling: str) -> Acceptor:
        acceptor = self._inventory.acceptor(self._texts(spelling))
        return with_pauses(acceptor) if self.layer == IMPORTED else acceptor


def _placed(part: Part, matches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The spans and posteriors of those matches that lie in live segments."""
    if not len(matches):
        return NO_SPANS, np.empty(0)
    matches = matches[part.live[part.shard.segment_at(matches[:, 0])]]
    return part.moments(matches[:, :2].astype(np.int64)), matches[:, 2]


def _joined(matches: Sequence[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    return stacked([spans for spans, _ in matches], NO_SPANS), stacked([own for _, own in matches], np.empty(0))


@njit(cache=True, nogil=True)
def _credit(matches: np.ndarray, posteriors: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Add each match's posterior to one span: of those whose middle it covers, the one that it overlaps most."""
    credited, middles = np.zeros(len(spans)), spans[:, 0] + (spans[:, 1] - spans[:, 0]) // 2
    for match in range(len(matches)):
        start, end, best, most = matches[match, 0], matches[match, 1], -1, -1
        for span in range(np.searchsorted(middles, start), np.searchsorted(middles, end + 1)):
            overlap = min(end, spans[span, 1]) - max(start, spans[span, 0])
            if overlap > most:
                best, most = span, overlap
        if best >= 0:
            credited[best] = min(1.0, credited[best] + posteriors[match])
    return credited
