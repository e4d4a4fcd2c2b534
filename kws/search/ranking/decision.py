"""From a keyword's scores to YES and NO."""

import numpy as np

from kws.score.outcome import BETA
from kws.search.settings import SearchSettings

_EVEN = 0.5  # once one hit shows that a keyword was spoken, its others need no more than even odds
_BELOW = 1 - 1e-4


def keyword_threshold(expected: np.ndarray | float, seconds: float) -> np.ndarray:
    """The posterior above which a hit raises the expected TWV (Miller et al. 2007, reference 23 of Hartmann et al.).

    A hit of posterior ``p`` gains ``p / N`` and risks ``(1 - p) BETA / (T - N)``. For a keyword expected twice in an
    hour, the two meet at 0.357.
    """
    return np.minimum(1.0, BETA * expected / np.maximum(seconds + (BETA - 1) * expected, 1e-9))


def best_scores(scores: np.ndarray, keyword: np.ndarray, count: int) -> np.ndarray:
    """float64 [count]: the best score of each keyword."""
    best = np.zeros(count)
    np.maximum.at(best, keyword, scores)
    return best


def decide(
    scores: np.ndarray, seconds: float, settings: SearchSettings, keyword: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Decide on candidates in ``seconds`` of audio. ``keyword`` numbers each one's keyword, if there are several.

    Returns:
        The decisions, and scores that reach one bound exactly where the decision is YES, so that no NO of
        any keyword outscores a YES. By default an accepted hit keeps the score that it had.
    """
    if settings.least is not None:
        return scores >= settings.least, scores
    keyword = np.zeros(len(scores), np.int64) if keyword is None else keyword
    totals = np.bincount(keyword, scores)[keyword]
    unit = np.maximum(totals, 1e-30) if settings.sum_to_one else 1.0
    evidence = settings.evidence or _EVEN
    floor = min(evidence, _EVEN)
    if settings.evaluation:
        shares, threshold = scores / unit, np.maximum(keyword_threshold(totals / unit, seconds), 1e-30)
        accepted = shares >= threshold
        above = floor + (1 - floor) * (shares - threshold) / np.maximum(1 - threshold, 1e-9)
        return accepted, np.where(accepted, above, floor * shares / threshold * _BELOW)
    threshold = np.minimum(unit * keyword_threshold(totals / unit, max(seconds, settings.shortest)), settings.sure)
    spoken = best_scores(scores, keyword, keyword.max(initial=0) + 1)[keyword] >= evidence
    threshold = np.maximum(threshold, np.where(spoken, floor, evidence))
    accepted = scores >= threshold
    return accepted, np.where(accepted, scores, scores * floor / threshold * _BELOW)
