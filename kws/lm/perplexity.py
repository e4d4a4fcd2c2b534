"""How well a model predicts a text."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kws.errors import KwsError
from kws.lm.model import START, BackoffModel, numbered

Sentences = Iterable[Sequence[str]]

_BLOCK = 1 << 21  # tokens scored at once


@dataclass(frozen=True)
class Perplexity:
    sentences: int
    words: int
    unknown: int  # words outside the vocabulary
    known: float  # over the other words and the sentence ends
    overall: float  # with the unknown words scored as <unk>

    @classmethod
    def of(cls, log_probs: np.ndarray, unknown: np.ndarray, sentences: int) -> "Perplexity":
        """From the log-probabilities of words and sentence ends, and which of them are unknown: both [tokens]."""
        if not sentences:
            raise KwsError("there is no text to score; give at least one sentence")
        known, overall = math.exp(-log_probs[~unknown].mean()), math.exp(-log_probs.mean())
        return cls(sentences, len(log_probs) - sentences, int(unknown.sum()), known, overall)


def token_log_probs(model: BackoffModel, sentences: Sentences) -> np.ndarray:
    """float64 [tokens]: the log-probability of each word and each sentence end, in order."""
    text = numbered(sentences, model.vocabulary)[1]
    return model.text_log_probs(text)[text != START]


def sentence_log_probs(model: BackoffModel, text: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each sentence of a ``numbered`` text: its log-probability, and how many tokens that predicts."""
    bounds = np.r_[np.flatnonzero(text == START), len(text)]
    totals = np.empty(len(bounds) - 1)
    firsts = np.unique(np.r_[np.searchsorted(bounds, np.arange(0, len(text), _BLOCK)), len(totals)])
    for first, last in pairwise(firsts):
        scores = model.text_log_probs(text[bounds[first] : bounds[last]])
        totals[first:last] = np.add.reduceat(scores, bounds[first:last] - bounds[first])
    return totals, np.diff(bounds) - 1
