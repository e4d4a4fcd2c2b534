"""Search queries that find text like the transcripts."""

from collections import Counter
from collections.abc import Sequence

from kws.text.rules import is_unspaced, join
from kws.text.segmentation import segment

RAREST, COMMONEST = 4, 50  # both excluded
PHRASES = 8800

_FIRST_HAN = "\u3400"
_LETTERS_IN_A_WORD = 3  # stands in for words where a script has no spaces and no segmenter


def transcript_queries(sentences: Sequence[str]) -> list[str]:
    """From normalised sentences: the phrases, then the words and pairs; of each, the commonest first."""
    return phrase_queries(sentences) + word_queries(sentences)


def word_queries(sentences: Sequence[str]) -> list[str]:
    """Gandhe et al., section 2.1: the unigrams and bigrams with 4 < frequency < 50."""
    return [text for text, count in _counts(sentences, 1, 2).most_common() if RAREST < count < COMMONEST]


def phrase_queries(sentences: Sequence[str], most: int = PHRASES) -> list[str]:
    """Ng et al., section 3.1: the most frequent 4-grams, in quotes. One that was said only once is not frequent."""
    return [f'"{text}"' for text, count in _counts(sentences, 4).most_common(most) if count > 1]


def _counts(sentences: Sequence[str], *orders: int) -> Counter[str]:
    lines = [segment(sentence) for sentence in sentences]
    letters = sum(is_unspaced(token[0]) and token[0] < _FIRST_HAN for line in lines for token in line)
    scale = _LETTERS_IN_A_WORD if 2 * letters > sum(map(len, lines)) else 1
    sizes = [order * scale for order in orders]
    return Counter(join(line[i : i + n]) for n in sizes for line in lines for i in range(len(line) - n + 1))
