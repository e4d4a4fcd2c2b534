"""Lines into paragraphs, and paragraphs into sentences, without knowing the language."""

import re
from collections.abc import Iterator
from itertools import pairwise

MAX_CHARACTERS = 600  # in one sentence; a longer one is cut at a space

_WIDEST = 120  # columns at which anybody wraps text
# Full stops and their kin in Latin, Greek, Armenian, Arabic, Indic, Tibetan, Myanmar, Ethiopic, Khmer and Han writing.
_STOPS = "!?;…։؛؟۔।॥།။።፧᙮។៕。！？；｡"
_CLOSERS = "\"'»«“”’)\\]」』）"
_END = re.compile(rf"[.{_STOPS}]+[{_CLOSERS}]*\s*")
_SHORT_WORD = re.compile(r"(?<![^\W\d_])(?:[^\W\d_]|[b-df-hj-np-tv-xzB-DF-HJ-NP-TV-XZ]{2,3})$")
_ADDRESS = re.compile(r"(?:https?://|www\.)[!-~]*[\w/]|(?<![\w.+-])[\w.+-]{1,64}@[\w-]+\.[\w.-]*\w", re.ASCII)
_SIGNS = re.compile(r"[{}<>=_|\\/#$*+@^~`\[\]]")
_LINE_NUMBER = re.compile(r"^\d+\t", re.MULTILINE)


def unwrap(text: str) -> Iterator[str]:
    """Paragraphs. Lines are joined where the text was wrapped at a margin, and otherwise each stands alone."""
    lines = [line.rstrip() for line in _LINE_NUMBER.sub("", text).split("\n")]
    lengths = sorted(len(line) for line in lines if len(line) > 3)
    margin = lengths[len(lengths) * 9 // 10] if lengths else 0
    punctuated = 10 * len(_END.findall(text)) >= len(lengths)
    if not (punctuated and 20 <= margin <= _WIDEST):
        yield from lines
        return
    parts: list[str] = []
    for line, following in pairwise([*lines, ""]):
        start = following.lstrip()
        runs_on = start[:1].islower() and 2 * len(line) > margin
        is_full = len(line) + len(start.partition(" ")[0][:20]) >= 0.9 * margin and not following[:1].isspace()
        if runs_on and line.endswith("-") and line[-2:-1].isalpha():
            parts.append(line.lstrip()[:-1])
        elif runs_on or (is_full and start[:1].isalnum()):
            parts.append(line.lstrip() + " ")
        else:
            yield "".join(parts) + line.lstrip()
            parts = []


def split_sentences(paragraph: str) -> Iterator[str]:
    """A dot ends a sentence if a space follows, but not after an initial or the like, nor before a small letter."""
    if "@" in paragraph or "://" in paragraph or "www." in paragraph:
        paragraph = _ADDRESS.sub(" ", paragraph)
    start, has_capitals = 0, not paragraph.islower()
    for end in _END.finditer(paragraph):
        following = paragraph[end.end() : end.end() + 1]
        if has_capitals and following.islower() and end[0][0] != ";":  # "Why?" she asked. The 3. day
            continue
        if end[0][0] == "." and end[0][1:2] != ".":
            before = paragraph[max(end.start() - 4, 0) : end.start()]
            abbreviated = (word := _SHORT_WORD.search(before)) and word[0].upper() != word[0].lower()
            if not end[0][-1].isspace() or abbreviated or (following.isdigit() and before[-1:].isdigit()):
                continue
        yield from _shortened(paragraph[start : end.end()])
        start = end.end()
    yield from _shortened(paragraph[start:])


def _shortened(sentence: str) -> Iterator[str]:
    start = 0
    while len(sentence) - start > MAX_CHARACTERS:
        end = sentence.rfind(" ", start + 1, start + MAX_CHARACTERS)
        end = end if end > 0 else start + MAX_CHARACTERS
        yield sentence[start:end]
        start = end
    if sentence[start:].strip():
        yield sentence[start:]


def is_prose(sentence: str) -> bool:
    """Whether somebody might say it, unlike code, formulas and rows of figures."""
    signs = len(_SIGNS.findall(sentence))
    if signs >= 3 and 12 * signs > len(sentence):
        return False
    digits = len(re.findall(r"\d", sentence))
    return 2 * digits < len(sentence) or (digits <= 12 and any(map(str.isalpha, sentence)))
