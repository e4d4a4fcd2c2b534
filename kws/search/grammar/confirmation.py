"""Word confirmation and rejection (Lin et al., figure 2): how far to believe a phrase on the best path."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from kws.decode.phrases import Phrase, Word
from kws.graph.grammar.grammar import Grammar

_TOLERANCE = 3.0  # nats that a word may cost at even odds, and so many more for each letter and each other word
_PER_LETTER = 1.0
_PER_WORD = 2.0
_SUPPORT = 6  # other words that count
_UNHEARD = 12.0  # nats more for a word where the network heard no letter at all
_SOFTNESS = 2.0  # nats over which the odds change by a factor of e
_MOST_DOUBT, _DOUBT_SOFTNESS = 1.3, 0.1  # nats a frame. Speech has far less; in noise, any word fits about as well
_SURE = 0.9  # the most that a neighbour takes from a phrase's score
_APART = 0.3  # seconds by which a pause must outlast a phrase's own to set the phrase off


def sigmoid(logit: float) -> float:
    return float(0.5 * (1 + np.tanh(logit / 2)))


def word_confidence(cost: float, letters: int, support: int) -> float:
    """Compare a word's likelihood with a threshold, which is lower among ``support`` other words that fit."""
    return sigmoid((_TOLERANCE + _PER_LETTER * letters + _PER_WORD * min(support, _SUPPORT) - cost) / _SOFTNESS)


def confirmed(phrase: Phrase) -> float:
    """The confidence of the weakest word. A phrase that begins or ends within a spoken word pays double for that."""
    words = phrase.words
    costs = [word.before + word.cost + word.after + _UNHEARD * (not word.heard) for word in words]
    costs[0] += words[0].before
    costs[-1] += words[-1].after
    clear = sigmoid((_MOST_DOUBT - float(np.mean([word.doubt for word in words]))) / _DOUBT_SOFTNESS)
    return clear * min(
        word_confidence(cost, len(word.text), len(words) - 1) for cost, word in zip(costs, words, strict=True)
    )


def stands_alone(phrase: Phrase, spare: Sequence[Word], grammar: Grammar, times: np.ndarray) -> float:
    """The probability that a phrase is no arbitrary part of a longer run, as seven digits are of eight.

    It is such a part if it could slide onto a neighbour that no pause sets off, and would still be a phrase.

    Args:
        spare: the words of the grammar that are in no phrase.
        times: float [frames], in seconds.
    """

    def pause(left: Word, right: Word) -> float:
        return float(times[right.start] - times[left.end - 1])

    words, belief = phrase.words, 1.0
    longest = max((pause(*pair) for pair in pairwise(words)), default=np.inf)
    before = [word for word in spare if word.end <= words[0].start and words[0].follows][-1:]
    after = [word for word in spare if word.start >= words[-1].end][:1]
    slides = [(word, pause(word, words[0]), (word, *words[:-1])) for word in before]
    slides += [(word, pause(words[-1], word), (*words[1:], word)) for word in after if word.follows]
    for neighbour, gap, slid in slides:
        if len(words) > 2 and gap < longest + _APART and grammar.parse(word.text for word in slid):
            belief *= 1 - _SURE * word_confidence(neighbour.before + neighbour.cost + neighbour.after, 0, 0)
    return belief
