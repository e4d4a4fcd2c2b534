"""A joint-sequence model (Bisani and Ney 2008): an n-gram model over graphones, and a search for the likeliest."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numba import njit

from kws.arrays import row_starts
from kws.lm.kneser_ney import estimate
from kws.lm.model import END, SPECIAL, START
from kws.text.alphabet import Alphabet

_BEAM = 12.0  # nats
_MAX_ACTIVE = 40  # hypotheses after each letter
_TRIE = ("first", "token", "log_prob", "backoff", "shorter")


def pack(lines: Sequence[str]) -> np.ndarray:
    """Lines of text as uint8 [bytes]."""
    return np.frombuffer("".join(f"{line}\n" for line in lines).encode(), np.uint8)


def unpack(array: np.ndarray) -> list[str]:
    return array.tobytes().decode().split("\n")[:-1]


class JointModel:
    """Turns letters into sounds; or, if it was trained so, sounds into letters.

    ``arrays`` holds the graphones, sorted, and the n-grams as a trie. Node 0 is the empty history, and the children of
    node ``n`` are the nodes from ``first[n]`` up to ``first[n + 1]``. ``shorter`` leads to where a node backs off.
    """

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.arrays = arrays
        for array in arrays.values():
            array.flags.writeable = False  # as mapped ones are, since each type compiles anew

    @classmethod
    def learn(cls, words: Sequence[str], runs: Sequence[Sequence[str]], order: int) -> "JointModel":
        """From words, and the sounds of each of their letters."""
        rows = [list(map(str.__add__, word, sounds)) for word, sounds in zip(words, runs, strict=True)]
        graphones = sorted({graphone for row in rows for graphone in row})
        model = estimate(rows, order, graphones, quiet=True)
        firsts = np.cumsum([0, 1, *map(len, model.ngrams)])[:-2]  # the first node of the order below each

        def nodes(rows: Sequence[np.ndarray]) -> np.ndarray:
            return np.concatenate([first + level for first, level in zip(firsts, rows, strict=True)])

        trie = (
            row_starts(nodes(model.prefixes), model.size + 1) + 1,
            np.concatenate([[0], *(ngrams[:, -1] for ngrams in model.ngrams)], dtype=np.int32),
            np.concatenate([[0.0], *model.log_probs], dtype=np.float32),
            np.concatenate([[0.0], *model.backoffs], dtype=np.float32),
            np.append(-1, nodes(model.suffixes)).astype(np.int32),
        )
        return cls({"graphones": pack(graphones), **dict(zip(_TRIE, trie, strict=True))})

    @cached_property
    def _graphones(self) -> list[str]:
        return [*SPECIAL, *unpack(self.arrays["graphones"])]

    @cached_property
    def _ranges(self) -> dict[str, tuple[int, int]]:
        """Each letter's first token, and the one after its last."""
        ranges: dict[str, tuple[int, int]] = {}
        for token, graphone in enumerate(self._graphones[len(SPECIAL) :], len(SPECIAL)):
            ranges[graphone[0]] = ranges.get(graphone[0], (token,))[0], token + 1
        return ranges

    @cached_property
    def alphabet(self) -> Alphabet:
        return Alphabet("".join(self._ranges))

    def __call__(self, word: str) -> list[str]:
        """The sounds of each letter of a word within the alphabet. The best path with any sound is taken."""
        ranges = np.array([*map(self._ranges.__getitem__, word), (END, END + 1)])
        paths = _search(*(self.arrays[name] for name in _TRIE), ranges)
        ranked = ([self._graphones[token][1:] for token in path[:-1].tolist()] for path in paths)
        return next(filter(any, ranked), [""] * len(word))


@njit(cache=True, nogil=True)
def _search(
    first: np.ndarray,
    token: np.ndarray,
    log_prob: np.ndarray,
    backoff: np.ndarray,
    shorter: np.ndarray,
    ranges: np.ndarray,
) -> np.ndarray:
    """int32 [paths, steps], best first: likely sequences that take one token from each of ``ranges``."""
    nodes, scores = np.array([1 + START]), np.zeros(1)
    chosen, before = np.zeros((len(ranges), _MAX_ACTIVE), np.int32), np.zeros((len(ranges), _MAX_ACTIVE), np.int32)
    for step in range(len(ranges)):
        low, high = ranges[step]
        reached, totals = np.zeros((len(nodes), high - low), np.int64), np.zeros((len(nodes), high - low))
        for i in range(len(nodes)):
            node, score = nodes[i], scores[i]
            while node >= 0:
                child = first[node] + np.searchsorted(token[first[node] : first[node + 1]], low)
                while child < first[node + 1] and token[child] < high:
                    if not reached[i, token[child] - low]:
                        reached[i, token[child] - low], totals[i, token[child] - low] = child, score + log_prob[child]
                    child += 1
                node, score = np.int64(shorter[node]), score + backoff[node]
        targets, sums = reached.ravel(), totals.ravel()
        near = np.flatnonzero(sums >= sums.max() - _BEAM)
        nodes, scores, count = np.empty(_MAX_ACTIVE, np.int64), np.empty(_MAX_ACTIVE), 0
        for place in near[np.argsort(-sums[near])]:
            node, last = targets[place], step == len(ranges) - 1
            # An n-gram that is no context scores the future as its suffix does, so hypotheses recombine there.
            while first[node] == first[node + 1] and backoff[node] == 0 and node:
                node = np.int64(shorter[node])
            if count < _MAX_ACTIVE and (last or not (nodes[:count] == node).any()):
                nodes[count], scores[count] = node, sums[place]
                chosen[step, count], before[step, count] = low + place % (high - low), place // (high - low)
                count += 1
        nodes, scores = nodes[:count].copy(), scores[:count].copy()
    paths = np.empty((len(nodes), len(ranges)), np.int32)
    for path in range(len(nodes)):
        at = np.int64(path)
        for step in range(len(ranges) - 1, -1, -1):
            paths[path, step], at = chosen[step, at], np.int64(before[step, at])
    return paths
