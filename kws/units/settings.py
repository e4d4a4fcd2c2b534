"""The choice of a unit system."""

from dataclasses import dataclass

from kws.errors import KwsError

MAX_LENGTH = 16  # characters in an n-gram unit
MAX_TOPICS = 100
KINDS = ("word", "morph", "ngram", "sentencepiece", "character", "merged")
ALGORITHMS = ("unigram", "bpe")


@dataclass
class UnitSettings:
    kind: str = "word"  # one of KINDS
    order: int = 3  # of the language model over the units
    max_ngrams: int = 500_000  # a larger language model is pruned to this
    max_words: int = 200_000  # the most frequent units are kept, besides single letters
    arpa: str | None = None  # word: an ARPA file to use in place of the text
    topics: int = 0  # word: clusters of topics for a second pass, which needs KenLM
    rescore: str | None = None  # word: a model for a second pass through KenLM, binary or ARPA, of any size
    length: int = 3  # ngram: the most characters in a unit
    candidates: int = 15_000  # ngram: how many of the most frequent character n-grams to start from
    cross_word: bool = False  # ngram, sentencepiece: whether a unit may span a space
    algorithm: str = "unigram"  # sentencepiece: one of ALGORITHMS
    pieces: int | None = None  # sentencepiece: pieces besides single letters; by default scaled to the text
    seed: int = 0  # for Morfessor, and for sampling a large text

    def check(self) -> None:
        """Refuse settings that name no system."""
        for name, choices in (("kind", KINDS), ("algorithm", ALGORITHMS)):
            if (value := getattr(self, name)) not in choices:
                raise KwsError(f"units: {name} is {value!r}; choose from {', '.join(choices)}")
        for name in ("order", "max_ngrams", "max_words", "length", "candidates", "pieces"):
            if (value := getattr(self, name)) is not None and value < 1:
                raise KwsError(f"units: {name} is {value}; it must be at least 1")
        if self.length > MAX_LENGTH:
            raise KwsError(f"units: length is {self.length}; it must be at most {MAX_LENGTH}")
        if self.arpa and self.kind != "word":
            raise KwsError(f"{self.arpa}: an ARPA file serves only word units, not {self.kind}; leave arpa unset")
        if not 0 <= self.topics <= MAX_TOPICS:
            raise KwsError(f"units: topics is {self.topics}; it must be from 0 to {MAX_TOPICS}")
        if self.topics and (self.arpa or self.kind != "word"):
            raise KwsError("units: topics serve only word units that are learned from text; leave topics at 0")
        if self.rescore and (self.topics or self.kind != "word"):
            raise KwsError(f"{self.rescore}: rescores only word units that have no topics; leave rescore unset")


_SCOPES = {"wi": False, "cw": True}  # word-internal and cross-word

PRESETS: dict[str, UnitSettings] = {
    "word": UnitSettings("word"),
    "morph": UnitSettings("morph"),
    **{
        f"{length}gram-{scope}": UnitSettings("ngram", length=length, cross_word=cross_word)
        for scope, cross_word in _SCOPES.items()
        for length in (3, 5, 7)
    },
    **{
        f"{algorithm}-{scope}": UnitSettings("sentencepiece", algorithm=algorithm, cross_word=cross_word)
        for algorithm in ALGORITHMS
        for scope, cross_word in _SCOPES.items()
    },
    "character": UnitSettings("character", order=6),
    "merged": UnitSettings("merged"),
}
