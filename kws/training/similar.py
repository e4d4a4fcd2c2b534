"""The words of a large vocabulary that sound like what was heard: section 3.2.2 of Gandhe et al. (2013)."""

from collections.abc import Mapping, Sequence

import numpy as np

from kws.search.sources.proxies import confusion_counts
from kws.search.sources.trees import WordTrees
from kws.text.alphabet import Alphabet


def substitution_costs(alphabet: Alphabet, confusions: Mapping[str, int]) -> np.ndarray:
    """Equation 4 of Gandhe et al., float32 [spoken, heard]: 0 for the same label, else 1 - p(heard | spoken)."""
    counts = confusion_counts(alphabet, confusions)
    return (1 - counts / counts.sum(axis=1, keepdims=True)) * ~np.eye(len(counts), dtype=bool)


def nearest_distances(
    heard: Sequence[str], vocabulary: Sequence[str], alphabet: Alphabet, costs: np.ndarray, limit: float
) -> np.ndarray:
    """float64 [vocabulary]: each word's distance to the closest of ``heard``, or infinity if that is past ``limit``.

    The distance is equation 2 of Gandhe et al.: the edit distance over the sum of both lengths. ``limit`` is below 1.
    """
    edits = costs.T.copy()
    edits[0], edits[:, 0] = 1, 1
    trees = WordTrees(vocabulary, alphabet, edits)
    best, lengths = np.full(len(trees.words), np.inf), np.array([*map(len, trees.words)], np.int64)
    for word in heard:
        labels = np.array(alphabet.encode(word), np.int32)
        near, _, distances = trees.near(labels, limit * (len(word) + trees.lengths) + 1e-6, True)
        best[near] = np.minimum(best[near], distances / (len(word) + lengths[near]))
    found = {trees.words[i]: best[i] for i in np.flatnonzero(best < np.inf)}
    return np.array([found.get(word, np.inf) for word in vocabulary])
