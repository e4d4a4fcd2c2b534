"""Normalising text by the rules of a language.

Normalised text is lower-case NFC words separated by single spaces. Between two characters of scripts that are
written without spaces, it has none; between such a character and a letter of another script, it always has one.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from itertools import islice, product

from kws.text.han import CHINESE, HAN, TWINS, simplified, traditional, traditional_region
from kws.text.language import split_code
from kws.text.numerals import speller

MAX_READINGS = 8

_UNSPACED = (
    "\u0e00-\u0fff"  # Thai, Lao, Tibetan
    "\u1000-\u109f\ua9e0-\ua9ff\uaa60-\uaa7f"  # Myanmar
    "\u1780-\u17ff"  # Khmer
    "\u3005\u3006\u3040-\u30ff\u31f0-\u31ff"  # kana, and marks of repetition
    f"{HAN}"
)
_IS_UNSPACED = re.compile(f"[{_UNSPACED}]")
_NEEDLESS_SPACE = re.compile(f" (?<=[{_UNSPACED}] )(?=[{_UNSPACED}])")
_RUN = re.compile(f"([{_UNSPACED}][{_UNSPACED}\u0300-\u036f]*)")
_LOOSE_APOSTROPHE = re.compile(f"'(?:(?<![^ '{_UNSPACED}]')|(?![^ '{_UNSPACED}]))")
_DIGIT = re.compile(r"\d")
_TWIN = re.compile(f"([{''.join(TWINS)}])")
_CLAUSE_COMMA = re.compile("，(?<![０-９]，)|，(?![０-９])")  # unlike a plain comma, it never groups plain digits

_APOSTROPHES = "’‘´`′׳"
# Tatweel, the grapheme joiner, Hebrew's mark of acronyms, and selectors of a glyph's shape.
_SILENT = re.compile("[\u0640\u034f\u05f4\u180b-\u180d\u20e3\ufe00-\ufe0f\U000e0100-\U000e01ef]")
# Ligatures, digraphs and Roman numerals, Arabic positional forms, full and half widths, mathematical letters.
_PRESENTATION = re.compile("[ĲĳǄ-ǌµ\u2160-\u217f\u2f00-\u2fd5\ufb00-\ufdff\ufe70-\uffef\U0001d400-\U0001d7ff]")
_TONE_SYMBOLS = re.compile("[\u02c2-\u02d7\u02e5-\u02ff\ua700-\ua721\ua789\ua78a]")
# Languages, and the characters that their writers use for one another.
_RESPELLINGS = (
    ("az crh gag tr", {"I": "ı"}),
    ("be ca cs de en es fr it nl pt tr uk", {"ʼ": "'"}),  # elsewhere it is a letter: a glottal stop, or a tone
    ("uz", {"ʻ": "'", "ʼ": "'"}),
    ("ro", {"ş": "ș", "ţ": "ț", "Ş": "Ș", "Ţ": "Ț", "\u0327": "\u0326"}),
    ("fa ur", {"ي": "ی", "ك": "ک"}),
    ("ps", {"ك": "ک"}),
)


class _Translation(dict[int, str]):
    """A table for ``str.translate`` that fills as characters are met."""

    def __init__(self, rule: Callable[[str], str]) -> None:
        self._rule = rule

    def __missing__(self, code: int) -> str:
        return self.setdefault(code, self._rule(chr(code)))


def _plain(character: str) -> str:
    """The plain form of a character, or nothing for one that only guides the typesetter."""
    if character in _APOSTROPHES:
        return "'"
    if character == "\u200b":  # parts words, unlike the soft hyphen and the joiners
        return " "
    if unicodedata.category(character) == "Cf" or _SILENT.match(character):
        return ""
    if _PRESENTATION.match(character) and (form := unicodedata.normalize("NFKC", character)) != character:
        return "".join(map(_plain, form))
    return character


def _spoken(character: str) -> str:
    """A space for whatever cannot be part of a word."""
    category = unicodedata.category(character)
    return (
        character
        if category[0] in "LMN" or category == "Co" or character == "'" or _TONE_SYMBOLS.match(character)
        else " "
    )


def _is_mark(character: str) -> bool:
    return unicodedata.category(character)[0] == "M"


_PLAIN, _SPOKEN, _SIMPLIFIED = _Translation(_plain), _Translation(_spoken), _Translation(simplified)


@cache
def _respellings(language: str) -> dict[str, str]:
    code = split_code(language)[0]
    chosen = {old: new for codes, pairs in _RESPELLINGS if code in codes.split() for old, new in pairs.items()}
    return chosen | {"İ": "i"}  # lower() would leave its dot behind


def _tidy(text: str) -> str:
    """Reduce folded text to its words."""
    text = text.translate(_SPOKEN)
    if "'" in text:
        text = _LOOSE_APOSTROPHE.sub(" ", text)
    if text.isascii():
        return " ".join(text.split())
    tokens = " ".join(_RUN.split(text)).split()
    if any(map(_is_mark, {token[0] for token in tokens if token[0] >= "\u0300"})):
        return _tidy(" ".join(_without_stray_marks(token) for token in tokens))
    return join(tokens)


def _without_stray_marks(token: str) -> str:
    return token[next((i for i, c in enumerate(token) if c != "'" and not _is_mark(c)), len(token)) :]


@dataclass(frozen=True)
class TextRules:
    """How one language's text becomes what a network emits. Any code will do: an unknown one gets the common rules."""

    language: str = "und"

    def normalise(self, text: str) -> str:
        """``"It’s 21°!"`` becomes ``"it's twenty one"``. A second pass changes nothing."""
        return _tidy("".join(ways[0] for ways in self._pieces(text, 1)))

    def readings(self, text: str) -> list[str]:
        """The normalised text, then other ways to say or spell it: ``MAX_READINGS`` in all at most."""
        pieces = self._pieces(text, MAX_READINGS)
        if self._chinese:
            pieces = [piece for ways in pieces for piece in (_with_twins(ways[0]) if len(ways) == 1 else [ways])]
        alike = [tuple(ways[min(rank, len(ways) - 1)] for ways in pieces) for rank in range(MAX_READINGS)]
        choices = dict.fromkeys([*alike, *islice(product(*pieces), MAX_READINGS)])
        return list(dict.fromkeys(_tidy("".join(choice)) for choice in choices))[:MAX_READINGS]

    def written(self, normalised: str) -> str:
        """Normalised text for people to read: in traditional characters where the language's code asks for them."""
        region = traditional_region(self.language)
        return traditional(normalised, region) if region else normalised

    @property
    def _chinese(self) -> bool:
        return split_code(self.language)[0] in CHINESE

    def _pieces(self, text: str, most: int) -> list[list[str]]:
        """The folded text in pieces, each with up to ``most`` ways to say it."""
        text = self._fold(text)
        if not _DIGIT.search(text) or (numerals := speller(self.language)) is None:
            return [[text]]
        return [[self._fold(way) for way in islice(ways, most)] for ways in numerals.pieces(text)]

    def _fold(self, text: str) -> str:
        if chinese := self._chinese:
            text = _CLAUSE_COMMA.sub("、", text)
        text = unicodedata.normalize("NFC", unicodedata.normalize("NFC", text).translate(_PLAIN))
        if chinese:
            text = text.translate(_SIMPLIFIED)
        for old, new in _respellings(self.language).items():
            text = text.replace(old, new)
        return unicodedata.normalize("NFC", text.lower())


def _with_twins(text: str) -> list[list[str]]:
    return [[part, TWINS[part]] if part in TWINS else [part] for part in _TWIN.split(text)]


def is_unspaced(character: str) -> bool:
    """Whether the character belongs to a script that is written without spaces between words."""
    return _IS_UNSPACED.match(character) is not None


def words(normalised: str) -> list[str]:
    """Split at spaces. In a script without spaces each character, with its combining marks, counts as a word."""
    if not _IS_UNSPACED.search(normalised):
        return normalised.split()
    found: list[str] = []
    for token in normalised.split():
        found.append(token[0])
        for character in token[1:]:
            if not _is_mark(character) and (is_unspaced(character) or is_unspaced(found[-1][0])):
                found.append(character)
            else:
                found[-1] += character
    return found


def join(parts: Iterable[str]) -> str:
    """Put normalised words together, with a space wherever their script has one."""
    text = " ".join(parts)
    return text if text.isascii() else _NEEDLESS_SPACE.sub("", text)
