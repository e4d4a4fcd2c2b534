"""What a letter model makes of one CTC path, for sums over all of them."""

import itertools

import numpy as np

from kws.lm.model import END, START

TRANSCRIPTS = [[2, 3, 1, 2], [3, 3], [2, 1, 3, 2, 2], [2, 3]]


def spelled(path):
    """A run of boundaries is one, and there is none at the start."""
    labels = [label for label, _ in itertools.groupby(path) if label]
    return tuple(label for before, label in zip([1, *labels], labels, strict=False) if (before, label) != (1, 1))


def prior_of(letters, text):
    model = letters.model
    ids = np.array([START, *(model.vocabulary.index(str(label)) for label in text), END])
    return np.exp(sum(model.log_prob(ids[None, :n])[0] for n in range(2, len(ids) + 1)) + letters.bonus * len(text))
