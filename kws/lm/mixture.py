"""Linear interpolation: P(w | h) = Σ λ[m] P[m](w | h).

The models may differ in order and in vocabulary. A model gives no probability to a word that only others have, and
reads it as ``<unk>`` in a context. So a model of weight zero leaves no trace, not even its words.
"""

from collections.abc import Sequence

import numpy as np

from kws.lm.model import NEVER, START, UNKNOWN, BackoffModel, distinct_rows, numbered
from kws.lm.perplexity import Sentences
from kws.lm.pruning import normalised

_MAX_ROUNDS = 1000
_TOLERANCE = 1e-7  # the largest change of a weight at which EM stops


def em_weights(log_probs: np.ndarray) -> np.ndarray:
    """The weights under which held-out tokens, given as [tokens, models], are likeliest (Ng et al., section 4.1)."""
    weights = np.full(log_probs.shape[1], 1 / log_probs.shape[1])
    if not len(log_probs):
        return weights
    probs = np.exp(log_probs - log_probs.max(axis=1, keepdims=True))
    for _ in range(_MAX_ROUNDS):
        mixture = (probs @ weights).clip(min=1e-300)
        before, weights = weights, weights * ((1 / mixture) @ probs) / len(probs)
        if np.abs(weights - before).max() < _TOLERANCE:
            break
    return weights


def component_log_probs(models: Sequence[BackoffModel], sentences: Sentences) -> tuple[np.ndarray, np.ndarray]:
    """Each model's log-probability of each word and sentence end, as float64 [tokens, models].

    Also returns which tokens no model knows, as bool [tokens]. Those are scored as ``<unk>``.
    """
    vocabulary, text = numbered(sentences, _union(models))
    columns = []
    for model in models:
        own = translation(vocabulary, model.vocabulary)[text]
        columns.append(np.where((own == UNKNOWN) & (text != UNKNOWN), -np.inf, model.text_log_probs(own)))
    return np.stack(columns, axis=1)[text != START], text[text != START] == UNKNOWN


def tune_weights(models: Sequence[BackoffModel], sentences: Sentences) -> np.ndarray:
    """EM weights on held-out sentences, without the words that no model knows."""
    log_probs, unknown = component_log_probs(models, sentences)
    return em_weights(log_probs[~unknown])


def mix(models: Sequence[BackoffModel], weights: Sequence[float] | np.ndarray) -> BackoffModel:
    """Merge a mixture into one back-off model, whose vocabulary is the first model's and then the others' new words.

    An n-gram that any model lists gets exactly the mixture's probability. The rest share what is left by backing off.
    """
    parts = [(model, weight / sum(weights)) for model, weight in zip(models, weights, strict=True) if weight > 0]
    if len(parts) == 1:
        return parts[0][0]
    vocabulary = _union([model for model, _ in parts])
    to_merged = [(model, translation(model.vocabulary, vocabulary)) for model, _ in parts]
    from_merged = [translation(vocabulary, model.vocabulary) for model, _ in parts]
    ngrams, log_probs = [], []
    for level in range(max(model.order for model, _ in parts)):
        listed = [ids[model.ngrams[level]] for model, ids in to_merged if level < model.order]
        rows = distinct_rows(np.concatenate(listed))[0]
        probs = np.zeros(len(rows))
        for (model, weight), ids in zip(parts, from_merged, strict=True):
            has = (ids[rows[:, -1]] != UNKNOWN) | (rows[:, -1] == UNKNOWN)
            probs[has] += weight * np.exp(model.log_prob(ids[rows[has]]))
        ngrams.append(rows)
        log_probs.append(np.log(probs.clip(min=np.exp(NEVER))).astype(np.float32))
    log_probs[0][START] = NEVER
    return normalised(vocabulary, ngrams, log_probs)


def translation(source: Sequence[str], target: Sequence[str]) -> np.ndarray:
    """int32 [source]: the id in the vocabulary ``target`` of each token of ``source``, or that of ``<unk>``."""
    ids = dict(zip(target, range(len(target)), strict=True))
    return np.array([ids.get(token, UNKNOWN) for token in source], np.int32)


def _union(models: Sequence[BackoffModel]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(token for model in models for token in model.vocabulary))
