"""Roughly how a word sounds, in Latin letters, so that spellings in any script can be compared."""

import re
from functools import lru_cache

import numpy as np

from kws.text.han import has_han

_DIGRAPHS = {"ph": "f", "ck": "k", "x": "ks"}
_ALIKE = {"aeiouy": 0.55, "bp dt gkcq fvw szc mn ijy uw": 0.45, "lr hg": 0.7, "12345": 0.3}  # what a swap costs
_WEAK = {"aeiouyjw": 0.7, "h": 0.5, "12345": 0.3}  # what leaving one out costs; for any other letter, 1
_CLASSES = str.maketrans("eiouyjpdgcqvwzm", "aaaaaabtkskffsn")
_GRAM = 3  # letters


@lru_cache(1 << 16)
def sound(word: str) -> str:
    """``Žofie`` gives ``zofie``, ``Соня`` gives ``sonya``, and ``北京`` gives pinyin with tones: ``bei3jing1``."""
    if has_han(word):
        from pypinyin import Style, lazy_pinyin

        word = "".join(lazy_pinyin(list(word), Style.TONE3, neutral_tone_with_five=True))
    elif word.isascii():
        word = re.sub("|".join(_DIGRAPHS), lambda found: _DIGRAPHS[found[0]], word)
    if not word.isascii():
        from anyascii import anyascii

        return sound(anyascii(word).lower()) or "q"  # a sign that has no Latin letter is still something
    return re.sub("[^a-z0-9]", "", word)


def grams(word: str) -> list[int]:
    """The runs of three letters in a word's sound, with its edges; then the same, with like letters made one."""
    plain = f" {re.sub('[1-5](?<=[a-z].)', '', sound(word))} "
    rough = re.sub(r"(.)\1+", r"\1", plain.translate(_CLASSES)).upper()
    return [int.from_bytes(text[i : i + _GRAM].encode()) for text in (plain, rough) for i in range(len(text) - 2)]


def sound_costs() -> np.ndarray:
    """float64 [128, 128]: what it costs to hear one ASCII letter as another. Letter 0 is none."""
    costs = np.ones((128, 128))
    for groups, cost in _ALIKE.items():
        for group in groups.split():
            costs[np.ix_(list(group.encode()), list(group.encode()))] = cost
    for letters, cost in _WEAK.items():
        costs[0, list(letters.encode())] = costs[list(letters.encode()), 0] = cost
    np.fill_diagonal(costs, 0.0)
    return costs
