"""The texts behind a decoder's language models."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple


class Passage(NamedTuple):
    """The normalised sentences of a recording or a page."""

    sentences: tuple[str, ...]
    topic: str = ""


@dataclass(frozen=True)
class Text:
    """The transcripts, or one text from outside them. Each gets a model and a weight of its own."""

    name: str
    passages: tuple[Passage, ...]
    words: frozenset[str] | None = None  # if set, the only words that it may add to the vocabulary

    @classmethod
    def of(cls, sentences: Iterable[str], name: str = "transcripts") -> "Text":
        listed = tuple(sentences)
        return cls(name, (Passage(listed),) if listed else ())

    @cached_property
    def sentences(self) -> list[str]:
        return [sentence for passage in self.passages for sentence in passage.sentences]

    def keeping(self, flags: Iterable[bool]) -> "Text":
        """The source with only some of its sentences, given a flag for each."""
        flag = iter(flags)
        passages = [Passage(tuple(s for s in sentences if next(flag)), topic) for sentences, topic in self.passages]
        return replace(self, passages=tuple(passage for passage in passages if passage.sentences))
