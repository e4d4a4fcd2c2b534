"""Fixed rules that combine systems' scores. ``scores`` is float64 [candidates, systems] throughout."""

import numpy as np

_PROPOSED = 0.002  # the score from which a system counts as having made a hypothesis


def average(scores: np.ndarray) -> np.ndarray:
    """Hartmann et al., section 4.2: the mean over the systems that make the hypothesis."""
    proposed = (scores > _PROPOSED) | (scores == scores.max(axis=1, keepdims=True))  # a faint one has its best system
    return (scores * proposed).sum(axis=1) / proposed.sum(axis=1)


def comb_sum(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """CombSUM: the weighted sum, scaled to stay within 0 and 1."""
    return scores @ weights / max(weights.sum(), 1e-9)


def comb_mnz(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """CombMNZ: CombSUM times the number of systems that make the hypothesis, scaled likewise."""
    return comb_sum(scores, weights) * (scores > _PROPOSED).mean(axis=1)
