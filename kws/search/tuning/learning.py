"""Fitting rankers to keywords whose candidates are marked right or wrong."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kws.index.catalogue import WHISPER
from kws.search.candidates import Candidates
from kws.search.ranking.ranker import fit_ranker
from kws.search.ranking.ranking import Ranking
from kws.search.tuning.keywords import DevKeyword

_DECOY_WEIGHT = 2.0  # beside other unspoken keywords, for Whisper, which hears the short words that they differ in
Rankers = dict[str, dict[str, float]]


class Learner:
    """Fits the rankers of ``priors`` in their order. With few keywords, each stays near its prior."""

    def __init__(self, keywords: Sequence[DevKeyword], ranking: Ranking, priors: Rankers) -> None:
        sizes = [len(keyword.right) for keyword in keywords]
        self._ranking, self._priors, self._found = ranking, priors, Candidates.join([k.found for k in keywords])
        self._right = np.concatenate([np.zeros(0, bool), *(keyword.right for keyword in keywords)])
        self._weight = np.repeat([keyword.weight for keyword in keywords], sizes)
        self._decoy = np.repeat([keyword.kind == "decoy" and not keyword.spoken for keyword in keywords], sizes)
        self._fold = np.repeat([keyword.fold for keyword in keywords], sizes)

    def fit(self, starts: Rankers, held_out: int | None = None) -> Ranking:
        """The ranking with new rankers, which have not seen the fold ``held_out``."""
        tuned, seen = self._ranking.tuned, self._fold != held_out
        ranking = Ranking(self._ranking.systems, replace(tuned, rankers=tuned.rankers | starts))
        found, right = self._found[seen], self._right[seen]
        for key, prior in self._priors.items() if right.any() else ():
            rows, features = ranking.features(key, found)
            if features:
                weight = self._weight[seen] * np.where(self._decoy[seen] & key.endswith(WHISPER), _DECOY_WEIGHT, 1.0)
                ranking.tuned.rankers[key] = fit_ranker(features, right[rows], weight[rows], prior, starts[key])
        return ranking
