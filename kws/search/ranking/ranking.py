"""From a candidate's features to the probability that it is right.

Each layer's systems are combined first, by a learned ranker or a fixed rule. Then the layers that cover the candidate
are, so that recordings with different layers can lie in one index.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kws.decode.profile import GRAPHEME
from kws.index.catalogue import IMPORTED, NETWORK, WHISPER
from kws.search.candidates import Candidates
from kws.search.ranking.calibration import calibrated
from kws.search.ranking.combination import average, comb_mnz, comb_sum
from kws.search.ranking.decision import EVEN, decide
from kws.search.ranking.features import Features, joint_features, network_features, whisper_features
from kws.search.ranking.ranker import log_odds, probabilities, sigmoid
from kws.search.settings import SearchSettings
from kws.search.tuned import Tuned, ranker_key

JOINT = "network+whisper"  # the key of the ranker that weighs the two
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
        own = [ranker_key(systems) for layer, systems in self.layers.items() if layer != IMPORTED]
        return [*own, JOINT] if len(own) > 1 else own

    def features(self, key: str, found: Candidates) -> tuple[np.ndarray, Features]:
        """Which candidates a ranker serves, bool [candidates], and what it weighs of those."""
        layers = [NETWORK, WHISPER] if key == JOINT else [WHISPER] if key == WHISPER else [NETWORK]
        rows = np.all([_covered(found, layer) for layer in layers], axis=0)
        if not rows.any():
            return rows, {}
        own = found if rows.all() else found[rows]
        if key == JOINT:
            return rows, joint_features(own.features, *(log_odds(self.layer_score(layer, own)) for layer in layers))
        return rows, whisper_features(own.features) if key == WHISPER else network_features(
            own.features, key.split(",")
        )

    def score(self, found: Candidates) -> np.ndarray:
        """float64 [candidates]: before word bursts and calibration."""
        settings = self.tuned.settings
        if settings.combination == "average":
            return average(self.system_scores(found))
        if settings.combination != "learned":
            weights = np.array([settings.weights.get(name, 1.0) for name in self.systems])
            return (comb_sum if settings.combination == "sum" else comb_mnz)(self.system_scores(found), weights)
        scores, heard = np.zeros(len(found)), np.zeros(len(found), bool)
        for layer in (layer for layer in self.layers if layer != IMPORTED):
            alone = _covered(found, layer) & ~_covered(found, WHISPER if layer == NETWORK else NETWORK)
            scores[alone], heard = self.layer_score(layer, found[alone]), heard | _covered(found, layer)
        if JOINT in self.keys:
            scores += self._ranked(JOINT, found)
        if IMPORTED in self.layers:
            imported = self.layer_score(IMPORTED, found)
            both = sigmoid((log_odds(scores) + log_odds(imported.clip(*_IMPORTED_RANGE))) / 2)
            scores = np.where(heard, np.where(_covered(found, IMPORTED), both, scores), imported)
        return scores

    def score_phrases(self, found: Candidates) -> np.ndarray:
        """float64 [candidates]: of a grammar."""
        features = {"bias": np.ones(len(found)), "odds": log_odds(found.features["confidence"])}
        return probabilities(self.tuned.rankers.get(GRAMMAR, {"odds": 1.0}), features)

    def system_scores(self, found: Candidates, systems: list[str] | None = None) -> np.ndarray:
        """float64 [candidates, systems]: a system's own ranker where it has no lattices, and else their posterior."""
        columns = [
            self._ranked(name, found)
            if name == GRAPHEME or self.systems[name] == WHISPER
            else found.column(f"{name} posterior")
            for name in systems or self.systems
        ]
        return np.column_stack(columns)

    def probabilities(self, found: Candidates, scores: np.ndarray) -> np.ndarray:
        """Calibrate the scores, and rule out a phrase that has another word within it."""
        calibrations, network = self.tuned.calibrations, self.layers.get(NETWORK, ())
        if calibrations:  # a decoder that was tuned without Whisper knows nothing of its scores
            with_all, alone = (calibrations.get(self.tuned.calibration_key(own)) for own in (self.systems, network))
            scores = np.where(
                _covered(found, WHISPER),
                calibrated(scores, with_all),
                calibrated(scores, with_all if len(self.layers) == 1 else alone),
            )
        return np.where(broken(found), _BROKEN * scores, scores)

    def kind(self, found: Candidates, row: int) -> str:
        """What a candidate rests on. Each kind has its own rate of chance hits, and so needs its own evidence."""
        kind = "+".join(layer for layer in (NETWORK, WHISPER) if _covered(found, layer)[row]) or IMPORTED
        return f"{kind} Chinese" if kind == WHISPER and found.column(f"{WHISPER} han")[row] else kind

    def decide(
        self, found: Candidates, scores: np.ndarray, seconds: float, for_scoring: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """On one keyword's candidates; see ``kws.search.ranking.decision``."""
        evidence = self.tuned.settings.evidence
        if not evidence and len(found):
            evidence = self.tuned.evidences.get(self.kind(found, int(scores.argmax())), EVEN)
        return decide(scores, seconds, self.rule, None, evidence, rivalled(found), for_scoring)

    @property
    def rule(self) -> SearchSettings:
        """The settings, with the least evidence that any keyword needs."""
        settings = self.tuned.settings
        return replace(settings, evidence=settings.evidence or min(self.tuned.evidences.values(), default=EVEN))

    def layer_score(self, layer: str, found: Candidates) -> np.ndarray:
        key = ranker_key(self.layers[layer])
        if layer != IMPORTED and key in self.tuned.rankers:
            return self._ranked(key, found)
        return average(self.system_scores(found, self.layers[layer]))

    def _ranked(self, key: str, found: Candidates) -> np.ndarray:
        scores = np.zeros(len(found))
        rows, features = self.features(key, found)
        if features:
            scores[rows] = probabilities(self.tuned.rankers[key], features)
        return scores


def _covered(found: Candidates, layer: str) -> np.ndarray:
    return found.column(f"{layer} covers") > 0


def rivalled(found: Candidates) -> np.ndarray:
    """bool [candidates]: another real word was heard."""
    return np.where(_covered(found, WHISPER), found.column(f"{WHISPER} real"), found.column("real")) == 1


def broken(found: Candidates) -> np.ndarray:
    """bool [candidates]: another word was heard between two of the phrase's, and no recogniser clearly has it whole."""
    by_network = (found.column("inserted") > 0) & (found.column("cost") > _CLEARLY_INSERTED)
    whole = _covered(found, NETWORK) & (found.column("edits") == 0)
    by_whisper = (found.column(f"{WHISPER} inserted") > 0) & ~whole
    dropped = found.column("cost") > 3 * _CLEARLY_INSERTED
    disputed = _covered(found, WHISPER) & (found.column(f"{WHISPER} edits") == 0) & ~dropped  # Whisper tidies speech
    return by_whisper | (by_network & ~disputed)
