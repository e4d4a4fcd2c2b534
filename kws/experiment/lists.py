"""The benchmarks' keywords and decoys. Published figures depend on every draw, so these rules must never change."""

import random
import re
from collections.abc import Iterable, Sequence, Set
from itertools import pairwise

from kws.text.keywords import Keyword

Lines = Sequence[Sequence[str]]  # the words of each utterance

_DECOYS = 200


def plain_words(text: str) -> list[str]:
    """Unlike our text rules, which may improve, this only lowers the case and drops punctuation."""
    return re.findall(r"\w+(?:'\w+)*", text.lower().replace("’", "'"))


def _all_long(words: Iterable[str], least: int) -> bool:
    """Whether each has so many letters and nothing else. A Chinese character is worth three."""
    return all(w.isalpha() and sum(3 if "\u3400" <= c <= "\u9fff" else 1 for c in w) >= least for w in words)


def benchmark_keywords(spoken: Lines, known: Set[str], others: Set[str]) -> tuple[Keyword, ...]:
    """Up to 400 spoken words, 100 spoken pairs, and 300 of the ``others`` that are not spoken.

    If there are training words, half of either kind of word is ``known`` from them.
    """
    said = {word for line in spoken for word in line}

    def pools(words: Set[str], count: int) -> list[tuple[set[str], int]]:
        long = {word for word in words if _all_long([word], 5)}
        return [(long & known, count // 2), (long - known, count // 2)] if known else [(long, count)]

    pairs = {" ".join(pair) for line in spoken for pair in pairwise(line) if _all_long(pair, 4)}
    rng, texts = random.Random(0), []
    for pool, count in [*pools(said, 400), (pairs, 100), *pools(others - said, 300)]:
        texts += rng.sample(sorted(pool), min(count, len(pool)))
    return tuple(
        Keyword(f"KW-{number:04d}", text, {"OOV": "1" if known and set(text.split()) - known else "0"})
        for number, text in enumerate(sorted(texts))
    )


def benchmark_decoys(spoken: Lines) -> list[str]:
    """Three words in a row, with the second swapped for another or dropped, so that nobody said them."""
    pairs = {pair for line in spoken for pair in pairwise(line)}
    triples = {tuple(line[i : i + 3]) for line in spoken for i in range(len(line) - 2)}
    pool = sorted(triple for triple in triples if len(set(triple)) == 3 and _all_long(triple, 3))
    rng, decoys = random.Random(0), set[tuple[str, ...]]()
    for number, (first, _, last) in enumerate(rng.sample(pool, min(_DECOYS, len(pool)))):
        decoys.add((first, last) if number % 2 else (first, rng.choice(pool)[1], last))
    return sorted(map(" ".join, decoys - pairs - triples))
