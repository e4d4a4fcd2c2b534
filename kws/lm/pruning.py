"""Making a model smaller: fewer n-grams, or fewer tokens."""

from collections.abc import Sequence

import numpy as np

from kws.lm.model import END, NEVER, SPECIAL, START, UNKNOWN, BackoffModel, distinct_rows

_MIN_MASS = 1e-9  # the least mass that a context leaves over, however its probabilities were rounded


def prune(model: BackoffModel, threshold: float = 0.0, max_ngrams: int | None = None) -> BackoffModel:
    """Drop the n-grams that matter least, and renormalise. Unigrams always stay.

    An n-gram goes if that raises perplexity by less than the share ``threshold``, unless a longer one needs it. Of the
    rest, at most ``max_ngrams`` stay.
    """
    if model.order == 1 or (threshold <= 0 and (max_ngrams is None or model.size <= max_ngrams)):
        return model
    costs = _pruning_costs(model)
    keep = costs >= (np.log1p(threshold) if threshold > 0 else -np.inf)
    if max_ngrams is not None:
        # The sort is stable, so an n-gram comes after its prefix and suffix even where their costs are equal.
        keep[np.argsort(-costs, kind="stable")[max(max_ngrams, len(model.vocabulary)) :]] = False
    kept = np.split(keep, np.cumsum([len(ngrams) for ngrams in model.ngrams[:-1]]))
    return normalised(
        model.vocabulary,
        [ngrams[rows] for ngrams, rows in zip(model.ngrams, kept, strict=True)],
        [log_probs[rows] for log_probs, rows in zip(model.log_probs, kept, strict=True)],
    )


def rename(model: BackoffModel, names: Sequence[str | None], vocabulary: Sequence[str]) -> BackoffModel:
    """The model over a new ``vocabulary`` (without the special tokens), in which old token ``3 + i`` is ``names[i]``.

    Tokens that get one name share their probability. A token whose name is not in the vocabulary loses its n-grams and
    leaves its unigram's mass to ``<unk>``. A new token that no old one becomes is as likely as ``</s>``.
    """
    ids: dict[str | None, int] = {name: number for number, name in enumerate(vocabulary, len(SPECIAL))}
    new = np.array([UNKNOWN, START, END, *(ids.get(name, UNKNOWN) for name in names)], np.int32)
    joints = _joint_probs(model)
    below = np.bincount(new, joints[0], len(SPECIAL) + len(ids))
    below[below == 0] = below[END]
    ngrams = [np.arange(len(below), dtype=np.int32)[:, None]]
    log_probs = [np.log(below / (below.sum() - below[START])).astype(np.float32)]
    log_probs[0][START] = NEVER
    rows = new.astype(np.int64)  # the new row of each old n-gram
    for old, prefixes, joint in zip(model.ngrams[1:], model.prefixes[1:], joints[1:], strict=True):
        renamed = new[old]
        known = (renamed != UNKNOWN).all(axis=1)
        merged, places = distinct_rows(renamed[known])
        contexts = np.empty(len(merged))
        contexts[places] = below[rows[prefixes[known]]]
        below = np.bincount(places, joint[known], len(merged))
        ngrams.append(merged)
        log_probs.append(np.log(below / contexts).astype(np.float32))
        rows = np.full(len(old), -1)
        rows[known] = places
    return normalised((*SPECIAL, *vocabulary), ngrams, log_probs)


def _joint_probs(model: BackoffModel) -> list[np.ndarray]:
    """The probability of each whole n-gram, as float64 [count] per order. Sentences start as often as they end."""
    joints = [_probs(model, 0)]
    joints[0][START] = joints[0][END]
    for level in range(1, model.order):
        joints.append(np.maximum(joints[-1][model.prefixes[level]] * _probs(model, level), np.finfo(float).tiny))
    return joints


def _probs(model: BackoffModel, level: int) -> np.ndarray:
    return np.exp(model.log_probs[level].astype(np.float64))


def _backoff_mass(model: BackoffModel, level: int) -> tuple[np.ndarray, np.ndarray]:
    """For each context one order below ``level``: the mass of the tokens it does not list, in it and in its suffix."""
    prefixes, contexts = model.prefixes[level], len(model.ngrams[level - 1])
    own = 1 - np.bincount(prefixes, _probs(model, level), contexts)
    lower = 1 - np.bincount(prefixes, _probs(model, level - 1)[model.suffixes[level]], contexts)
    return np.maximum(own, _MIN_MASS), np.maximum(lower, _MIN_MASS)


def _relative_entropy(model: BackoffModel, level: int) -> np.ndarray:
    """The cost of dropping each n-gram alone (Stolcke, "Entropy-based pruning of backoff language models")."""
    own, lower = (mass[model.prefixes[level]] for mass in _backoff_mass(model, level))
    prob, lower_prob = _probs(model, level), _probs(model, level - 1)[model.suffixes[level]]
    backoff, new_backoff = own / lower, (own + prob) / (lower + lower_prob)
    return prob * np.log(prob / (new_backoff * lower_prob)) + own * np.log(backoff / new_backoff)


def _pruning_costs(model: BackoffModel) -> np.ndarray:
    """float64 [all n-grams], by order: the relative entropy of dropping each, or any longer one that needs it."""
    joints = _joint_probs(model)
    costs = [np.full(len(model.vocabulary), np.inf)]
    costs += [joints[n - 1][model.prefixes[n]] * _relative_entropy(model, n) for n in range(1, model.order)]
    for level in range(model.order - 1, 1, -1):
        np.maximum.at(costs[level - 1], model.prefixes[level], costs[level])
        np.maximum.at(costs[level - 1], model.suffixes[level], costs[level])
    return np.concatenate(costs)


def normalised(vocabulary: tuple[str, ...], ngrams: list[np.ndarray], log_probs: list[np.ndarray]) -> BackoffModel:
    """The model whose back-off weights make each context sum to one. Empty orders are left out."""
    order = sum(len(rows) > 0 for rows in ngrams)
    backoffs = [np.zeros(len(rows), np.float32) for rows in ngrams[:order]]
    model = BackoffModel(vocabulary, ngrams[:order], log_probs[:order], backoffs)
    for level in range(1, order):
        own, lower = _backoff_mass(model, level)
        backoffs[level - 1][:] = np.log(own / lower)
    return model
