"""Searching a vocabulary by a weighted edit distance, in a prefix tree for each length of word."""

from collections.abc import Sequence

import numpy as np
from numba import njit

from kws.text.alphabet import Alphabet


class WordTrees:
    def __init__(self, words: Sequence[str], alphabet: Alphabet, edits: np.ndarray) -> None:
        """``edits`` is [labels, labels]: the cost of a text's label for a word's. Label 0 is none."""
        self.words, self._edits = sorted(sorted(set(words)), key=len), edits.astype(np.float64)
        labels = np.array(alphabet.encode("".join(self.words)), np.int32)
        self._trees = _trees(labels, np.cumsum([0, *map(len, self.words)]))
        self.lengths = np.arange(len(self._trees[1]) - 1)

    def near(self, labels: np.ndarray, allowed: np.ndarray, whole: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The words that are like a text or, unless ``whole``, like a beginning of it.

        Args:
            allowed: float64: the greatest distance for a word of each of ``lengths``.

        Returns:
            For each match, the word's place in ``words``, the number of labels that it stands for, and the distance.
        """
        gap = min(self._edits[0, 1:].min(), self._edits[1:, 0].min()) if whole else 0.0
        found = _search(labels, *self._trees, self._edits, allowed, gap, len(labels) if whole else 1)
        return found[:, 0].astype(np.int64), found[:, 1].astype(np.int64), found[:, 2]


@njit(cache=True, nogil=True)
def _trees(labels: np.ndarray, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From distinct words in order of length and spelling.

    Returns the nodes depth first, int32 [nodes, 4] of label, depth, the next node that is no descendant, and the first
    word below; and the first node of each length's tree.
    """
    longest = first[-1] - first[-2] if len(first) > 1 else 0
    nodes, path = np.empty((len(labels), 4), np.int32), np.empty(longest, np.int64)
    roots, count, before = np.zeros(longest + 2, np.int64), 0, 0
    for word in range(len(first) - 1):
        length, shared = first[word + 1] - first[word], 0
        while length == before and shared < length and nodes[path[shared], 0] == labels[first[word] + shared]:
            shared += 1
        for depth in range(shared, length):
            nodes[count, 0], nodes[count, 1], nodes[count, 3] = labels[first[word] + depth], depth + 1, word
            path[depth], count = count, count + 1
        for depth in range(length):
            nodes[path[depth], 2] = count
        roots[length + 1 :], before = count, length
    return nodes[:count], roots


@njit(cache=True, nogil=True)
def _search(
    text: np.ndarray, nodes: np.ndarray, roots: np.ndarray, edits: np.ndarray, allowed: np.ndarray, gap: float, low: int
) -> np.ndarray:
    """float64 [matches, 3], for the text's beginnings of ``low`` labels or more.

    A prefix's row of distances serves all the words below it. They are of one length, so a branch is left as soon as
    its edits, and ``gap`` for each that the lengths still force, cost too much.
    """
    size, found = len(text), [(0, 0, 0.0) for _ in range(0)]
    rows, dropped = np.zeros((len(roots), size + 1)), np.empty(size)
    for i in range(size):
        dropped[i] = edits[text[i], 0]
        rows[0, i + 1] = rows[0, i] + dropped[i]
    for length in range(1, len(roots) - 1):
        node = roots[length]
        while node < roots[length + 1] and gap * abs(size - length) <= allowed[length]:
            label, depth = nodes[node, 0], nodes[node, 1]
            added, surplus = edits[0, label], length - depth - size
            rows[depth, 0] = rows[depth - 1, 0] + added
            least = rows[depth, 0] + gap * abs(surplus)
            for i in range(size):
                replaced = rows[depth - 1, i] + edits[text[i], label]
                rows[depth, i + 1] = min(rows[depth - 1, i + 1] + added, rows[depth, i] + dropped[i], replaced)
                least = min(least, rows[depth, i + 1] + gap * abs(surplus + i + 1))
            for end in range(low, size + 1 if depth == length else 0):
                if rows[depth, end] <= allowed[length]:
                    found.append((int(nodes[node, 3]), end, rows[depth, end]))
            node = node + 1 if least <= allowed[length] else np.int64(nodes[node, 2])
    matches = np.empty((len(found), 3))
    for i in range(len(found)):
        matches[i, 0], matches[i, 1], matches[i, 2] = found[i]
    return matches
