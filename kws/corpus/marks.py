"""Transcribers' marks that are no speech: notes such as [noise], and those of conversation analysis."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

_SOUNDS = (
    "noise|noises|laugh|laughs|laughter|laughing|cough|coughs|coughing|breath|sigh|sighs|music|applause|silence|pause|"
    "inaudible|unintelligible|unclear|crosstalk|unk|sil|spn|hes|lipsmack|click"
)
_SOUND = re.compile(
    rf"(?i)\[(?:\w+[- _])?(?:{_SOUNDS})(?: [\w:]+)?\]|\((?:{_SOUNDS})\)|<(?:{_SOUNDS})>|\{{(?:{_SOUNDS})\}}"
)
_COMMENT = re.compile(r"\(\((?=[^\s()])[^()]{1,200}\)\)|\(\.\)")  # with spaces inside, it is the LDC's doubtful word
_TAG = re.compile(r"<[^<>\s]{1,40}>|\[[^\[\]\s]{1,40}\]")
_PAUSE = r"\(\d{0,2}[.,]\d{1,2}\)|\((?:\.|-){1,3}\)"
_SMALL = "[a-zß-ɏа-я]"
# Timed pauses, lengthening, and an overlap that begins within a word. In Switchboard, har[bour]- is cut short.
_CONVERSATION = re.compile(rf"{_PAUSE}|{_SMALL}::|{_SMALL}\[{_SMALL}++(?!\]-)|[⌈⌊↑↓]")
_BETWEEN_WORDS = re.compile(rf"{_PAUSE}|<<[^<>]{{1,40}}>|(?<!\S)(?:[°.]h+|h+°|hh+)(?!\S)")
_WITHIN_WORDS = re.compile(r"\(h\)|(?<=[^\W\d]):+|[\[\]⌈⌉⌊⌋↑↓°<>]")
_LEAST_MARKED = 0.02  # the share of texts with such marks from which all are read by those conventions


def without_marks(texts: Sequence[str]) -> tuple[list[str], str]:
    """The spoken part of each of one corpus's texts, and a remark for the user on what was left out.

    >>> without_marks(["so (0.4) we left ((laughs))", "by the har[bour]", "[really]"])[0]
    ['so we left', 'by the harbour', 'really']
    """
    marks = Marks(texts)
    return [marks.remove(text) for text in texts], marks.remark()


class Marks:
    """The conventions that some texts follow.

    In conversation analysis (Jefferson, GAT), square brackets hold overlapping speech; elsewhere they hold notes.
    """

    def __init__(self, texts: Iterable[str]) -> None:
        marked = Counter(_CONVERSATION.search(_SOUND.sub(" ", text)) is not None for text in texts)
        self._conversation, self._dropped = marked[True] > _LEAST_MARKED * marked.total(), Counter[str]()

    def remove(self, text: str) -> str:
        text = _SOUND.sub(self._drop, _COMMENT.sub(self._drop, text))
        if self._conversation:
            return " ".join(_WITHIN_WORDS.sub("", _BETWEEN_WORDS.sub(self._drop, text)).split())
        return " ".join(_TAG.sub(self._drop, text).split())

    def remark(self) -> str:
        """On what was removed so far."""
        remarks = ["read as conversation analysis, so words in [brackets] are speech"] * self._conversation
        if dropped := self._dropped:
            commonest = " ".join(note for note, _ in dropped.most_common(8))
            remarks.append(f"{dropped.total():,} notes left out, such as {commonest}")
        return "; ".join(remarks)

    def _drop(self, found: re.Match[str]) -> str:
        self._dropped[found[0][:40]] += 1
        return " "
