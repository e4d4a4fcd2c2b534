"""The probability that a candidate is right: logistic regression on what is known about it."""

from collections.abc import Mapping, Sequence

import numpy as np

from kws.decode.profile import GRAPHEME
from kws.search.candidates import Candidates
from kws.search.sources.aligning import Fit

Ranker = Mapping[str, float]  # a weight for each feature
_LONGEST = 16  # letters; dev has few longer keywords, so length earns no more credit from here on
_RIDGE = 1.0  # pulls the weights of standardised features towards the prior's


def features(found: Candidates, systems: Sequence[str], used: Sequence[str]) -> dict[str, np.ndarray]:
    """One keyword's features, from the alignments and from the ``used`` ones of its posteriors' ``systems``.

    A system's posterior enters once more for known words and once more by length, which makes the combination specific
    to the keyword. Its ratio sets the keyword against the system as a filler. That needs no path for the keyword, so a
    language model helps with unknown words too: they are less likely where known ones explain the speech well.
    """
    fit, letters = found.fit, found.letters.clip(max=_LONGEST)
    cost, edge, edits = fit[:, Fit.COST], fit[:, Fit.EDGE_COST], fit[:, Fit.EDITS]
    size = np.log(letters / 7)
    likelihood = np.maximum(np.log(fit[:, Fit.POSTERIOR] + 1e-300), -cost - fit[:, Fit.DOUBT])
    named = {
        "bias": np.ones(len(found)),
        "size": size,
        "letters": letters,
        "root cost": np.sqrt(cost),
        "cost per letter": cost / found.letters,
        "edge cost": np.sqrt(edge),
        "ending cost": np.sqrt(fit[:, Fit.ENDING_COST]),
        "inside a word": (edits == fit[:, Fit.OVERHANG]) * edge.clip(max=8),
        "worst cost": fit[:, Fit.WORST_COST],
        "posterior": fit[:, Fit.POSTERIOR],
        "log posterior": likelihood,
        "log posterior per letter": likelihood / found.letters,
        "doubt per letter": fit[:, Fit.DOUBT] / found.letters,
        "exact": (edits == 0).astype(float),
        "edits per letter": (edits / found.letters).clip(max=1),
        "overhang": np.sqrt(fit[:, Fit.OVERHANG].clip(max=4)),
        "behind the best": np.sqrt(cost - cost.min(initial=np.inf)),
        "known": found.known,
        "rival": found.rival,
    }
    named |= {f"{name} if known": named[name] * found.known for name in ("size", "edge cost", "log posterior")}
    for name, posterior, filler in zip(systems, found.posteriors.T, found.fillers.T, strict=True):
        if name in used and name != GRAPHEME:
            strength = np.log1p(posterior / 0.002) / np.log1p(1 / 0.002)
            ratio = likelihood - filler
            named |= {
                name: strength,
                f"{name} posterior": posterior,
                f"{name} if known": strength * found.known,
                f"{name} by size": strength * size,
                f"{name} ratio": ratio,
                f"{name} ratio per letter": ratio / found.letters,
                f"{name} ratio if known": ratio * found.known,
                f"{name} ratio behind the best": np.sqrt(ratio.max(initial=-np.inf) - ratio),
            }
    return named


def probabilities(ranker: Ranker, named: Mapping[str, np.ndarray]) -> np.ndarray:
    logits = sum((weight * named[name] for name, weight in ranker.items()), np.zeros(len(named["bias"])))
    return 1 / (1 + np.exp(-logits.clip(-40, 40)))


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
        p = 1 / (1 + np.exp(-(x @ w).clip(-40, 40)))
        gradient = x.T @ (weight * (p - right)) + ridge * (w - centre)
        step = np.linalg.solve((x.T * (weight * p * (1 - p))) @ x + np.diag(ridge), gradient)
        if gradient @ step < 1e-3:
            break
        before = loss(w)
        while loss(w - step) > before:
            step /= 2
        w -= step
    return {name: round(float(value), 5) for name, value in zip(named, w, strict=True)}
