"""Letter pairs as a source: places where the network may have misspelled a keyword."""

import numpy as np

from kws.index.snapshot import Snapshot
from kws.search.sources.alignment import NetworkSource
from kws.search.sources.chains import near_matches
from kws.search.sources.fitting import find_alignments
from kws.search.sources.source import Depth, Proposal, stacked

_COST_LIMIT = 12.0  # nats, and so many more for each letter, beyond which an alignment is not worth describing
_COST_PER_LETTER = 2.5


class LetterPairs(NetworkSource):
    """Pruning loses rare words from lattices, but most of their pairs of letters stay."""

    def __init__(self, snapshot: Snapshot, spared: int) -> None:
        """Of the near matches, the ``spared`` cheapest are proposed whatever they cost."""
        super().__init__(snapshot)
        self._spared = spared

    def propose(self, spelling: str, depth: Depth) -> Proposal:
        timeline, states = self._timeline, self._pattern(spelling)
        limit = _COST_LIMIT + _COST_PER_LETTER * len(spelling)
        parts, windows, whole, cut = near_matches(states[::2], timeline.parts, depth)
        found = [
            find_alignments(part.shard.labels, part.shard.costs, windows[own], whole[own], states, self._fillers, limit)
            for part, own in timeline.runs(parts)
        ]
        parts, rows = np.repeat(np.unique(parts), [*map(len, found)]), stacked(found, np.empty((0, 4)))
        cost, near = rows[:, 2], rows[:, 3] == 0
        kept = ~near | (cost <= limit)
        kept[np.argsort(np.where(near, cost, np.inf), kind="stable")[: self._spared]] = True
        return Proposal(timeline.moments(parts[kept], rows[kept, :2].astype(np.int64)), near[kept], cut)
