"""What matching asks of a way to describe sound."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from kws.search.examples.example import Place

BLOCK = 20_000  # steps that are matched at once, or so


class Block(NamedTuple):
    """Whole segments, end to end."""

    vectors: np.ndarray  # float32 [steps, dimensions], no longer than 1
    first: np.ndarray  # int [segments + 1]
    moments: np.ndarray  # int64 [segments]: when each one's first step begins


class Space(Protocol):
    """Speech as a vector for each step. The product of two vectors says how alike they sound."""

    step: float  # seconds
    ranker: dict[str, float]  # weights for the features of a match

    def stored(self, place: Place) -> np.ndarray:
        """float32 [steps, dimensions]: the speech that the index has there."""

    def hear(self, samples: np.ndarray) -> np.ndarray:
        """float32 [steps, dimensions]."""

    def blocks(self, dimensions: np.ndarray) -> Iterator[Block]:
        """All speech of the index, in just these dimensions."""


def cuts(first: np.ndarray) -> Iterator[tuple[int, int]]:
    """For each block, its first segment and the one after its last."""
    edges = np.unique([*np.searchsorted(first, np.arange(0, first[-1], BLOCK)), len(first) - 1]).tolist()
    return pairwise(edges)
