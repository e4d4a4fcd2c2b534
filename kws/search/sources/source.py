"""What the search asks of a source of evidence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

NO_SPANS = np.empty((0, 2), np.int64)


class Depth(NamedTuple):
    """How far down its own order of places a source goes. It orders them by what its postings alone tell."""

    near: int  # places that have only some of the keyword's parts
    enough: int = 0  # places that have them all; a source with more may propose only so many, and no others. 0 for all


class Proposal(NamedTuple):
    spans: np.ndarray = NO_SPANS  # int64 [spans, 2], the likeliest first
    near: np.ndarray = np.empty(0, bool)  # bool [spans]: which have only some of the keyword's parts
    cut: bool = False  # whether there were more than enough


class Description(NamedTuple):
    """What a source says about some of the spans that it was shown. It leaves out those where it has no speech."""

    rows: np.ndarray  # int64 [described]: which spans
    features: dict[str, np.ndarray]  # float64 [described]; a name that is left out stands for zeros
    spans: np.ndarray | None = None  # int64 [described, 2], from a source that knows the times more exactly


class EvidenceSource:
    """A span is a first and a last moment; see ``kws.index.moments``. Several threads may call a source at once.

    A span's features must depend only on the keyword and on the span's own recording.
    """

    layer: str  # of the index, which it reads

    def spell(self, reading: str) -> list[str]:
        """The ways to write a normalised keyword in this source's letters, the usual one first; none if it cannot."""
        return [reading]

    def propose(self, spelling: str, depth: Depth) -> Proposal:
        """Where the keyword may be."""
        return Proposal()

    def describe(self, spelling: str, spans: np.ndarray) -> Description | None:
        """``spans`` are in order and do not overlap. Any source may have proposed them."""
        return None


def chosen_places(votes: np.ndarray, whole: np.ndarray, depth: Depth) -> tuple[np.ndarray, bool]:
    """The places to propose, in their order, and whether that is a cut. Of equal votes, the earlier places win."""
    cut = 0 < depth.enough < int(np.count_nonzero(whole))
    rivals, kept = np.flatnonzero(whole == cut), whole & (not cut)
    kept[rivals[np.argsort(-votes[rivals], kind="stable")[: depth.enough if cut else depth.near]]] = True
    return np.flatnonzero(kept), cut


def by_part(arrays: Sequence[np.ndarray], empty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From an array for each part of a layer: the part of each row, and the rows."""
    return np.repeat(np.arange(len(arrays)), [*map(len, arrays)]), stacked(arrays, empty)


def stacked(arrays: Sequence[np.ndarray], empty: np.ndarray) -> np.ndarray:
    """The arrays end to end, or ``empty`` if there are none."""
    return arrays[0] if len(arrays) == 1 else np.concatenate([empty, *arrays])
