"""The words of a large vocabulary that sound like what was heard: section 3.2.2 of Gandhe et al. (2013)."""

from collections.abc import Mapping, Sequence

import numpy as np
from numba import njit

from kws.search.sources.proxies import confusion_counts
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
    if not heard or not vocabulary:
        return np.full(len(vocabulary), np.inf)
    order = np.array(sorted(range(len(vocabulary)), key=lambda i: (len(vocabulary[i]), vocabulary[i])))
    labels, first = _encoded([vocabulary[i] for i in order.tolist()], alphabet)
    trie, roots, ends = _trie(labels, first)
    distances = np.empty(len(vocabulary))
    distances[order] = _search(*_encoded(heard, alphabet), trie, roots, costs.astype(np.float64), limit)[ends]
    return distances


def _encoded(words: Sequence[str], alphabet: Alphabet) -> tuple[np.ndarray, np.ndarray]:
    return np.array(alphabet.encode("".join(words)), np.int32), np.cumsum([0, *map(len, words)])


@njit(cache=True, nogil=True)
def _trie(labels: np.ndarray, first: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A prefix tree for each length of word, from words in order of length and spelling.

    Returns the nodes depth first, int32 [nodes, 3] of label, depth and the next node that is no descendant; the first
    node of each length's tree; and each word's last node.
    """
    longest = first[-1] - first[-2]
    nodes, path = np.empty((len(labels), 3), np.int32), np.empty(longest, np.int64)
    roots, ends = np.zeros(longest + 2, np.int64), np.empty(len(first) - 1, np.int64)
    count = before = 0
    for word in range(len(ends)):
        length, shared = first[word + 1] - first[word], 0
        while length == before and shared < length and nodes[path[shared], 0] == labels[first[word] + shared]:
            shared += 1
        for depth in range(shared, length):
            nodes[count, 0], nodes[count, 1], path[depth] = labels[first[word] + depth], depth + 1, count
            count += 1
        for depth in range(length):
            nodes[path[depth], 2] = count
        roots[length + 1 :], ends[word], before = count, path[length - 1], length
    return nodes[:count], roots, ends


@njit(cache=True, nogil=True)
def _search(
    labels: np.ndarray, first: np.ndarray, trie: np.ndarray, roots: np.ndarray, costs: np.ndarray, limit: float
) -> np.ndarray:
    """The least distance at each node that ends a word.

    A prefix's row of equation 3 serves all the words below it. They are of one length, so a branch is left as soon as
    its edits and those that the lengths still force are too many.
    """
    best = np.full(len(trie), np.inf)
    for word in range(len(first) - 1):
        heard = labels[first[word] : first[word + 1]]
        size = len(heard)
        for length in range(1, len(roots) - 1):
            allowed = limit * (size + length) + 1e-6
            if abs(size - length) > allowed:
                continue
            rows, node = np.empty((length + 1, size + 1)), roots[length]
            rows[0] = np.arange(size + 1)
            while node < roots[length + 1]:
                label, depth = trie[node, 0], trie[node, 1]
                rows[depth, 0], least = depth, float(depth + abs(length - depth - size))
                for i in range(1, size + 1):
                    replaced = rows[depth - 1, i - 1] + costs[label, heard[i - 1]]
                    rows[depth, i] = min(rows[depth - 1, i] + 1, rows[depth, i - 1] + 1, replaced)
                    least = min(least, rows[depth, i] + abs(length - depth - size + i))
                if depth == length and least <= allowed:
                    best[node] = min(best[node], rows[depth, size] / (size + length))
                node = node + 1 if least <= allowed else np.int64(trie[node, 2])
    return best
