"""Bootstrap confidence intervals and paired tests for a mean over keywords."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

RESAMPLES = 2000

_TIE = 1e-12  # values nearer than this differ only by rounding


class Comparison(NamedTuple):
    difference: float  # of the means: the system's less the baseline's
    interval: tuple[float, float]  # 95%
    p_value: float  # two-sided; it cannot fall below 2 / (RESAMPLES + 1)
    better: int  # keywords
    worse: int


def _means(values: Sequence[float] | np.ndarray) -> np.ndarray:
    """The mean of each resample, drawn with replacement: float64 [RESAMPLES]."""
    if not len(values):
        raise ValueError("a bootstrap interval needs at least one value")
    sample, random = np.asarray(values, np.float64), np.random.default_rng(0)
    batches = (random.integers(len(sample), size=(100, len(sample))) for _ in range(RESAMPLES // 100))
    return np.concatenate([sample[batch].mean(axis=1) for batch in batches])


def _central_95(means: np.ndarray) -> tuple[float, float]:
    low, high = np.percentile(means, [2.5, 97.5])
    return float(low), float(high)


def interval(values: Sequence[float]) -> tuple[float, float]:
    """The 95% percentile bootstrap interval of the mean. There must be at least one value."""
    return _central_95(_means(values))


def ratio_interval(counts: Sequence[float], totals: Sequence[float]) -> tuple[float, float]:
    """The same for Σ counts / Σ totals, such as errors over words, resampling the pairs. Totals are above 0."""
    return _central_95(_means(counts) / _means(totals))  # both get the same resamples


def compare(system: Mapping[str, float], baseline: Mapping[str, float]) -> Comparison:
    """The paired bootstrap of two systems' values for the same keywords: both get the same resamples."""
    differences = np.array([value - baseline[keyword] for keyword, value in system.items()])
    means = _means(differences)
    against = int(min((means <= _TIE).sum(), (means >= -_TIE).sum()))
    p_value = min(2 * (against + 1) / (RESAMPLES + 1), 1.0)
    better, worse = int((differences > _TIE).sum()), int((differences < -_TIE).sum())
    return Comparison(float(differences.mean()), _central_95(means), p_value, better, worse)


def compare_with_first(systems: Sequence[Mapping[str, float]]) -> list[Comparison | None]:
    """Each system against the first that has the same keywords; None for such a first one."""
    firsts = [next(n for n, other in enumerate(systems) if other.keys() == own.keys()) for own in systems]
    return [
        compare(systems[number], systems[first]) if first < number and systems[first] else None
        for number, first in enumerate(firsts)
    ]
