"""From a keyword's scores to YES and NO."""

import numpy as np

from kws.score.outcome import BETA
from kws.search.ranking.ranker import log_odds, sigmoid
from kws.search.settings import SearchSettings

EVEN = 0.5  # once one hit shows that a keyword was spoken, its others need no more than even odds
_ROUNDING = 5e-4  # of a stored posterior
_RIVAL_LAG = 1.0
_HALF_HOUR = 1800.0  # seconds for which the evidence holds as it is
_BELOW = 1 - 1e-4


def keyword_threshold(expected: np.ndarray | float, seconds: np.ndarray | float) -> np.ndarray:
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
    for_scoring: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    """Decide on candidates in ``seconds`` of audio.

    Args:
        keyword: numbers each one's keyword, if there are several.
        evidence: takes the place of that of the settings.
        rivalled: where another real word was heard. If the keyword was heard much better elsewhere, that word was
            probably meant: *conference* is then no hit for *conferences*. A misspelled name is no real word.
        for_scoring: whether to serve ATWV, by each keyword's threshold. A person wants all that is likely instead.

    Returns:
        The decisions and the scores. For scoring, those of rejected candidates are lowered so that no NO of any keyword
        outscores a YES.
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
    floor, evidence = min(settings.evidence or EVEN, EVEN), (evidence or settings.evidence or EVEN) - _ROUNDING
    if settings.evaluation:
        shares, threshold = scores / unit, np.maximum(keyword_threshold(totals / unit, seconds), 1e-30)
        accepted = shares >= threshold
        above = floor + (1 - floor) * (shares - threshold) / np.maximum(1 - threshold, 1e-9)
        return accepted, np.where(accepted, above, floor * shares / threshold * _BELOW)
    size = seconds / _HALF_HOUR
    spoken = (best >= max(evidence, settings.sure)) | seems_spoken(scores, keyword, evidence, size)
    if not (for_scoring or settings.sum_to_one):
        return spoken & (scores >= np.minimum(min(evidence * max(size, 1), EVEN), best) - _ROUNDING), own
    # ATWV counts a keyword only if it was said, so its best hit is likelier than its score and gets the lower bar.
    counted = np.where(own < best, seconds, max(seconds, settings.shortest))
    threshold = np.minimum(unit * keyword_threshold(totals / unit, counted), settings.sure)
    threshold = np.maximum(
        threshold, np.where(spoken, min(evidence, EVEN - _ROUNDING), np.maximum(evidence, best / _BELOW))
    )
    accepted = scores >= threshold
    return accepted, np.where(accepted, own, scores * (floor - _ROUNDING) / threshold * _BELOW)


def seems_spoken(scores: np.ndarray, keyword: np.ndarray, evidence: float, size: float) -> np.ndarray:
    """bool [candidates]: whether each one's keyword was said at all, in an archive of ``size`` half hours.

    One hit of the ``evidence`` shows that in half an hour. But chance gives such hits at a steady rate, so a larger
    archive needs as much for each half hour: odds of 1 to 4 in each of twenty, or 5 to 1 once. Copies of an archive
    are thus decided as it is. A shorter one needs less, by the root of its size, though never less than even odds.
    """
    odds = summed_odds(scores, keyword, min(evidence, EVEN - _ROUNDING))
    return odds[keyword] > evidence / (1 - evidence) * max(size, np.sqrt(size)) * _BELOW


def summed_odds(scores: np.ndarray, keyword: np.ndarray, least: float, count: int = 0) -> np.ndarray:
    """float64 [keywords]: of each one's hits that score at least so much."""
    return np.bincount(keyword, np.exp(log_odds(scores)) * (scores >= least), count)
