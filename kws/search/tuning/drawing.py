"""Drawing keywords from transcripts."""

import random
from collections.abc import Iterable
from statistics import median_low

from kws.text.rules import is_unspaced, join, words

_USUAL_LETTERS = 5  # in the shortest word that people look for, in a language with words that long


def draw_keywords(texts: Iterable[str], count: int, seed: int = 0) -> tuple[list[str], list[str]]:
    """Up to ``count`` keywords like users' own, a fifth of them phrases, and a quarter as many shorter words.

    In a script without spaces, runs of two to four characters stand for words.
    """
    singles, phrases = set(), set()
    for line in map(words, texts):
        for i, word in enumerate(line):
            size = 2 + (i + len(line)) % 3 if is_unspaced(word[0]) else 1
            singles.add(join(line[i : i + size]))
            if i + size < len(line) and len(word) * size > 2 and len(line[i + size]) * size > 2:
                phrases.add(join(line[i : i + 2 * size]))
    least = min(_USUAL_LETTERS, median_low([*map(len, singles)] or [0]))
    rng = random.Random(seed)

    def sample(pool: Iterable[str], most: int) -> list[str]:
        listed = sorted(pool)
        return rng.sample(listed, min(most, len(listed)))

    usual = sample((word for word in singles if len(word) >= least), count * 4 // 5)
    usual += sample(phrases - singles, -(-len(usual) // 4))
    return usual, sample((word for word in singles if 1 < len(word) < least), count // 4)


def draw_phrases(texts: Iterable[str], count: int) -> tuple[list[str], list[str]]:
    """Up to ``count`` runs of two to four spoken words, and as many decoys: runs with a word left out or replaced.

    In a script without spaces, two characters stand for a word.
    """
    rng, runs = random.Random(0), set()
    for line in map(words, texts):
        if line and is_unspaced(line[0][0]):
            line = [join(line[i : i + 2]) for i in range(0, len(line), 2)]
        runs |= {tuple(line[i : i + size]) for size in (3, 4) for i in range(len(line) - size + 1)}
    chosen = rng.sample(sorted(runs), min(2 * count, len(runs)))
    phrases = [join(run[: 2 + i % 3]) for i, run in enumerate(chosen[::2])]
    decoys = [join([run[0], *rng.choice(chosen)[1:2] * (i % 2), *run[2:]]) for i, run in enumerate(chosen[1::2])]
    return phrases, decoys
