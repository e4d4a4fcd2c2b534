"""When each token was spoken, from where the decoder looked while it wrote it (Radford et al., 2022)."""

import numpy as np
from numba import njit

from kws.whisper.model import FRAME

_SMOOTHING = 5  # frames
_REACH = 22  # frames by which a token may begin before, or end after, the one that was looked at most


def token_times(attention: np.ndarray) -> np.ndarray:
    """From float32 [steps, heads, frames] to each step's first and last second, float64 [steps, 2].

    The alignment must give every frame to some step, so pauses and skipped speech are cut off again.
    """
    shares = attention / (attention.sum(axis=2, keepdims=True) + 1e-9)
    spread = shares.std(axis=0)
    scores = ((shares - shares.mean(axis=0)) / (spread + 0.1 * spread.mean() + 1e-9)).mean(axis=1)
    padded = np.pad(scores, ((0, 0), (_SMOOTHING // 2,) * 2), "edge")
    first = _first_frames(np.median(np.lib.stride_tricks.sliding_window_view(padded, _SMOOTHING, 1), axis=2))
    spans, looked = np.column_stack([first, np.append(first[1:], scores.shape[1])]), shares.mean(axis=1)
    peaks = np.array([start + row[start : end + 1].argmax() for row, (start, end) in zip(looked, spans, strict=True)])
    return spans.clip(peaks[:, None] - _REACH, peaks[:, None] + _REACH) * FRAME


@njit(cache=True, nogil=True)
def _first_frames(scores: np.ndarray) -> np.ndarray:
    """Dynamic time warping: where each row begins on the best path from the first cell to the last."""
    steps, frames = scores.shape
    best = np.full((steps + 1, frames + 1), -np.inf)
    best[0, 0] = 0.0
    for i in range(steps):
        for t in range(frames):
            best[i + 1, t + 1] = scores[i, t] + max(best[i, t], best[i, t + 1], best[i + 1, t])
    first, i, t = np.zeros(steps, np.int64), steps - 1, frames - 1
    while i >= 0:
        first[i], came_from = t, max(best[i, t], best[i, t + 1], best[i + 1, t])
        i, t = (i - 1, t - 1) if best[i, t] == came_from else (i - 1, t) if best[i, t + 1] == came_from else (i, t - 1)
    return first
