"""A hybrid system of known words and fragments of others, which shows where unknown words were spoken.

Section 3.2.1 of Gandhe et al., "Using web text to improve keyword spotting in speech" (2013).
"""

from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kws.lm.kneser_ney import estimate
from kws.lm.model import SPECIAL, BackoffModel
from kws.lm.pruning import prune
from kws.units.segmenter import learn_segmenters
from kws.units.settings import UnitSettings
from kws.units.spelling import word_units

OPENS, GOES_ON, CLOSES = "^", "-", "$"  # normalised text has none of these
_FRAGMENTS = UnitSettings("sentencepiece", pieces=1000)


@dataclass(frozen=True)
class Hybrid:
    """A token is a known word with its space, or a fragment: ``^kow``, ``-al``, ``-ski $``."""

    model: BackoffModel

    @cached_property
    def spellings(self) -> list[str]:
        tokens = self.model.vocabulary[len(SPECIAL) :]
        return [""] * len(SPECIAL) + [token.strip(OPENS + GOES_ON + CLOSES) for token in tokens]

    @cached_property
    def marks(self) -> dict[str, np.ndarray]:
        """For each mark, bool [tokens]: which have it."""
        return {mark: np.array([mark in token for token in self.model.vocabulary]) for mark in (OPENS, GOES_ON, CLOSES)}

    def words(self, units: Iterable[int]) -> list[tuple[str, bool]]:
        """A path's words, and whether each is made of fragments."""
        found: list[tuple[str, bool]] = []
        for unit in units:
            begun = found.pop()[0] if found and self.marks[GOES_ON][unit] else ""
            found.append((begun + self.spellings[unit].strip(), bool(begun or self.marks[OPENS][unit])))
        return [(word, unknown) for word, unknown in found if word]


def build_hybrid(sentences: Sequence[str], known: Set[str], letters: str) -> Hybrid:
    """From spelled sentences, of which some word in ``letters`` is not ``known``. Fragments are learned from those."""
    rows = [word_units(sentence + " ") for sentence in sentences if sentence]
    spellable = sorted(filter(set(letters + " ").issuperset, {unit for row in rows for unit in row}))
    tokens = {unit: [unit] for unit in spellable if unit.strip() in known or unit == " "}
    unknown = [unit for unit in spellable if unit not in tokens]
    bare = [unit.strip() for unit in unknown]
    (segment,) = learn_segmenters(bare, letters, _FRAGMENTS)
    for unit, pieces in zip(unknown, segment(bare), strict=True):
        pieces = [*pieces[:-1], pieces[-1].rstrip() + (" " if unit.endswith(" ") else "") + CLOSES]
        tokens[unit] = [OPENS + pieces[0], *(GOES_ON + piece for piece in pieces[1:])]
    singles = [mark + letter + end for letter in letters for mark in (OPENS, GOES_ON) for end in ("", f" {CLOSES}")]
    vocabulary = sorted(set(singles).union(*tokens.values()))
    text = ([token for unit in row for token in tokens.get(unit, (unit,))] for row in rows)
    return Hybrid(prune(estimate(text, _FRAGMENTS.order, vocabulary, quiet=True), max_ngrams=_FRAGMENTS.max_ngrams))
