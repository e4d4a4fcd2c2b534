"""A unit system: an inventory of units, their spellings and a language model over them."""

import logging
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from kws.errors import KwsError
from kws.lm.arpa import read_arpa
from kws.lm.kneser_ney import estimate
from kws.lm.mixture import mix, tune_weights
from kws.lm.model import SPECIAL, BackoffModel
from kws.lm.pruning import prune, rename
from kws.lm.texts import Text
from kws.text.alphabet import Alphabet
from kws.text.rules import TextRules, is_unspaced, words
from kws.units.segmenter import Segmenter, learn_segmenters
from kws.units.settings import UnitSettings
from kws.units.spelling import characters, single_letters, token, word_units

log = logging.getLogger(__name__)

MAX_SUBWORD_TEXT = 3_000_000  # characters of each outside text that a sub-word model reads, evenly spread
LEAST_WEIGHT = 1e-3  # of a text in a mixture, so that its words stay within reach

_SAMPLE = 200_000  # characters of outside text from which, with the transcripts, sub-word units are learned
_Rows = list[list[str]]  # sentences in units
_MARKER = re.compile(r"<.*>|\[.*\]|\{.*\}|\+\+.*\+\+|[!#%].*")  # no words: <noise>, [laughter], !SIL, #0, %HESITATION


@dataclass(frozen=True)
class Statistics:
    """A row of Table 1 in Hartmann et al."""

    units: int = 0  # distinct units in the segmented training text
    average_length: float = 0.0  # letters per unit of that text; spaces do not count


@dataclass(frozen=True)
class UnitModel:
    """The spellings of a sentence's units join to give the sentence and a final space."""

    model: BackoffModel
    spellings: tuple[str, ...]  # by vocabulary id; "" for the special tokens
    statistics: Statistics = field(default_factory=Statistics)
    segmenters: Sequence[Segmenter] = ()  # none for an ARPA file


def build_units(
    sentences: Sequence[str],
    letters: str,
    settings: UnitSettings,
    spell: Callable[[str], str] | None = None,
    outside: Sequence[Text] = (),
    held_out: Sequence[str] = (),
    language: str = "und",
) -> UnitModel:
    """Learn a unit system from normalised sentences, or take it from ``settings.arpa``, normalised for ``language``.

    Each text from ``outside`` gets a model of its own, and all are mixed with the weights that suit ``held_out``.

    Spellings keep to ``letters`` and the space. ``spell`` puts text into those; by default it respells other letters
    where that is sound (é to e). A word that still holds one counts as ``<unk>``. A word system for a script without
    spaces has the space as a unit of its own.
    """
    settings.check()
    spell = spell or _respeller(letters)
    segmenters: Sequence[Segmenter] = ()
    if settings.arpa:
        model, counts = _from_arpa(Path(settings.arpa), letters, settings.max_words, TextRules(language), spell)
    else:
        whole = settings.kind == "word"
        texts = [sentences, *(s.sentences if whole else _thinned(s.sentences, MAX_SUBWORD_TEXT) for s in outside)]
        texts = [list(filter(None, map(spell, text))) for text in texts]
        more = [sentence for text in texts[1:] for sentence in text]
        segmenters = learn_segmenters([*texts[0], *(more if whole else _thinned(more, _SAMPLE))], letters, settings)
        parts = [_segmented(text, segmenters) for text in texts]
        allowed = [None, *(source.words if whole else None for source in outside)]
        limits = [only if only is None else {u for w in only for u in word_units(spell(w) + " ")} for only in allowed]
        models, counts = _estimated(parts, limits, letters, settings)
        model = mix(models, tune_weights(models, _segmented(held_out, segmenters)).clip(min=LEAST_WEIGHT))
    model = prune(model, max_ngrams=settings.max_ngrams)
    length = sum(len(unit.replace(" ", "")) * count for unit, count in counts.items()) / sum(counts.values())
    return UnitModel(
        replace(model, vocabulary=tuple(map(token, model.vocabulary))),
        ("",) * len(SPECIAL) + model.vocabulary[len(SPECIAL) :],
        Statistics(len(counts), length),
        segmenters,
    )


def _respeller(letters: str) -> Callable[[str], str]:
    fit = cache(Alphabet(letters).fit)
    return lambda text: " ".join(" ".join(map(fit, text.split())).split())


def _commonest(counts: Mapping[str, float], letters: str, limit: int) -> set[str]:
    """The ``limit`` most frequent of the units that can be spelled. Of equals, as in a word list, the shorter."""
    allowed = set(letters + " ")
    return set(sorted(filter(allowed.issuperset, counts), key=lambda unit: (-counts[unit], len(unit)))[:limit])


def _thinned(sentences: Sequence[str], size: int) -> Sequence[str]:
    """Sentences evenly spread over a text, with about so many characters at most."""
    return sentences[:: 1 + sum(map(len, sentences)) // size]


def _segmented(sentences: Sequence[str], segmenters: Sequence[Segmenter]) -> _Rows:
    """Where the segmenters of a merged system agree on a sentence, it counts once."""
    versions = [segment(sentences) for segment in segmenters]
    return [row for rows in zip(*versions, strict=True) for i, row in enumerate(rows) if row not in rows[:i]]


def _estimated(
    parts: Sequence[_Rows], limits: Sequence[set[str] | None], letters: str, settings: UnitSettings
) -> tuple[list[BackoffModel], Mapping[str, float]]:
    """A model over spellings for each text that has any, and how often each spelling is used in all of them.

    Any text may use the first text's units. A text with a limit may add only the units in that limit.
    """
    counts = [_count(rows) for rows in parts]
    shares: dict[str, float] = defaultdict(float)
    for found, limit in zip(counts, limits, strict=True):
        total = found.total()
        for unit, count in found.items():
            if limit is None or unit in limit or unit in counts[0]:
                shares[unit] += count / total
    inventory = _commonest(shares, letters, settings.max_words)
    always = set(single_letters(letters))
    if settings.kind == "word":
        always = _with_space(set(filter(is_unspaced, letters)))
    inventory |= always
    models, used = [], Counter[str]()
    for rows, found in zip(parts, counts, strict=True):
        if settings.kind != "word" and (rare := set(filter(set(letters + " ").issuperset, found.keys() - inventory))):
            rows = [list(_spelled_out(units, rare)) for units in rows]
            found = _count(rows)
        own = {unit: count for unit, count in found.items() if unit in inventory}
        if own.keys() - {" "}:
            models.append(estimate(rows, settings.order, sorted(own.keys() | always)))
            used.update(own)
    if not models:
        raise KwsError(f"the text has no word to learn units from; give text written in the letters {letters[:60]}")
    return models, used


def _count(segmented: Iterable[Sequence[str]]) -> Counter[str]:
    return Counter(unit for units in segmented for unit in units)


def _spelled_out(units: Sequence[str], rare: set[str]) -> Iterator[str]:
    for unit in units:
        yield from characters(unit) if unit in rare else (unit,)


def _with_space(inventory: set[str]) -> set[str]:
    """The units of a word system, with the lone space if any of them ends without one."""
    return inventory if all(unit.endswith(" ") for unit in inventory) else inventory | {" "}


def _from_arpa(
    path: Path, letters: str, max_words: int, rules: TextRules, spell: Callable[[str], str]
) -> tuple[BackoffModel, Mapping[str, float]]:
    """A user's model over spellings, and the unigram probability of each."""
    model = read_arpa(path, language=rules.language)
    texts = ["" if _MARKER.fullmatch(w) else spell(rules.normalise(w)) for w in model.vocabulary[len(SPECIAL) :]]
    spellings = [text + " " if text and not is_unspaced(words(text)[-1][0]) else text for text in texts]
    masses: dict[str, float] = {}
    for spelling, log_prob in zip(spellings, model.log_probs[0][len(SPECIAL) :].tolist(), strict=True):
        if spelling:
            masses[spelling] = masses.get(spelling, 0.0) + math.exp(log_prob)
    inventory = _commonest(masses, letters, max_words)
    if not inventory:
        raise KwsError(
            f"{path}: none of its words is written in the letters {letters[:60]}; use a model of the language"
        )
    if dropped := sum(spelling not in inventory for spelling in spellings):
        log.info("%s: left out %d of %d words: markers, in other letters, or past max_words", path, dropped, len(texts))
    used = {spelling: mass for spelling, mass in masses.items() if spelling in inventory}
    return rename(model, spellings, sorted(_with_space(inventory))), used
