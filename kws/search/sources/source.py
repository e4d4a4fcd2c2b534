"""What the search asks of a source of evidence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws.index.snapshot import Part

NO_SPANS = np.empty((0, 2), np.int64)


class Portion(NamedTuple):
    """Some of a layer's parts: those from ``first`` to ``end`` in every ``period``."""

    first: int = 0
    end: int = 1
    period: int = 1

    def of(self, parts: Sequence[Part]) -> list[Part]:
        return [part for i, part in enumerate(parts) if self.first <= i % self.period < self.end]

    def share(self, budget: int) -> int:
        return -(-budget * (self.end - self.first) // self.period)


WHOLE = Portion()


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

    def propose(self, spelling: str, portion: Portion) -> np.ndarray:
        """int64 [spans, 2]: where the keyword may be, the likeliest first."""
        return NO_SPANS

    def describe(self, spelling: str, spans: np.ndarray) -> Description | None:
        """``spans`` are in order and do not overlap. Any source may have proposed them."""
        return None


def stacked(arrays: Sequence[np.ndarray], empty: np.ndarray) -> np.ndarray:
    """The arrays end to end, or ``empty`` if there are none."""
    return arrays[0] if len(arrays) == 1 else np.concatenate([empty, *arrays])
