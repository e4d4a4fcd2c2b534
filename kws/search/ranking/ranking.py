"""From a candidate's features to the probability that it is right.

Each layer's systems are combined first, by a learned ranker or a fixed rule. Then the layers that cover the candidate
are, so that recordings with different layers can lie in one index.
"""

from collections.abc import Mapping

import numpy as np

from kws.decode.profile import GRAPHEME
from kws.index.catalogue import IMPORTED, NETWORK
from kws.search.candidates import Candidates
from kws.search.ranking.calibration import calibrated
from kws.search.ranking.combination import average, comb_mnz, comb_sum
from kws.search.ranking.features import Features, network_features
from kws.search.ranking.ranker import log_odds, probabilities, sigmoid
from kws.search.tuned import Tuned, ranker_key

GRAMMAR = "<grammar>"  # the key of the ranker of a grammar's phrases
_IMPORTED_RANGE = 0.15, 0.98  # beside our own score; another toolkit may simply lack the word
_CLEARLY_INSERTED = 5.0  # nats that a phrase must cost for a word of the best path within it to be believed
_BROKEN = 0.02  # the most that a phrase scores if another word was said within it


class Ranking:
    def __init__(self, systems: Mapping[str, str], tuned: Tuned) -> None:
        """``systems`` gives the layer of each that is used."""
        self.systems, self.tuned = systems, tuned
        self.layers = {layer: [s for s in systems if systems[s] == layer] for layer in sorted(set(systems.values()))}

    @property
    def keys(self) -> list[str]:
        """The rankers that a learned combination uses. Each may rest on those before it."""
        return [ranker_key(own) for layer, own in self.layers.items() if layer != IMPORTED]

    def features(self, key: str, found: Candidates) -> tuple[np.ndarray, Features]:
        """Which candidates a ranker serves, bool [candidates], and what it weighs of those."""
        rows = _covered(found, NETWORK)
        return rows, network_features((found if rows.all() else found[rows]).features, key.split(","))

    def score(self, found: Candidates) -> np.ndarray:
        """float64 [candidates]: before word bursts and calibration."""
        settings = self.tuned.settings
        if settings.combination == "average":
            return average(self.system_scores(found))
        if settings.combination != "learned":
            weights = np.array([settings.weights.get(name, 1.0) for name in self.systems])
            return (comb_sum if settings.combination == "sum" else comb_mnz)(self.system_scores(found), weights)
        own = [layer for layer in self.layers if layer != IMPORTED]
        scores = self._layer_score(own[0] if own else IMPORTED, found)
        if own and IMPORTED in self.layers:
            imported, covered = self._layer_score(IMPORTED, found), [_covered(found, layer) for layer in own]
            both = sigmoid((log_odds(scores) + log_odds(imported.clip(*_IMPORTED_RANGE))) / 2)
            scores = np.where(np.any(covered, axis=0), np.where(_covered(found, IMPORTED), both, scores), imported)
        return scores

    def score_phrases(self, found: Candidates) -> np.ndarray:
        """float64 [candidates]: of a grammar."""
        features = {"bias": np.ones(len(found)), "odds": log_odds(found.features["confidence"])}
        return probabilities(self.tuned.rankers.get(GRAMMAR, {"odds": 1.0}), features)

    def system_scores(self, found: Candidates, systems: list[str] | None = None) -> np.ndarray:
        """float64 [candidates, systems]: a system's own ranker where it has no lattices, and else their posterior."""
        columns = [
            self._ranked(name, found) if name == GRAPHEME else found.column(f"{name} posterior")
            for name in systems or self.systems
        ]
        return np.column_stack(columns)

    def probabilities(self, found: Candidates, scores: np.ndarray) -> np.ndarray:
        """Calibrate the scores, and rule out a phrase that has another word within it."""
        scores = calibrated(scores, self.tuned.calibrations.get(self.tuned.calibration_key(self.systems)))
        return np.where(broken(found), _BROKEN * scores, scores)

    def _layer_score(self, layer: str, found: Candidates) -> np.ndarray:
        key = ranker_key(self.layers[layer])
        if layer != IMPORTED and key in self.tuned.rankers:
            return self._ranked(key, found)
        return average(self.system_scores(found, self.layers[layer]))

    def _ranked(self, key: str, found: Candidates) -> np.ndarray:
        scores = np.zeros(len(found))
        if _covered(found, NETWORK).any():
            rows, features = self.features(key, found)
            scores[rows] = probabilities(self.tuned.rankers[key], features)
        return scores


def _covered(found: Candidates, layer: str) -> np.ndarray:
    return found.column(f"{layer} covers") > 0


def rivalled(found: Candidates) -> np.ndarray:
    """bool [candidates]: another real word was heard."""
    return found.column("frequency") > 0


def broken(found: Candidates) -> np.ndarray:
    """bool [candidates]: the network heard another word between two of the phrase's."""
    return (found.column("inserted") > 0) & (found.column("cost") > _CLEARLY_INSERTED)
