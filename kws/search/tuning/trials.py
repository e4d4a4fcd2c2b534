"""All dev keywords' candidates side by side, so that a way of scoring them can be judged in one pass."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kws.score.outcome import BETA
from kws.search.ranking.calibration import calibrated, calibration_error, fit_calibration
from kws.search.ranking.decision import best_scores, decide
from kws.search.settings import SearchSettings
from kws.search.tuning.keywords import UNSPOKEN_WEIGHT, DevKeyword

_EVIDENCE = 0.04, 0.9  # its range
_HALF_HOUR = 1500.0  # seconds of speech in half an hour of recording
_GROWTH = 0.85  # false finds grow as this power of the duration: 0.8 on Dutch dev and 0.9 on Czech
_FEWEST = 100  # unspoken keywords from which dev may set the evidence and the calibration


@dataclass(frozen=True)
class Decisions:
    rule: SearchSettings
    calibration: dict[str, float]
    probabilities: np.ndarray  # float64 [candidates]
    accepted: np.ndarray  # bool [candidates]


class Trials:
    def __init__(self, examples: Sequence[DevKeyword], seconds: float, unspoken: float) -> None:
        """``unspoken`` is the share of the keywords that nobody said which may get a hit in half an hour."""
        self.seconds, self._allowed = seconds, 1 - (1 - unspoken) ** ((seconds / _HALF_HOUR) ** _GROWTH)
        self._keyword = np.repeat(np.arange(len(examples)), [len(example.right) for example in examples])
        self._right = np.concatenate([np.zeros(0, bool), *(example.right for example in examples)])
        self._known = np.array([example.known for example in examples], bool)
        counts = np.array([example.spoken for example in examples], np.int64)
        self._spoken, spoken = counts > 0, counts[self._keyword]
        gains = np.where(self._right, 1 / np.maximum(spoken, 1), -BETA / np.maximum(seconds - spoken, 1))
        self.gains = gains * (spoken > 0)  # what accepting each candidate adds to its keyword's value
        self._weight = np.where(spoken, 1, UNSPOKEN_WEIGHT * self._spoken.sum() / max((~self._spoken).sum(), 1))

    def judge(self, scores: np.ndarray, rule: SearchSettings, open_evidence: bool) -> Decisions:
        """Calibrate the scores and decide. Open evidence becomes the least at which few unspoken keywords get a hit."""
        enough = (~self._spoken).sum() >= _FEWEST
        calibration = fit_calibration(scores, self._right, self._weight) if enough else {}
        scores = calibrated(scores, calibration)
        if open_evidence and enough:
            best = best_scores(scores, self._keyword, len(self._spoken))[~self._spoken]
            needed = np.quantile(best, 1 - self._allowed, method="higher")
            rule = replace(rule, evidence=round(float(np.clip(needed + 1e-3, *_EVIDENCE)), 3))
        return Decisions(rule, calibration, scores, self.decide(scores, rule))

    def decide(self, scores: np.ndarray, rule: SearchSettings) -> np.ndarray:
        return decide(scores, self.seconds, rule, self._keyword)[0]

    def value(self, accepted: np.ndarray) -> float:
        """ATWV."""
        return float(self.gains @ accepted / max(self._spoken.sum(), 1))

    def figures(self, verdict: Decisions) -> dict[str, Any]:
        def summary(name: str, values: np.ndarray) -> dict[str, float | None]:
            return {"keywords": len(values), name: float(values.mean()) if len(values) else None}

        accepted, count = verdict.accepted, len(self._spoken)
        values, hits = (np.bincount(self._keyword, column, count) for column in (self.gains * accepted, accepted))
        return {
            "all": summary("atwv", values[self._spoken]),
            "iv": summary("atwv", values[self._spoken & self._known]),
            "oov": summary("atwv", values[self._spoken & ~self._known]),
            "unspoken": summary("found", hits[~self._spoken] > 0),
            "calibration_error": calibration_error(verdict.probabilities[accepted], self._right[accepted]),
            "seconds": self.seconds,
        }
