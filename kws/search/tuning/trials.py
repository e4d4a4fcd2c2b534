"""All dev keywords' candidates side by side, so that a way of scoring them can be judged in one pass."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kws.score.outcome import BETA
from kws.search.ranking.calibration import calibrated, calibration_error, fit_calibration
from kws.search.ranking.decision import EVEN, best_scores, decide, summed_odds
from kws.search.ranking.ranking import rivalled
from kws.search.settings import SearchSettings
from kws.search.tuning.keywords import UNSPOKEN_WEIGHT, DevKeyword

_EVIDENCE = 0.04, 0.9  # its range
_SPOKEN_IN_HALF_HOUR = 1500.0  # seconds
_GROWTH = 0.85  # false finds grow as this power of the duration: 0.8 on Dutch dev and 0.9 on Czech
_LAGS, _NO_GAIN = (0.0, 0.5, 1.0, 1.5), 0.004  # those that are tried, and a difference in ATWV that does not count
_FEWEST = 100  # unspoken keywords from which dev may set the evidence and the calibration


@dataclass(frozen=True)
class Decisions:
    rule: SearchSettings
    calibration: dict[str, float]
    probabilities: np.ndarray  # float64 [candidates]
    accepted: np.ndarray  # bool [candidates]


class Trials:
    def __init__(self, keywords: Sequence[DevKeyword], seconds: float, unspoken: float) -> None:
        """``unspoken`` is the share of the keywords that nobody said which may get a hit in half an hour."""
        self.seconds, self._allowed = seconds, 1 - (1 - unspoken) ** ((seconds / _SPOKEN_IN_HALF_HOUR) ** _GROWTH)
        self._keyword = np.repeat(np.arange(len(keywords)), [len(keyword.right) for keyword in keywords])
        self._right = np.concatenate([np.zeros(0, bool), *(keyword.right for keyword in keywords)])
        self._rivalled = np.concatenate([np.zeros(0, bool), *(rivalled(keyword.found) for keyword in keywords)])
        self._known = np.array([keyword.known for keyword in keywords], bool)
        counts = np.array([keyword.spoken for keyword in keywords], np.int64)
        self._spoken, spoken = counts > 0, counts[self._keyword]
        # A hidden keyword leaves its other forms behind, so it is found about twice as often as words on users' lists.
        absent = ~self._spoken & ~np.array([keyword.hidden for keyword in keywords], bool)
        self._absent = absent if absent.sum() >= _FEWEST else ~self._spoken
        gains = np.where(self._right, 1 / np.maximum(spoken, 1), -BETA / np.maximum(seconds - spoken, 1))
        self.gains = gains * (spoken > 0)  # what accepting each candidate adds to its keyword's value
        self._weight = np.where(spoken, 1, UNSPOKEN_WEIGHT * self._spoken.sum() / max((~self._spoken).sum(), 1))

    def judge(self, scores: np.ndarray, rule: SearchSettings, tune_evidence: bool) -> Decisions:
        """Calibrate and decide. ``tune_evidence`` first sets that threshold so that few unspoken keywords pass it."""
        enough = (~self._spoken).sum() >= _FEWEST
        calibration = fit_calibration(scores, self._right, self._weight) if enough else {}
        scores = calibrated(scores, calibration)
        rule = replace(rule, evidence=self.evidence(scores)) if tune_evidence and enough else rule
        return replace(self.decisions(scores, rule), calibration=calibration)

    def best_lag(self, scores: np.ndarray, rule: SearchSettings, tune_evidence: bool) -> float:
        """The least lag that is about as good as any."""
        values = [self.value(self.judge(scores, replace(rule, lag=lag), tune_evidence).accepted) for lag in _LAGS]
        return next(lag for lag, value in zip(_LAGS, values, strict=True) if value > max(values) - _NO_GAIN)

    def evidence(self, probabilities: np.ndarray) -> float:
        """The least that no more than the allowed share of unspoken keywords have, in one hit or in several."""
        count = len(self._spoken)
        odds = summed_odds(probabilities, self._keyword, EVEN, count)
        best = np.maximum(best_scores(probabilities, self._keyword, count), odds / (1 + odds))[self._absent]
        return round(float(np.clip(np.quantile(best, 1 - self._allowed, method="higher") + 1e-3, *_EVIDENCE)), 3)

    def decisions(self, probabilities: np.ndarray, rule: SearchSettings) -> Decisions:
        return Decisions(rule, {}, probabilities, self.decide(probabilities, rule))

    def decide(self, scores: np.ndarray, rule: SearchSettings) -> np.ndarray:
        return decide(scores, self.seconds, rule, self._keyword, rivalled=self._rivalled)[0]

    def value(self, accepted: np.ndarray) -> float:
        """ATWV."""
        return float(self.gains @ accepted / max(self._spoken.sum(), 1))

    def figures(self, decisions: Decisions) -> dict[str, Any]:
        def summary(name: str, values: np.ndarray) -> dict[str, float | None]:
            return {"keywords": len(values), name: float(values.mean()) if len(values) else None}

        accepted, count = decisions.accepted, len(self._spoken)
        values, hits = (np.bincount(self._keyword, column, count) for column in (self.gains * accepted, accepted))
        return {
            "all": summary("atwv", values[self._spoken]),
            "iv": summary("atwv", values[self._spoken & self._known]),
            "oov": summary("atwv", values[self._spoken & ~self._known]),
            "unspoken": summary("found", hits[~self._spoken] > 0),
            "calibration_error": calibration_error(decisions.probabilities[accepted], self._right[accepted]),
            "seconds": self.seconds,
        }
