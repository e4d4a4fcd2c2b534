"""What the search asks of a source of evidence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

NO_SPANS = np.empty((0, 2), np.int64)


class Description(NamedTuple):
    """What a source says about some of the spans that it was shown. It leaves out those where it has no speech."""

    rows: np.ndarray  # int64 [described]: which spans
    features: dict[str, np.ndarray]  # float64 [described]; the same names whatever the spans
    spans: np.ndarray | None = None  # int64 [described, 2], from a source that knows the times more exactly


class EvidenceSource:
    """A span is a first and a last moment; see ``kws.index.moments``. Several threads may call a source at once.

    A span's features must depend only on the keyword and on the span's own recording.
    """

    layer: str  # of the index, which it reads

    def spell(self, reading: str) -> list[str]:
        """The ways to write a normalised keyword in this source's letters, the usual one first; none if it cannot."""
        return [reading]

    def propose(self, spelling: str) -> np.ndarray:
        """int64 [spans, 2]: where the keyword may be, the likeliest first."""
        return NO_SPANS

    def describe(self, spelling: str, spans: np.ndarray) -> Description | None:
        """``spans`` are in order and do not overlap. Any source may have proposed them."""
        return None


def stacked(arrays: Sequence[np.ndarray], empty: np.ndarray) -> np.ndarray:
    """The arrays end to end, or ``empty`` if there are none."""
    return arrays[0] if len(arrays) == 1 else np.concatenate([empty, *arrays])
