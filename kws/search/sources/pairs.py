"""Letter pairs as a source: places where the network may have misspelled a keyword."""

import numpy as np

from kws.index.snapshot import Snapshot
from kws.search.sources.alignment import NetworkSource
from kws.search.sources.chains import near_matches
from kws.search.sources.fitting import find_alignments
from kws.search.sources.source import NO_SPANS, Portion, stacked

_COST_LIMIT = 12.0  # nats, and so many more for each letter, beyond which an alignment is not worth describing
_COST_PER_LETTER = 2.5


class LetterPairs(NetworkSource):
    """Pruning loses rare words from lattices, but most of their pairs of letters stay."""

    def __init__(self, snapshot: Snapshot, budget: int) -> None:
        """``budget`` is the number of places with only some of a keyword's pairs that are tried."""
        super().__init__(snapshot)
        self._budget = budget

    def propose(self, spelling: str, portion: Portion) -> np.ndarray:
        states, parts, spans = self._pattern(spelling), portion.of(self._timeline.parts), []
        limit = _COST_LIMIT + _COST_PER_LETTER * len(spelling)
        for part, windows in zip(parts, near_matches(states[::2], parts, portion.share(self._budget)), strict=True):
            if len(windows):
                frames = find_alignments(part.shard.labels, part.shard.costs, windows, states, self._fillers, limit)
                spans.append(part.moments(frames))
        return stacked(spans, NO_SPANS)
