"""From words to phones and back.

Each phone is written as one character of Unicode's private use area, a *symbol*. To the network, the unit systems, the
index and the search, a pronunciation is then a word like any other. A Chinese character is a word of its own.
"""

import hashlib
import re
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice, pairwise, product
from pathlib import Path

import numpy as np

from kws.arrays import load_arrays, save_arrays
from kws.phones.g2p import JointModel, pack, unpack
from kws.phones.graphones import is_han
from kws.text.alphabet import Alphabet
from kws.text.rules import MAX_READINGS, is_unspaced, join

FIRST_SYMBOL = 0xF0000
_SYMBOLS = re.compile("[\U000f0000-\U000fffff]+")
_LONGEST_MATCH = 16  # characters, or syllables, of an entry that is looked for within a text without spaces
_MOST_PAIRS = 50_000  # of Chinese words that are remembered together
_SUFFIX = ".pronunciations"


class Pronouncer:
    """A lexicon, and joint-sequence models for the words and the runs of phones that it lacks.

    All is in named arrays, which are parsed when they are first needed. ``phones`` lists the phones in the order of
    their symbols; ``lexicon`` has lines of a word and its pronunciations, and ``usual`` lines of a pronunciation and
    the word that it usually is; ``g2p.*`` and ``p2g.*`` are the models.
    """

    def __init__(self, arrays: Mapping[str, np.ndarray], fingerprint: str = "") -> None:
        self._arrays, self._guesses = arrays, dict[str, str]()
        self.fingerprint = fingerprint or hashlib.sha256(b"".join(a.data for a in arrays.values())).hexdigest()[:16]

    @classmethod
    def of(
        cls, phones: Sequence[str], lexicon: Mapping[str, Sequence[str]], g2p: JointModel, p2g: JointModel
    ) -> "Pronouncer":
        lines = ["\t".join([word, *ways]) for word, ways in lexicon.items()]
        models = {f"{name}.{key}": a for name, model in (("g2p", g2p), ("p2g", p2g)) for key, a in model.arrays.items()}
        return cls({"phones": pack(phones), "lexicon": pack(lines), "usual": pack([]), **models})

    @classmethod
    def load(cls, folder: Path, fingerprint: str) -> "Pronouncer":
        arrays = load_arrays(folder / f"{fingerprint}{_SUFFIX}", "copy it again from the decoder")
        return (SignPronouncer if "signs" in arrays else Pronouncer)(arrays, fingerprint)

    def save(self, folder: Path) -> None:
        if not (path := folder / f"{self.fingerprint}{_SUFFIX}").exists():
            save_arrays(path, self._arrays)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pronouncer) and self.fingerprint == other.fingerprint

    @cached_property
    def phones(self) -> list[str]:
        return unpack(self._arrays["phones"])

    @cached_property
    def lexicon(self) -> dict[str, list[str]]:
        """Normalised words, with their pronunciations in symbols."""
        return {word: ways for word, *ways in (line.split("\t") for line in unpack(self._arrays["lexicon"]))}

    @cached_property
    def _words(self) -> dict[str, str]:
        listed = {way: word for word, ways in reversed(self.lexicon.items()) for way in ways}
        return listed | dict(line.split("\t") for line in unpack(self._arrays["usual"]))

    @cached_property
    def _models(self) -> dict[str, JointModel]:
        return {
            name: JointModel({key[4:]: array for key, array in self._arrays.items() if key.startswith(f"{name}.")})
            for name in ("g2p", "p2g")
        }

    @cached_property
    def _alphabet(self) -> Alphabet:
        """The letters of which a word that the lexicon lacks may be made."""
        return self._models["g2p"].alphabet

    def spell(self, normalised: str) -> str:
        """The text in symbols. A word that cannot be pronounced stays as it is, and so do symbols."""
        return " ".join(self._pronunciations(word)[0] for word in self._cut(normalised))

    def spellings(self, normalised: str) -> list[str]:
        """The same for each choice among the lexicon's variants."""
        return list(map(" ".join, islice(product(*map(self._pronunciations, self._cut(normalised))), MAX_READINGS)))

    def write(self, spelled: str) -> str:
        """The likeliest words for a text in symbols."""
        runs = _longest_matches(spelled.split(), " ", self._words)
        return join(self._words.get(run) or self._invent(run) for run in runs)

    def names(self, spelled: str) -> list[str]:
        """The phones that symbols stand for. Other letters stand for themselves."""
        known = range(FIRST_SYMBOL, FIRST_SYMBOL + len(self.phones))
        return [self.phones[ord(c) - FIRST_SYMBOL] if ord(c) in known else c for c in spelled if c != " "]

    def unpronounced(self, spelled: str) -> str:
        """The letters that kept words of a text from becoming symbols."""
        left = "".join(_SYMBOLS.sub("", spelled).split())
        return self._alphabet.missing(self._alphabet.fit(left)) or left

    def knowing(self, sentences: Iterable[str]) -> "Pronouncer":
        """A copy that writes a pronunciation as the commonest such word of the normalised sentences."""
        counts, pairs = Counter[str](), Counter[tuple[str, str]]()
        for words in (list(self._cut(sentence)) for sentence in sentences):
            counts.update(words)
            pairs.update(pair for pair in pairwise(words) if is_han(pair[0][-1]) and is_han(pair[1][0]))
        counts.update(character for word in list(counts) for character in word if is_han(character))
        rarest_first = [word for word, _ in reversed(counts.most_common())]
        usual = {way: word for word in rarest_first for way in self._pronunciations(word) if way != word}
        for pair, _ in pairs.most_common(_MOST_PAIRS):  # a neighbour tells which of many homophones is meant
            usual.setdefault(" ".join(self._pronunciations(word)[0] for word in pair), "".join(pair))
        copy = type(self)({**self._arrays, "usual": pack([f"{way}\t{word}" for way, word in usual.items()])})
        copy._guesses = self._guesses
        return copy

    def _cut(self, normalised: str) -> Iterator[str]:
        """The words of a text. Where a script has no spaces, they are the longest that the lexicon has."""
        for token in normalised.split():
            if token.isascii() or not any(map(is_unspaced, token)):
                yield token
                continue
            unknown = ""
            for run in _longest_matches(token, "", self.lexicon):
                if run in self.lexicon or is_han(run[0]):
                    yield from filter(None, (unknown, run))
                    unknown = ""
                else:
                    unknown += run
            yield from filter(None, [unknown])

    def _pronunciations(self, word: str) -> list[str]:
        if word in self.lexicon:
            return self.lexicon[word]
        if word not in self._guesses:
            self._guesses[word] = self.guess(word)
        return [self._guesses[word]]

    def guess(self, word: str) -> str:
        """The model's pronunciation, whatever the lexicon says; or the word, if it has letters that the model lacks."""
        letters = self._alphabet.fit(word)
        if not letters or " " in letters or self._alphabet.missing(letters):
            return word
        return delimit(letters, self._sounds(letters)) or word

    def _sounds(self, letters: str) -> Sequence[str]:
        return self._models["g2p"](letters)

    def _invent(self, spelled: str) -> str:
        model = self._models["p2g"]
        if not _SYMBOLS.fullmatch(spelled):
            return spelled
        letters = "" if model.alphabet.missing(spelled) else "".join(model(spelled))
        return letters or "".join(self.names(spelled)).lower()


class SignPronouncer(Pronouncer):
    """Has no models, but in ``signs`` lines of a sign and its sounds. See ``kws.phones.syllabary``."""

    @cached_property
    def _signs(self) -> dict[str, str]:
        return dict(line.split("\t") for line in unpack(self._arrays["signs"]))

    @cached_property
    def _by_sound(self) -> dict[str, str]:
        return {sounds: sign for sign, sounds in reversed(self._signs.items())}

    @cached_property
    def _alphabet(self) -> Alphabet:
        return Alphabet.of(self._signs)

    def _sounds(self, letters: str) -> Sequence[str]:
        return [self._signs[letter] for letter in letters]

    def _invent(self, spelled: str) -> str:
        runs = _longest_matches(spelled, "", self._by_sound)
        return "".join(self._by_sound.get(run) or self.names(run)[0].strip("-_") for run in runs)


def delimit(word: str, runs: Sequence[str]) -> str:
    """Join the sounds of a word's letters, with spaces around those of each Chinese character."""
    return " ".join("".join(f" {run} " if is_han(c) else run for c, run in zip(word, runs, strict=True)).split())


def _longest_matches(parts: Sequence[str], between: str, known: Container[str]) -> Iterator[str]:
    """Cut ``parts`` from the left into the longest runs that are known when joined, or else into single parts."""
    at = 0
    while at < len(parts):
        ends = range(min(len(parts), at + _LONGEST_MATCH), at + 1, -1)
        end = next((end for end in ends if between.join(parts[at:end]) in known), at + 1)
        yield between.join(parts[at:end])
        at = end
