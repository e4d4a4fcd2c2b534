"""Subsequence dynamic time warping.

Each step of the example is paired with one step of the speech, which may be up to twice as fast or as slow. So all
paths have as many pairs as the example has steps, and their means can be compared.
"""

import numpy as np
from numba import njit

NEVER = np.float32(-1e6)


@njit(cache=True, nogil=True, fastmath=True)
def best_endings(similarity: np.ndarray, opens: np.ndarray) -> np.ndarray:
    """float32 [speech]: the mean similarity along the best path that ends at each step.

    ``similarity`` is float32 [speech, example]. No path crosses into a step where bool ``opens`` [speech] is set.
    """
    steps, length = similarity.shape
    totals = np.full((3, length + 1), NEVER, np.float32)  # by the number of the example's steps that are paired
    means = np.empty(steps, np.float32)
    for t in range(steps):
        if opens[t]:
            totals[:] = NEVER
        now, last, earlier, here = totals[t % 3], totals[(t + 2) % 3], totals[(t + 1) % 3], similarity[t]
        last[0], now[1] = 0, here[0]
        for i in range(1, length):
            now[i + 1] = here[i] + max(last[i], earlier[i], last[i - 1] + here[i - 1])
        means[t] = now[length] / length
    return means


@njit(cache=True, nogil=True)
def beginnings(similarity: np.ndarray, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
    """int64 [matches]: where the best path between each first and last step begins, found by warping backwards."""
    found = np.empty(len(lasts), np.int64)
    for i in range(len(lasts)):
        window = similarity[max(firsts[i], lasts[i] - 2 * similarity.shape[1]) : lasts[i] + 1]
        means = best_endings(np.ascontiguousarray(window[::-1, ::-1]), np.zeros(len(window), np.bool_))
        found[i] = lasts[i] - np.argmax(means)
    return found
