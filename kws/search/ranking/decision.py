"""From a keyword's scores to YES and NO."""

import numpy as np

from kws.score.outcome import BETA
from kws.search.ranking.ranker import log_odds, sigmoid
from kws.search.settings import SearchSettings

_EVEN = 0.5  # once one hit shows that a keyword was spoken, its others need no more than even odds
_RIVAL_LAG = 1.0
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
    scores: np.ndarray,
    seconds: float,
    settings: SearchSettings,
    keyword: np.ndarray | None = None,
    evidence: float | None = None,
    rivalled: np.ndarray | bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Decide on candidates in ``seconds`` of audio. ``keyword`` numbers each one's keyword, if there are several.

    ``evidence`` takes the place of that of the settings. ``rivalled`` says where another real word was heard. If the
    keyword was heard much better elsewhere, that word was probably meant: *conference* is then no hit for
    *conferences*. A misspelled name is no real word, and does not lose.

    Returns:
        The decisions, and scores that reach one bound exactly where the decision is YES, so that no NO of
        any keyword outscores a YES. By default an accepted hit keeps the score that it had.
    """
    if settings.least is not None:
        return scores >= settings.least, scores
    keyword = np.zeros(len(scores), np.int64) if keyword is None else keyword
    best, own = best_scores(scores, keyword, keyword.max(initial=0) + 1)[keyword], scores
    if (lag := np.maximum(settings.lag, _RIVAL_LAG * rivalled)).any():
        behind = lag * np.sqrt(log_odds(best) - log_odds(scores))
        scores = np.where(behind > 0, sigmoid(log_odds(scores) - behind), scores)
    totals = np.bincount(keyword, scores)[keyword]
    unit = np.maximum(totals, 1e-30) if settings.sum_to_one else 1.0
    floor, evidence = min(settings.evidence or _EVEN, _EVEN), evidence or settings.evidence or _EVEN
    if settings.evaluation:
        shares, threshold = scores / unit, np.maximum(keyword_threshold(totals / unit, seconds), 1e-30)
        accepted = shares >= threshold
        above = floor + (1 - floor) * (shares - threshold) / np.maximum(1 - threshold, 1e-9)
        return accepted, np.where(accepted, above, floor * shares / threshold * _BELOW)
    threshold = np.minimum(unit * keyword_threshold(totals / unit, max(seconds, settings.shortest)), settings.sure)
    threshold = np.maximum(threshold, np.where(best >= evidence, floor, evidence))
    accepted = scores >= threshold
    return accepted, np.where(accepted, own, scores * floor / threshold * _BELOW)
