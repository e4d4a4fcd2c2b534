"""Text cut at words and at characters, with each space attached to what comes before it."""

import re
from collections.abc import Callable, Sequence
from functools import cache

from kws.text.rules import is_unspaced, words

# Cuts each of some texts into units that join to give it back. Here a text is a run of words with their spaces.
Splitter = Callable[[Sequence[str]], list[list[str]]]

_CHARACTER = re.compile(r". ?", re.DOTALL)
_FIRST_SYMBOL = 0x10000  # past the surrogates, and past all that SentencePiece gives a meaning


def characters(text: str) -> list[str]:
    """``"to a "`` becomes ``["t", "o ", "a "]``."""
    return _CHARACTER.findall(text)


def spaced_words(text: str, cut: Callable[[str], list[str]] = words) -> list[str]:
    """``"to 北京 "`` becomes ``["to ", "北", "京 "]``."""
    result, end = [], 0
    for word in cut(text.rstrip(" ")):
        start, end = end, end + len(word)
        if text.startswith(" ", end):
            end += 1
        result.append(text[start:end])
    return result


def word_units(text: str, cut: Callable[[str], list[str]] = words) -> list[str]:
    """Words with their spaces. After an unspaced script a space stands alone, so that a word has one spelling."""
    result = []
    for word in spaced_words(text, cut):
        result += [word[:-1], " "] if word.endswith(" ") and is_unspaced(word[0]) else [word]
    return result


def single_letters(letters: str) -> list[str]:
    """The units that can spell any word: each letter within a word and at its end."""
    return [letter + space for letter in dict.fromkeys(letters) for space in ("", " ")]


def token(spelling: str) -> str:
    """A unit's name in a language model, which can hold no space."""
    return spelling.replace(" ", "▁")


def by_word(split: Callable[[str], list[str]]) -> Splitter:
    """The splitter that applies ``split`` to each word with its space, once for each distinct word."""
    cached = cache(split)
    return lambda texts: [[unit for word in spaced_words(text) for unit in cached(word)] for text in texts]


class Symbols:
    """Gives each letter one code point within a word and another at its end, leaving no space to count or cut."""

    def __init__(self, letters: str) -> None:
        self._characters = dict(enumerate(single_letters(letters), _FIRST_SYMBOL))
        self._symbols = {character: chr(code) for code, character in self._characters.items()}
        self.all = list(self._symbols.values())

    def pack(self, text: str) -> str:
        return "".join(map(self._symbols.__getitem__, characters(text)))

    def unpack(self, symbols: str) -> str:
        return symbols.translate(self._characters)
