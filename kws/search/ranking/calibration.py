"""Turning scores into probabilities, and measuring how well that went."""

from collections.abc import Mapping

import numpy as np

from kws.search.ranking.ranker import fit_ranker, probabilities

_IDENTITY = {"bias": 0.0, "odds": 1.0}
_EDGE = 1e-4  # how near to 1 a score may count
_LEAST = 0.01  # lower scores are legion and never shown, so they have no say
_BINS = 10


def _features(scores: np.ndarray) -> dict[str, np.ndarray]:
    inside = scores.clip(1e-30, 1.0) * (1 - _EDGE)
    return {"bias": np.ones(len(scores)), "odds": np.log(inside / (1 - inside))}


def fit_calibration(scores: np.ndarray, right: np.ndarray, weight: np.ndarray) -> dict[str, float]:
    """Platt's scaling of the log-odds. With few examples it stays near the identity, and it never reorders."""
    shown = scores >= _LEAST
    fitted = fit_ranker(_features(scores[shown]), right[shown], weight[shown], _IDENTITY, _IDENTITY)
    return fitted if fitted["odds"] > 0 else _IDENTITY


def calibrated(scores: np.ndarray, calibration: Mapping[str, float] | None) -> np.ndarray:
    return probabilities(calibration, _features(scores)) if calibration else scores


def calibration_error(scores: np.ndarray, right: np.ndarray) -> float | None:
    """The expected calibration error: over ten equal bins, the mean distance of a hit's bin from the share right."""
    bins = (scores * _BINS).astype(int).clip(max=_BINS - 1)
    return float(np.abs(np.bincount(bins, scores - right)).sum() / len(scores)) if len(scores) else None
