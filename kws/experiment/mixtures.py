"""The six language models of Table 2 in Ng et al. (2005), over one vocabulary."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from kws.lm.adaptation import GENERAL, HeldOut, dynamic_mixture, likeliest, marginal_adaptation
from kws.lm.mixture import em_weights, mix
from kws.lm.model import START, UNKNOWN, BackoffModel
from kws.lm.topics import Classifier

TITLES = {
    "baseline": "Baseline",
    "general3": "Three-component general mixture",
    "general4": "Four-component general mixture",
    "static": "Static topic mixture",
    "dynamic": "Dynamic topic mixture",
    "marginal": "Marginal adaptation",
}

ADAPTED = ("static", "dynamic", "marginal")  # those that a second pass applies

Documents = Sequence[Sequence[Sequence[str]]]
Components = Mapping[str, BackoffModel]
Score = Callable[[BackoffModel], np.ndarray]  # a model's log-probabilities of some tokens


@dataclass(frozen=True, eq=False)
class Mixtures:
    transcribed: Components  # P_04 and P_CC
    conversational: BackoffModel  # P_conv
    topical: BackoffModel  # P_top
    topics: Components  # T_t, in the classifier's order
    classifier: Classifier
    dev: Documents

    @cached_property
    def _components(self) -> dict[str, Components]:
        general = {**self.transcribed, "conversational": self.conversational}
        return {
            "baseline": self.transcribed,
            "general3": general,
            "general4": general | {"topical": self.topical},
            "static": general | {f"topic: {name}": model for name, model in self.topics.items()},
        }

    @cached_property
    def weights(self) -> dict[str, dict[str, float]]:
        """Of each mixture's components, by EM on dev."""
        dev = self.held_out(self.dev)
        return {
            name: dict(
                zip(parts, em_weights(_columns(parts, _scorer(dev))[dev.tokens != UNKNOWN]).tolist(), strict=True)
            )
            for name, parts in self._components.items()
        }

    @cached_property
    def merged(self) -> BackoffModel:
        """The four-component mixture as one back-off model, which marginal adaptation starts from."""
        return self.merge("general4")

    def merge(self, name: str) -> BackoffModel:
        return mix([*self._components[name].values()], [*self.weights[name].values()])

    @cached_property
    def strength(self) -> float:
        """β of marginal adaptation, chosen on dev."""
        dev = self.held_out(self.dev)
        return dev.best_strength(self.merged, dev.tokens != UNKNOWN)

    def held_out(self, documents: Documents) -> HeldOut:
        return HeldOut.of(documents, self.classifier, self.topical.vocabulary)

    def log_probs(self, held: HeldOut) -> dict[str, np.ndarray]:
        """By the names in ``TITLES``: each model's log-probability of each word and sentence end, float64 [tokens]."""
        marginal = held.marginal_log_probs(self.merged, self.strength)
        return self._mixtures(_scorer(held), held.posteriors) | {"marginal": marginal}

    def gains(self, ngrams: np.ndarray, posteriors: np.ndarray) -> dict[str, np.ndarray]:
        """By the names in ``ADAPTED``: log P - log P_general4, float64 [count], for int [count, order] and one λ."""
        scores = self._mixtures(lambda model: model.log_prob(ngrams), posteriors)
        gains = {name: scores[name] - scores["general4"] for name in ("static", "dynamic")}
        adapted = self._marginal(int(likeliest(posteriors)))
        return gains | {"marginal": adapted.log_prob(ngrams) - self.merged.log_prob(ngrams)}

    @cached_property
    def _marginal(self) -> Callable[[int], BackoffModel]:
        scales = self.strength * self.classifier.ratios
        return cache(lambda topic: self.merged if topic == GENERAL else marginal_adaptation(self.merged, scales[topic]))

    def _mixtures(self, score: Score, posteriors: np.ndarray) -> dict[str, np.ndarray]:
        score = cache(score)
        scores = {name: _mixed(parts, self.weights[name], score) for name, parts in self._components.items()}
        general = _mixed(self._components["general3"], self.weights["general4"], score)
        share = self.weights["general4"]["topical"]
        return scores | {"dynamic": dynamic_mixture(general, _columns(self.topics, score), posteriors, share)}


def _scorer(held: HeldOut) -> Score:
    return lambda model: model.text_log_probs(held.text)[held.text != START]


def _columns(models: Components, score: Score) -> np.ndarray:
    return np.stack([*map(score, models.values())], axis=1)


def _mixed(models: Components, weights: Mapping[str, float], score: Score) -> np.ndarray:
    shares = np.array([weights[name] for name in models])
    return np.log(np.exp(_columns(models, score)) @ shares / shares.sum())
