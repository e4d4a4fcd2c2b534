"""One system's lattices as a source: a keyword's posterior in them, whichever toolkit made them."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import numpy as np
from numba import njit

from kws.index.catalogue import IMPORTED
from kws.index.snapshot import Snapshot
from kws.search.sources.acceptor import ANYWHERE, Acceptor, Inventory, with_pauses
from kws.search.sources.intersection import intersect
from kws.search.sources.source import Depth, Description, EvidenceSource, Proposal, by_part, chosen_places, stacked

Spell = Callable[[str], list[str]]
_LEAD = 3.0  # seconds before a span from which a match for it may begin
_NO_MATCHES = np.empty((0, 3))


class Lattices(EvidenceSource):
    def __init__(
        self,
        snapshot: Snapshot,
        layer: str,
        system: str,
        spellings: Sequence[str],
        spell: Spell,
        proposes: Callable[[str], bool],
        faint: float,
    ) -> None:
        """``proposes`` says for which spellings the whole index is searched, and not only others' spans.

        A match whose posterior is below ``faint`` counts as a near match, of which only so many are proposed.
        """
        self.layer, self._timeline, self._system, self._spellings = layer, snapshot.layers[layer], system, spellings
        self._spell, self._proposes, self._faint = spell, proposes, faint
        self._acceptor = lru_cache(8)(self._make_acceptor)

    @cached_property
    def _inventory(self) -> Inventory:
        return Inventory(self._spellings)

    def spell(self, reading: str) -> list[str]:
        return self._spell(reading)

    def propose(self, spelling: str, depth: Depth) -> Proposal:
        if not self._proposes(spelling) or not (acceptor := self._acceptor(spelling)).first[ANYWHERE + 1]:
            return Proposal()
        found = []
        for part in self._timeline.parts:
            matches = intersect(acceptor, part.lattices[self._system])
            found.append(matches[part.live[part.shard.segment_at(matches[:, 0])]] if len(matches) else matches)
        parts, matches = by_part(found, _NO_MATCHES)
        kept, cut = chosen_places(matches[:, 2], matches[:, 2] >= self._faint, depth)
        kept = kept[np.argsort(-matches[kept, 2], kind="stable")]
        spans = self._timeline.moments(parts[kept], matches[kept, :2].astype(np.int64))
        return Proposal(spans, matches[kept, 2] < self._faint, cut)

    def describe(self, spelling: str, spans: np.ndarray) -> Description:
        """The posterior, and as "filler" the log-likelihood that the system gives these frames, whatever was said."""
        timeline, found = self._timeline, []
        (rows, parts, _, windows), lead = timeline.place(spans), round(_LEAD / timeline.tick)
        fillers, begins = np.empty(len(rows)), np.column_stack([windows[:, 0] - lead, windows[:, 1] + 1])
        begins[:, 0], ends = np.maximum(begins[:, 0], windows[:, 2]), begins[:, 1]
        for part, own in timeline.runs(parts):
            table = part.lattices[self._system]
            fillers[own] = table.explained(windows[own, 0], np.minimum(ends[own], len(table.filler) - 1))
            found.append(intersect(self._acceptor(spelling), table, begins[own]))
        matches, parts = stacked(found, _NO_MATCHES), np.repeat(np.unique(parts), [*map(len, found)])
        posteriors = _credit(timeline.moments(parts, matches[:, :2].astype(np.int64)), matches[:, 2], spans)
        return Description(rows, {f"{self._system} posterior": posteriors[rows], f"{self._system} filler": fillers})

    def _texts(self, spelling: str) -> list[tuple[str, float]]:
        """What is looked for, with weights."""
        return [(spelling, 1.0)]

    def _make_acceptor(self, spelling: str) -> Acceptor:
        acceptor = self._inventory.acceptor(self._texts(spelling))
        return with_pauses(acceptor) if self.layer == IMPORTED else acceptor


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
