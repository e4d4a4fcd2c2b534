"""A recogniser's words as the units of a system."""

import re

from kws.text.rules import TextRules, is_unspaced, words

UNKNOWN = 2  # the unit of every imported system, after PAUSE, through which no keyword passes

_UNKNOWN = re.compile(r"[<\[](unk|oov|unknown|spoken_noise|speech|foreign)[>\]]|!unk", re.IGNORECASE)
_SILENT = re.compile(r"<.*>|\[.*\]|\{.*\}|\+\+.*\+\+|[!#%].*|SIL|sil|sp")
_VARIANT = re.compile(r"\(\d+\)$")  # the(2)


class Units:
    """Numbers words as they are met. Those that differ only in case or punctuation are one unit."""

    def __init__(self, rules: TextRules) -> None:
        self.spellings = ["", " ", ""]
        self._rules, self._by_word, self._by_spelling = rules, dict[str, int](), {"": 0}

    def __call__(self, word: str) -> int:
        """The word's unit: 0 for silence and noises."""
        if word not in self._by_word:
            self._by_word[word] = UNKNOWN if _UNKNOWN.fullmatch(word) else self._number(word)
        return self._by_word[word]

    def _number(self, word: str) -> int:
        text = "" if _SILENT.fullmatch(word) else self._rules.normalise(_VARIANT.sub("", word))
        spelling = text + " " if text and not is_unspaced(words(text)[-1][0]) else text
        if self._by_spelling.setdefault(spelling, len(self.spellings)) == len(self.spellings):
            self.spellings.append(spelling)
        return self._by_spelling[spelling]
