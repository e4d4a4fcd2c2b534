"""Text from outside the transcripts: reading it, choosing from it, and measuring what it is worth on dev."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from kws.config import Settings
from kws.decode.decoder import Decoder
from kws.decode.profile import Profile
from kws.errors import KwsError
from kws.lm.mixture import component_log_probs, em_weights, tune_weights
from kws.lm.model import END, SPECIAL, BackoffModel
from kws.lm.selection import select
from kws.lm.texts import Passage, Text
from kws.text.rules import TextRules, words
from kws.training.dev import DevSet
from kws.training.oov import Detection, detect_words, stored_speech
from kws.training.texts import held_out_text, word_models
from kws.webtext.cleaning import Tally, clean

log = logging.getLogger(__name__)

_SURE, _LIKELY = 8, 4  # a run of so many words, or a sentence of so many, that dev has too is a copy


@dataclass(frozen=True)
class Row:
    """What became of one text."""

    name: str
    words: int  # after cleaning
    kept: int
    weight: float  # in a mixture of word trigrams


@dataclass(frozen=True)
class Choice:
    sources: list[Text]
    rows: list[Row]  # for the transcripts too, and for the texts that were left out
    detection: Detection | None = None  # of the oov filter

    def to_json(self) -> dict[str, Any]:
        detection = self.detection and vars(self.detection) | {"words": len(self.detection.words)}
        return {"texts": [vars(row) for row in self.rows], "detection": detection}


@dataclass(frozen=True)
class Coverage:
    """A mixture of word trigrams on dev, as in Tables 1 and 2 of Gandhe et al."""

    vocabulary: int
    oov_rate: float
    perplexity: float  # of the words in this vocabulary
    shared_perplexity: float  # of the words in a wider one, which models with different words can be compared by


def read_outside(paths: Sequence[Path], rules: TextRules, transcripts: Text, encoding: str | None) -> list[Text]:
    """A cleaned source for each file or folder of which anything is left."""
    passages: dict[Path, list[Passage]] = {}
    tally = Tally()
    for page in clean(paths, rules, transcripts.sentences, tally, encoding) if paths else ():
        passages.setdefault(page.source, []).append(Passage(page.sentences))
    if paths:
        log.info("%s", tally)
    return [Text(path.absolute().name, tuple(pages)) for path, pages in passages.items()]


def size(source: Text) -> int:
    return sum(len(words(sentence)) for sentence in source.sentences)


def choose(
    base: Decoder,
    transcripts: Text,
    had: Sequence[Text],
    new: Sequence[Text],
    dev: DevSet | None,
    settings: Settings,
) -> Choice:
    """The outside texts of a decoder that ``had`` some and is given ``new`` ones.

    New texts are filtered, and lose what the decoder has. All lose their copies of dev. Then those that dev gives next
    to no weight are left out.
    """
    profile, held_out = base.profile, held_out_text(dev)
    seen = {sentence for source in had for sentence in source.sentences}
    chosen = [select(source, transcripts.sentences, settings.outside) for source in new]
    chosen = [source.keeping(sentence not in seen for sentence in source.sentences) for source in chosen]
    chosen = _honest([*had, *chosen], transcripts, profile, held_out)
    detection = None
    if new and settings.outside.filter == "oov":
        detection = _detected(base, transcripts, chosen[len(had) :], dev, settings)
        chosen[len(had) :] = [replace(source, words=detection.words) for source in chosen[len(had) :]]
    weights, useful = _weighed(profile, [transcripts, *chosen], held_out, settings.outside.least_weight)
    rows = [
        Row(given.name, size(given), size(kept) if place in useful else 0, float(weights[place]))
        for place, (given, kept) in enumerate(zip((transcripts, *had, *new), (transcripts, *chosen), strict=True))
        if given.sentences
    ]
    return Choice([chosen[place - 1] for place in useful if place], rows, detection)


def _detected(
    base: Decoder, transcripts: Text, sources: Sequence[Text], dev: DevSet | None, settings: Settings
) -> Detection:
    """Dev's audio picks words just as the indexed audio does, so dev remains a fair sample to tune the search on."""
    if not (dev and transcripts.sentences):
        raise KwsError("outside.filter=oov needs transcripts and dev speech; give a corpus, or choose another filter")
    outside = settings.outside
    speech = chain(*(stored_speech(Path(index), base) for index in outside.indexes))
    sentences = [sentence for source in sources for sentence in source.sentences]
    listener = replace(base, engine=settings.engine)
    return detect_words(
        listener, transcripts.sentences, sentences, dev, speech, settings.decode, outside.new_words, outside.oov_cost
    )


def _weighed(
    profile: Profile, texts: Sequence[Text], held_out: Sequence[str], least: float
) -> tuple[np.ndarray, list[int]]:
    """Each text's weight in a mixture of word trigrams, and the places of those that stay; the first always does.

    The weakest goes while it is below ``least``, one at a time, as texts that are alike divide their weight.
    """
    useful = [place for place, source in enumerate(texts) if source.sentences]
    weights = np.zeros(len(texts))
    weights[useful] = 1 / max(len(useful), 1)
    if held_out and len(useful) > 1:
        models = dict(zip(useful, word_models(profile, texts[0], texts[1:]), strict=True))
        while True:
            weights[useful] = tune_weights([models[place] for place in useful], map(words, held_out))
            weakest = min(filter(None, useful), key=weights.__getitem__, default=0)
            if not weakest or weights[weakest] >= least:
                break
            useful.remove(weakest)
    return weights, useful


def _honest(sources: list[Text], transcripts: Text, profile: Profile, held_out: Sequence[str]) -> list[Text]:
    """Text that holds dev would earn a weight, and the search a trust in it, that other speech does not bear out."""
    rest = [without_copies(source, held_out, profile.spell) for source in sources]
    if copies := sum(len(source.sentences) - len(left.sentences) for source, left in zip(sources, rest, strict=True)):
        if not any(source.sentences for source in (transcripts, *rest)):
            log.warning("All the text is that of dev, so the figures on dev are too good; give other text or speech")
            return sources
        log.info("Sentences left out because dev has them too: %d", copies)
    return rest


def without_copies(source: Text, held_out: Sequence[str], spell: Callable[[str], str] = str) -> Text:
    """A sentence too short to tell counts as a copy only on a page that has a longer one."""

    def runs(line: Sequence[str], n: int) -> Iterator[tuple[str, ...]]:
        return zip(*(line[i:] for i in range(n)), strict=False)

    if not held_out:
        return source
    dev = {run for line in map(words, held_out) for n in range(1, _SURE + 1) for run in runs(line, n)}
    flags = []
    for passage in source.passages:
        lines = [words(spell(sentence)) for sentence in passage.sentences]
        found = [not dev.isdisjoint(runs(line, min(len(line), _SURE))) for line in lines]
        copied = any(same and len(line) >= _LIKELY for same, line in zip(found, lines, strict=True))
        flags += [not (same and copied) for same in found]
    return source.keeping(flags)


def coverages(
    profile: Profile, transcripts: Text, choices: Sequence[Sequence[Text]], held_out: Sequence[str]
) -> list[Coverage | None]:
    """Measure the transcripts mixed with each choice of outside texts; None where that is no text at all.

    For the shared perplexity, a mixture gives the words that only other choices have equal odds, and as much weight as
    serves it best.
    """
    dev = [words(sentence) for sentence in held_out]
    mixtures = [word_models(profile, transcripts, outside) for outside in choices]
    every = {word for models in mixtures for model in models for word in model.vocabulary}
    shared = np.array([word in every for line in dev for word in (*line, SPECIAL[END])])

    def measured(models: list[BackoffModel]) -> Coverage:
        log_probs, unknown = component_log_probs(models, dev)
        vocabulary = len({word for model in models for word in model.vocabulary})
        even = np.where(unknown, -np.log(max(len(every) - vocabulary, 1)), -np.inf)
        wider = np.column_stack([np.where(unknown[:, None], -np.inf, log_probs), even])
        own, common = (
            float(np.exp(-np.log(np.exp(table) @ em_weights(table)).mean()))
            for table in (log_probs[~unknown], wider[shared])
        )
        return Coverage(vocabulary - len(SPECIAL), float(unknown.sum() / max(sum(map(len, dev)), 1)), own, common)

    return [measured(models) if models else None for models in mixtures]
