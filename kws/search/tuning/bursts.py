"""Choosing the form and parameters of word bursts by cross-validation over dev recordings."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from kws.search.bursts.rescoring import Bursts
from kws.search.bursts.support import Supporter
from kws.search.settings import BurstSettings, SearchSettings
from kws.search.tuning.keywords import DevKeyword
from kws.search.tuning.trials import Trials

FOLDS = 5
_WINDOWS = (5.0, 10.0, 20.0, 40.0, 80.0)
_STOPS = (0.0, 0.01, 0.04, 0.08)
_PENALTIES = (1.0, 0.7, 0.4, 0.15, 0.05)


@dataclass(frozen=True)
class BurstChoice:
    """The best parameters of one form."""

    settings: BurstSettings
    scores: np.ndarray  # float64 [candidates]
    gains: np.ndarray  # float64 [folds]: the ATWV that each fold gains under the parameters that the others chose

    @property
    def helps(self) -> bool:
        """Whether the gain is over twice its standard error. The best of three forms has some gain by chance."""
        folds = len(self.gains)
        return folds > 1 and self.gains.mean() > 2 * self.gains.std(ddof=1) / np.sqrt(folds) + 1e-9


def cross_validate(values: np.ndarray) -> np.ndarray:
    """From float64 [settings, folds], each fold's value under the setting that is best on the other folds."""
    return values[(values.sum(axis=1, keepdims=True) - values).argmax(axis=0), np.arange(values.shape[1])]


class BurstTuner:
    """Each setting is judged with a calibration and evidence of its own, since a penalty shifts all scores."""

    def __init__(
        self,
        support: Supporter,
        scored: Sequence[tuple[DevKeyword, np.ndarray]],
        trials: Trials,
        rule: SearchSettings,
        tune_evidence: bool,
    ) -> None:
        self._support, self._scored, self._trials, self._rule = support, scored, trials, rule
        self._tune_evidence = tune_evidence
        calls = np.concatenate([support.conversations(keyword.found) for keyword, _ in scored])
        self._fold = np.unique(calls, return_inverse=True)[1] % FOLDS
        self._plain = self._values(np.concatenate([scores for _, scores in scored]))

    def _values(self, scores: np.ndarray) -> np.ndarray:
        """float64 [folds]: their parts of the ATWV."""
        accepted = self._trials.judge(scores, self._rule, self._tune_evidence).accepted
        return np.array([self._trials.value(accepted & (self._fold == fold)) for fold in np.unique(self._fold)])

    def __call__(self, form: str) -> BurstChoice:
        given = self._rule.burst
        ranges = ((given.window, _WINDOWS), (given.stop, _STOPS), (given.penalty, _PENALTIES))
        grid = [BurstSettings(form, *point) for point in product(*(tried if x is None else [x] for x, tried in ranges))]
        window = given.window or max(_WINDOWS)
        bursts = Bursts.join([self._support(form, k.text, k.found, scores, window) for k, scores in self._scored])
        values = np.array([self._values(bursts.rescored(settings)) for settings in grid])
        best = grid[int(values.sum(axis=1).argmax())]
        return BurstChoice(best, bursts.rescored(best), cross_validate(values) - self._plain)
