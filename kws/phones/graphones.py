"""Cutting a word and its pronunciation into graphones: one letter, and the run of sounds that it stands for."""

from collections.abc import Sequence

import numpy as np
from numba import njit

from kws.text.rules import is_unspaced

_CODE_POINTS = 0x110000
_ROUNDS = 10  # of EM
_SYLLABLE = 8  # the most sounds of one Chinese character
_UNUSUAL = 0.2  # the first guess at how likely a letter is to have no sound or several, beside one


def is_han(character: str) -> bool:
    return character >= "\u3400" and is_unspaced(character)


def align(pairs: Sequence[tuple[str, str]], longest: int) -> list[list[str]]:
    """For each (letters, sounds), the sounds of each letter, by EM on a unigram model (Bisani and Ney 2008).

    ``("axe", "aks")`` gives ``["a", "ks", ""]``. A letter has up to ``longest`` sounds, or more if a word needs it.
    A graphone that only one word attests is judged by how common its sounds are, which keeps syllables whole.
    """
    (letters, letter_first), (sounds, sound_first) = (_coded([pair[side] for pair in pairs]) for side in (0, 1))
    usual = np.array([_SYLLABLE if any(map(is_han, word)) else longest for word, _ in pairs])
    needed = np.ceil(np.diff(sound_first) / np.diff(letter_first)).astype(np.int64)  # sounds for each letter
    widths = np.maximum(usual, needed) + 1
    no_silent = np.array([len(word) <= len(phones) and all(map(is_han, word)) for word, phones in pairs])
    cells, run_of, length = _number_graphones(letters, letter_first, sounds, sound_first, widths, no_silent)
    weights, taken = np.where(length == 1, 1.0, _UNUSUAL), np.empty(len(letters), np.int64)
    for _ in range(_ROUNDS):
        counts = _expected_counts(cells, letter_first, sound_first, widths, weights, taken)
        weights = np.maximum(counts - 1, 0) + np.bincount(run_of, counts)[run_of] / counts.sum() + 1e-30
        weights = (weights / weights.mean()).clip(1e-6, 1e4)
    ends = np.cumsum(taken).tolist()
    joined, first = "".join(pair[1] for pair in pairs), letter_first.tolist()
    runs = [joined[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    return [runs[first[i] : first[i + 1]] for i in range(len(pairs))]


def _coded(texts: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """The texts' code points end to end, and where each text begins; both int64."""
    codes = np.frombuffer("".join(texts).encode("utf-32-le", "surrogatepass"), "<u4").astype(np.int64)
    return codes, np.cumsum([0, *map(len, texts)])


@njit(cache=True, nogil=True)
def _number_graphones(
    letters: np.ndarray,
    letter_first: np.ndarray,
    sounds: np.ndarray,
    sound_first: np.ndarray,
    widths: np.ndarray,
    no_silent: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Number the graphones. In a pair marked in ``no_silent``, each letter has a sound.

    Returns each pair's int32 [letters, sounds + 1, width] table, flat and end to end, of the graphone in which a letter
    takes so many sounds from a place on (-1 if no alignment can use it); and each graphone's run of sounds and length.
    """
    cells = np.full((np.diff(letter_first) * (np.diff(sound_first) + 1) * widths).sum(), -1, np.int32)
    runs, graphones, run_of, length, at = {-1: 0}, {-1: 0}, [0], [0], 0
    for pair in range(len(widths)):
        size, n_sounds = letter_first[pair + 1] - letter_first[pair], sound_first[pair + 1] - sound_first[pair]
        most = widths[pair] - 1
        for j in range(n_sounds + 1):
            run = 0
            for k in range(min(most, n_sounds - j) + 1):
                if k:
                    run = runs.setdefault(run * _CODE_POINTS + sounds[sound_first[pair] + j + k - 1], len(runs))
                for i in range(size):
                    if k >= no_silent[pair] and j <= i * most and n_sounds - j - k <= (size - i - 1) * most:
                        key = run * _CODE_POINTS + letters[letter_first[pair] + i]
                        graphone = graphones.setdefault(key, len(graphones))
                        if graphone == len(run_of):
                            run_of.append(run)
                            length.append(k)
                        cells[at + (i * (n_sounds + 1) + j) * widths[pair] + k] = graphone
        at += size * (n_sounds + 1) * widths[pair]
    return cells, np.array(run_of), np.array(length)


@njit(cache=True, nogil=True)
def _expected_counts(
    cells: np.ndarray,
    letter_first: np.ndarray,
    sound_first: np.ndarray,
    widths: np.ndarray,
    weights: np.ndarray,
    taken: np.ndarray,
) -> np.ndarray:
    """The expected count of each graphone. Writes into ``taken`` how many sounds each letter has on the best path."""
    counts, at = np.zeros(len(weights)), 0
    for pair in range(len(widths)):
        size, n_sounds = letter_first[pair + 1] - letter_first[pair], sound_first[pair + 1] - sound_first[pair]
        table = cells[at : at + size * (n_sounds + 1) * widths[pair]].reshape(size, n_sounds + 1, widths[pair])
        at += table.size
        shape = (size + 1, n_sounds + 1)
        forward, backward, best, choice = np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape, np.int64)
        forward[0, 0] = backward[size, n_sounds] = best[size, n_sounds] = 1.0
        for i in range(size - 1, -1, -1):
            for j in range(n_sounds + 1):
                for k in range(widths[pair]):
                    if table[i, j, k] >= 0:
                        backward[i, j] += weights[table[i, j, k]] * backward[i + 1, j + k]
                        if weights[table[i, j, k]] * best[i + 1, j + k] > best[i, j] * (1 + 1e-9):
                            best[i, j], choice[i, j] = weights[table[i, j, k]] * best[i + 1, j + k], k
        place = 0
        for i in range(size):
            taken[letter_first[pair] + i] = choice[i, place]
            place += choice[i, place]
            for j in range(n_sounds + 1):
                for k in range(widths[pair]):
                    if table[i, j, k] >= 0:
                        mass = forward[i, j] * weights[table[i, j, k]]
                        forward[i + 1, j + k] += mass
                        counts[table[i, j, k]] += mass * backward[i + 1, j + k] / backward[0, 0]
    return counts
