"""All that a second pass needs to adapt one system's language model. Tokens are the ids of that model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from kws.arrays import load_arrays, save_arrays
from kws.errors import KwsError
from kws.lm.adaptation import GENERAL, HeldOut, dynamic_mixture, likeliest, marginal_adaptation
from kws.lm.kneser_ney import estimate
from kws.lm.mixture import component_log_probs, em_weights, translation
from kws.lm.model import END, SPECIAL, START, BackoffModel
from kws.lm.pruning import prune
from kws.lm.scorer import Scorer
from kws.lm.topics import Classifier

_MAX_NGRAMS = 200_000  # in one topic's model
_UNTUNED_SHARE, _UNTUNED_STRENGTH = 0.16, 0.5  # from Ng et al. and Kneser et al.
_LEAST_POSTERIOR = 1e-3  # of a topic whose model is asked
_REMEDY = "copy or train the decoder again"

Text = Sequence[Sequence[str]]


@dataclass(frozen=True, eq=False)
class TopicModels:
    general: BackoffModel  # that of the graph
    topics: list[BackoffModel]  # each with only its own words
    classifier: Classifier
    static: np.ndarray  # float64 [1 + topics]: the weights of the general model and of each topic's
    share: float  # of the topics in the dynamic mixture
    strength: float  # β of marginal adaptation

    @classmethod
    def learn(cls, general: BackoffModel, transcripts: Sequence[Text], texts: Sequence[Text]) -> "TopicModels":
        """Each topic is recognised by its ``transcripts``, and modelled on its ``texts``. The weights are untuned."""
        known, topics = set(general.vocabulary), []
        for text in texts:
            vocabulary = sorted({word for sentence in text for word in sentence} & known)
            topics.append(prune(estimate(text, general.order, vocabulary, quiet=True), max_ngrams=_MAX_NGRAMS))
        static = np.r_[1 - _UNTUNED_SHARE, np.full(len(topics), _UNTUNED_SHARE / len(topics))]
        classifier = Classifier.learn(transcripts, general.vocabulary)
        return cls(general, topics, classifier, static, _UNTUNED_SHARE, _UNTUNED_STRENGTH)

    def tuned(self, documents: Sequence[Text]) -> tuple["TopicModels", dict[str, float]]:
        """The weights that suit held-out documents best, and their perplexity under each method."""
        held = HeldOut.of(documents, self.classifier, self.general.vocabulary)
        sentences = [sentence for document in documents for sentence in document]
        log_probs, unknown = component_log_probs([self.general, *self.topics], sentences)
        log_probs, posteriors = log_probs[~unknown], held.posteriors[~unknown]
        general, topics = log_probs[:, 0], log_probs[:, 1:]
        static = em_weights(log_probs)
        share = float(em_weights(np.stack([general, dynamic_mixture(general, topics, posteriors, 1.0)], axis=1))[1])
        strength = held.best_strength(self.general, ~unknown)
        scores = {
            "none": general,
            "static": np.log(np.exp(log_probs) @ static),
            "dynamic": dynamic_mixture(general, topics, posteriors, share),
            "marginal": held.marginal_log_probs(self.general, strength)[~unknown],
        }
        perplexities = {method: float(np.exp(-found.mean())) for method, found in scores.items()}
        return replace(self, static=static, share=share, strength=strength), perplexities

    @property
    def order(self) -> int:
        return self.general.order

    def gains(self, method: str, heard: np.ndarray, ngrams: np.ndarray) -> np.ndarray:
        """log P_adapted - log P_general, as float64 [count], through KenLM.

        Args:
            heard: int [words], the first pass over the recording
            ngrams: int [count, order], padded with ``<s>`` on the left
        """
        posteriors, share = self.classifier.posteriors(heard), self.share
        general = self._log_probs(self._scorer(GENERAL), ngrams)
        if method == "marginal":
            best = int(likeliest(posteriors))
            return (general if best == GENERAL else self._log_probs(self._marginal(best), ngrams)) - general
        if method == "static":
            posteriors, share = self.static[1:], 1 - self.static[0]
        asked = np.flatnonzero(posteriors >= _LEAST_POSTERIOR * posteriors.max())
        topics = np.full((len(ngrams), len(asked)), -np.inf)
        for column, topic in enumerate(asked.tolist()):
            has = np.isin(ngrams[:, -1], self._words[topic])
            topics[has, column] = self._log_probs(self._scorer(topic), ngrams[has])
        return (
            dynamic_mixture(general, topics, posteriors[asked] / max(posteriors[asked].sum(), 1e-300), share) - general
        )

    def _log_probs(self, scorer: Scorer, ngrams: np.ndarray) -> np.ndarray:
        names = self.general.vocabulary
        scores = (
            scorer.log_probs([names[token] for token in ngram if token not in (START, END)])[-1 - (ngram[-1] != END)]
            for ngram in ngrams.tolist()
        )
        return np.fromiter(scores, np.float64, len(ngrams))

    @cached_property
    def _words(self) -> list[np.ndarray]:
        return [translation(model.vocabulary, self.general.vocabulary) for model in self.topics]

    @cached_property
    def _scorer(self) -> Callable[[int], Scorer]:
        return lru_cache(None)(lambda topic: Scorer(self.general if topic == GENERAL else self.topics[topic]))

    @cached_property
    def _marginal(self) -> Callable[[int], Scorer]:
        scales = self.strength * self.classifier.ratios
        return lru_cache(None)(lambda topic: Scorer(marginal_adaptation(self.general, scales[topic])))

    def save(self, path: Path) -> None:
        arrays = {**vars(self.classifier), "static": self.static, "tuning": np.array([self.share, self.strength])}
        for number, model in enumerate([self.general, *self.topics]):
            arrays[f"{number}.words"] = translation(model.vocabulary, self.general.vocabulary)
            for part in ("ngrams", "log_probs", "backoffs"):
                arrays |= {f"{number}.{part}.{level}": array for level, array in enumerate(getattr(model, part))}
        save_arrays(path, arrays)

    @classmethod
    def load(cls, path: Path) -> "TopicModels":
        """The words' names are not stored, so their ids stand for them."""
        arrays = load_arrays(path, _REMEDY)

        def model(number: int) -> BackoffModel:
            names = (*SPECIAL, *map(str, arrays[f"{number}.words"][len(SPECIAL) :].tolist()))
            order = sum(name.startswith(f"{number}.ngrams.") for name in arrays)
            parts = ("ngrams", "log_probs", "backoffs")
            return BackoffModel(names, *([arrays[f"{number}.{part}.{n}"] for n in range(order)] for part in parts))

        try:
            general, *topics = map(model, range(len(arrays["static"])))
            classifier = Classifier(arrays["ratios"], arrays["discriminative"])
            return cls(general, topics, classifier, arrays["static"], *arrays["tuning"].tolist())
        except KeyError as error:
            raise KwsError(f"{path}: is damaged (it lacks {error}); {_REMEDY}") from None
