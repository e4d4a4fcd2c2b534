"""Logistic regression: from named features to the probability that a candidate is right."""

from collections.abc import Mapping

import numpy as np

Ranker = Mapping[str, float]  # a weight for each feature
_RIDGE = 1.0  # pulls the weights of standardised features towards the prior's


def probabilities(ranker: Ranker, named: Mapping[str, np.ndarray]) -> np.ndarray:
    weights = np.fromiter(ranker.values(), float, len(ranker))
    logits = np.einsum("f,fc->c", weights, np.array([named[name] for name in ranker])) if ranker else 0 * named["bias"]
    return sigmoid(logits)


def sigmoid(logits: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-logits.clip(-40, 40)))


def log_odds(probability: np.ndarray) -> np.ndarray:
    inside = probability.clip(1e-30, 1 - 1e-9)
    return np.log(inside / (1 - inside))


def fit_ranker(
    named: Mapping[str, np.ndarray], right: np.ndarray, weight: np.ndarray, prior: Ranker, start: Ranker
) -> dict[str, float]:
    """Newton's method from ``start``, with step halving. With few examples, the result stays near ``prior``."""
    x = np.stack(list(named.values()), axis=1)
    centre = np.array([prior.get(name, 0.0) for name in named])
    ridge = _RIDGE * np.maximum(x.var(axis=0) if len(x) else np.ones(len(named)), 0.05).clip(max=10)

    def loss(w: np.ndarray) -> float:
        return float(weight @ np.logaddexp(0, np.where(right, -1, 1) * (x @ w)) + ridge @ (w - centre) ** 2 / 2)

    w = np.array([start.get(name, 0.0) for name in named])
    for _ in range(50):
        p = sigmoid(x @ w)
        gradient = x.T @ (weight * (p - right)) + ridge * (w - centre)
        step = np.linalg.solve((x.T * (weight * p * (1 - p))) @ x + np.diag(ridge), gradient)
        if gradient @ step < 1e-3:
            break
        before = loss(w)
        while loss(w - step) > before:
            step /= 2
        w -= step
    return {name: round(float(value), 5) for name, value in zip(named, w, strict=True)}
