"""A network's output, pruned to a few bytes a frame."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws.text.alphabet import BLANK, BOUNDARY

STEP = 0.1  # nats per unit of a stored cost
_MOST = 255


class Frames(NamedTuple):
    """Each frame's likeliest labels, best first, with costs in ``STEP`` below the best.

    The last column of ``costs`` is the cost of every label that is not listed: their mean probability, so that a frame
    still sums to one. A segment begins and ends with an added frame that is certainly a boundary, so that its first and
    last words are delimited like the others.
    """

    labels: np.ndarray  # uint8 or uint16 [frames, kept]
    costs: np.ndarray  # uint8 [frames, kept + 1]

    @classmethod
    def prune(cls, log_probs: np.ndarray, kept: int) -> "Frames":
        """From one segment's float32 [frames, labels]."""
        size = log_probs.shape[1]
        edge = np.where(np.arange(size) == BOUNDARY, 0.0, -_MOST * STEP)[None]
        scores = np.concatenate([edge, np.nan_to_num(log_probs, nan=-1e4, neginf=-1e4), edge], dtype=np.float32)
        order = np.argsort(-scores, axis=1, kind="stable")
        ranked = np.take_along_axis(scores, order, axis=1)
        ranked -= ranked[:, :1]
        kept = min(kept, size)
        others = np.exp(ranked[:, kept:]).sum(axis=1, keepdims=True) / max(size - kept, 1)
        costs = -np.hstack([ranked[:, :kept], np.log(others + 1e-30)]) / STEP
        labels = order[:, :kept].astype(np.uint8 if size <= 256 else np.uint16)
        return cls(labels, costs.round().clip(0, _MOST).astype(np.uint8))

    @classmethod
    def join(cls, parts: Sequence["Frames"]) -> "Frames":
        return cls(np.concatenate([p.labels for p in parts]), np.concatenate([p.costs for p in parts]))

    @property
    def ticks(self) -> int:
        return len(self.labels)

    def cut(self, start: int, end: int) -> "Frames":
        return Frames(self.labels[start:end], self.costs[start:end])

    def log_probs(self, size: int) -> np.ndarray:
        """float32 [frames, size], normalised."""
        scores = self.costs.astype(np.float32) * np.float32(-STEP)
        dense = np.repeat(scores[:, -1:], size, axis=1)
        np.put_along_axis(dense, self.labels.astype(np.int64), scores[:, :-1], axis=1)
        return dense - np.log(np.exp(dense).sum(axis=1, keepdims=True))

    def best_path(self) -> tuple[np.ndarray, np.ndarray]:
        """The labels that the best path spells, boundaries included, and the frame at which each begins."""
        best = self.labels[:, 0].astype(np.int32)
        frames = np.flatnonzero((best != BLANK) & (np.diff(best, prepend=BLANK) != 0))
        return best[frames], frames
