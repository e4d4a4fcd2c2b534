"""Interpolated modified Kneser-Ney smoothing.

The equations are those of Chen and Goodman, "An empirical study of smoothing techniques for language modeling" (1998),
with sentence starts and unknown words treated as in Heafield et al., "Scalable modified Kneser-Ney language model
estimation" (2013).
"""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kws.errors import KwsError
from kws.lm.model import END, MAX_ORDER, NEVER, START, BackoffModel, numbered

log = logging.getLogger(__name__)

_FALLBACK = np.array([0.0, 0.5, 1.0, 1.5])  # discounts for the counts 0, 1, 2 and more


@dataclass
class _Counts:
    """The n-grams of one order, sorted. All but ``ngrams`` are int [count]."""

    ngrams: np.ndarray  # int32 [count, n]
    prefixes: np.ndarray  # rows one order down
    suffixes: np.ndarray
    counts: np.ndarray


def estimate(
    sentences: Iterable[Sequence[str]], order: int = 3, vocabulary: Iterable[str] | None = None, quiet: bool = False
) -> BackoffModel:
    """Estimate a model from sentences of tokens. Orders that no sentence is long enough for are left out.

    With a ``vocabulary``, its tokens take the ids from 3 in its order and have probability even if never seen, and all
    other tokens count as ``<unk>``. ``quiet`` drops the note on fallback discounts.
    """
    if not 1 <= order <= MAX_ORDER:
        raise KwsError(f"a language model's order must be from 1 to {MAX_ORDER}, not {order}")
    names, text = numbered(sentences, vocabulary)
    if not len(text):
        raise KwsError("there is no text to estimate a language model from; give at least one sentence")
    levels = _count(text, len(names), order)
    _use_continuation_counts(levels)

    log_probs, backoffs, fallen_back = [], [], []
    lower = np.array([1 / (len(names) - 1)])  # order 0 is uniform over all tokens but <s>
    for n, level in enumerate(levels, 1):
        discounts = _discounts(level.counts)
        if discounts is None:
            fallen_back.append(str(n))
        lower, weights = _interpolate(level, _FALLBACK if discounts is None else discounts, lower)
        log_probs.append(np.log(lower).astype(np.float32))
        backoffs.append(np.log(weights).astype(np.float32))
    log_probs[0][START] = NEVER
    if fallen_back and not quiet:
        log.info(
            "too little text or too few distinct tokens to estimate Kneser-Ney discounts at order %s; "
            "using the fallback discounts 0.5, 1 and 1.5",
            ", ".join(fallen_back),
        )
    ngrams = [level.ngrams for level in levels]
    return BackoffModel(names, ngrams, log_probs, [*backoffs[1:], np.zeros(len(lower), np.float32)])


def _count(text: np.ndarray, size: int, order: int) -> list[_Counts]:
    """Count n-grams, naming each by its prefix's row and its last token, so that one integer sort serves any order."""
    empty = np.zeros(size, np.int64)
    levels = [_Counts(np.arange(size, dtype=np.int32)[:, None], empty, empty, np.bincount(text, minlength=size))]
    starts = np.arange(len(text))  # where an n-gram of the current order starts
    rows = text.astype(np.int64)  # its row, by where it starts
    for n in range(2, order + 1):
        starts = starts[text[starts + n - 2] != END]
        if not len(starts):
            break
        keys, inverse, counts = np.unique(
            rows[starts] * size + text[starts + n - 1], return_inverse=True, return_counts=True
        )
        prefixes, suffixes = keys // size, np.empty(len(keys), np.int64)
        suffixes[inverse] = rows[starts + 1]
        ngrams = np.column_stack([levels[-1].ngrams[prefixes], (keys % size).astype(np.int32)])
        levels.append(_Counts(ngrams, prefixes, suffixes, counts))
        rows[starts] = inverse
    return levels


def _use_continuation_counts(levels: list[_Counts]) -> None:
    """Below the top order, count the distinct tokens that precede an n-gram, if any can (Heafield et al.)."""
    for level, above in pairwise(levels):
        preceding = np.bincount(above.suffixes, minlength=len(level.counts))
        level.counts = np.where(level.ngrams[:, 0] == START, level.counts, preceding)
    levels[0].counts[START] = 0


def _discounts(counts: np.ndarray) -> np.ndarray | None:
    """D(k) = k - (k + 1) Y n[k + 1] / n[k] for k up to 3 (Chen and Goodman), or None where that is of no use."""
    n = np.bincount(np.minimum(counts, 5), minlength=6)
    if not n[1:4].all():
        return None
    y, k = n[1] / (n[1] + 2 * n[2]), np.arange(1, 4)
    discounts = k - (k + 1) * y * n[k + 1] / n[k]
    return np.r_[0.0, discounts] if (discounts > 0).all() else None


def _interpolate(level: _Counts, discounts: np.ndarray, lower: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """P(w | h) = (c(hw) - D(c(hw))) / c(h) + γ(h) P(w | h'), where γ(h) is the mass taken off (Chen and Goodman).

    ``lower`` holds the probabilities one order down. Returns P per n-gram, and γ per row of ``lower``.
    """
    taken = discounts[np.minimum(level.counts, 3)]
    totals = np.bincount(level.prefixes, level.counts, len(lower))
    gamma = np.divide(np.bincount(level.prefixes, taken, len(lower)), totals, np.ones(len(lower)), where=totals > 0)
    return (level.counts - taken) / totals[level.prefixes] + gamma[level.prefixes] * lower[level.suffixes], gamma
