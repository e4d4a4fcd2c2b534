"""Telling the transcripts' language from all others, with no knowledge but the transcripts.

In the right language, knowing the letters before helps to predict the next. In another it hardly does, or it misleads.
So the evidence of a letter is log P(letter | three before) - log P(letter), less a share of what the transcripts' own
held-out sentences gain. Unlike a limit on perplexity, this changes little with topic and style.
"""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from kws.lm.kneser_ney import estimate
from kws.lm.model import SPECIAL, START, UNKNOWN, BackoffModel

_ORDER = 4
_SHARE = 0.3  # of the held-out gain that text must reach; other topics reach about 0.6, and other languages 0.1
_MOST_GAIN = 1.4  # nats a letter; repetitive transcripts gain more, which no other text could match
_LEAST_NGRAMS = 2000  # with fewer, about a hundred sentences, only the script is judged
_MOST_LETTERS = 150  # with more, letters are syllables or words, and their order is a matter of topic
_MAIN_SCRIPT = 0.1  # share of the transcripts' letters
_OWN_SCRIPT, _OTHER_SCRIPT, _UNSEEN_LETTER = 0.7, -1.0, -3.0  # nats a letter
_AGAINST, _FOR = -4.0, 6.0  # the most nats that the sentences on one side can weigh
_SAMPLE = 10_000  # sentences
_BITS = 15  # for one letter's id, so that an n-gram fits in an int64


def _script(letter: str) -> str:
    """Empty for digits, accents and the like, which belong to no script."""
    name = unicodedata.name(letter, "").partition(" ")[0]
    return name if unicodedata.category(letter)[0] in "LM" and name not in ("COMBINING", "MODIFIER") else ""


class LanguageFilter:
    """Learned from at least one normalised sentence."""

    def __init__(self, transcripts: Sequence[str]) -> None:
        distinct = list(dict.fromkeys(transcripts))
        sample = distinct[:: 1 + len(distinct) // _SAMPLE]
        counts = Counter("".join(sample) + " ")
        scripts: Counter[str] = Counter()
        for letter, count in counts.items():
            scripts[_script(letter)] += count
        del scripts[""]
        self._scripts = {name for name, count in scripts.items() if count >= _MAIN_SCRIPT * scripts.total()}
        self._models: list[BackoffModel] = []  # none where only the script can be judged
        if sum(_script(letter) in self._scripts for letter in counts) > _MOST_LETTERS or len(sample) < 10:
            return
        letters = [letter for letter, _ in counts.most_common((1 << _BITS) - len(SPECIAL))]
        training = [f" {sentence} " for number, sentence in enumerate(sample) if number % 10 != 9]
        models = [estimate(training, order, letters, quiet=True) for order in (_ORDER, 1)]
        if len(models[0].ngrams[-1]) >= _LEAST_NGRAMS:
            self._models, self._ids = models, np.full(0x110000, UNKNOWN, np.int64)
            self._ids[[*map(ord, letters), ord("\n")]] = [*range(len(SPECIAL), len(SPECIAL) + len(letters)), START]
            self._demand = _SHARE * min(float(self._gains(_codes(sample[9::10])).mean()), _MOST_GAIN)

    def accepts(self, sentences: Sequence[str]) -> list[bool]:
        """Whether each of consecutive sentences is in the language. Doubtful ones go with their neighbours."""
        if not sentences:
            return []
        evidence = self.evidence(sentences).tolist()

        def carry(total: float, more: float) -> float:
            return max(_AGAINST, min(total + more, _FOR))

        before = accumulate(evidence[:-1], carry, initial=0.0)
        after = reversed(list(accumulate(evidence[:0:-1], carry, initial=0.0)))
        return [sum(parts) >= 0 for parts in zip(before, evidence, after, strict=True)]

    def evidence(self, sentences: Sequence[str]) -> np.ndarray:
        """For the language, in nats: float64 [sentences]."""
        codes = _codes(sentences)
        scripts = {int(code): _script(chr(code)) for code in np.flatnonzero(np.bincount(codes))}
        is_foreign, is_own = np.zeros((2, max(scripts) + 1), bool)
        is_own[[code for code, name in scripts.items() if name in self._scripts]] = True
        is_foreign[[code for code, name in scripts.items() if name and name not in self._scripts]] = True
        if self._models:
            values = self._gains(codes) - self._demand
            values[is_own[codes] & (self._ids[codes] == UNKNOWN)] = _UNSEEN_LETTER
            values[~(is_own[codes] | np.roll(is_own[codes], 1))] = 0.0
        else:
            values = _OWN_SCRIPT * is_own[codes]
        values[is_foreign[codes]] = _OTHER_SCRIPT
        return np.add.reduceat(values, np.flatnonzero(codes == ord("\n")))

    def _gains(self, codes: np.ndarray) -> np.ndarray:
        """What each letter gains from those before it, as float64 [letters]; nothing at the start of a sentence."""
        ids = np.concatenate([np.full(_ORDER - 1, START), self._ids[codes]])
        shifts = _BITS * np.arange(_ORDER)[::-1]
        keys = sum(ids[place : place + len(codes)] << shift for place, shift in enumerate(shifts))
        distinct, places = np.unique(keys, return_inverse=True)
        ngrams = (distinct[:, None] >> shifts) & ((1 << _BITS) - 1)
        gains = self._models[0].log_prob(ngrams) - self._models[1].log_prob(ngrams)
        return np.where((ngrams[:, -2:] == START).any(axis=1), 0.0, gains)[places]


def _codes(sentences: Sequence[str]) -> np.ndarray:
    """The code points of sentences, each after a line end and between spaces: int32 [letters]."""
    return np.frombuffer("".join(f"\n {sentence} " for sentence in sentences).encode("utf-32-le"), "<i4")
