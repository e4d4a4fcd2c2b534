"""The experiments of Lin et al. on AN4: telephone numbers under an n-gram, a grammar and its weights.

The speakers fall into folds, of which AN4's test split is the first. Each fold is decoded with a trigram and weights
that come from the other folds alone.
"""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from kws.acoustic.decoders import open_decoder
from kws.corpus.corpus import Corpus
from kws.corpus.reader import read_corpus
from kws.decode.decoder import Decoder
from kws.decode.phrases import PhraseDecoder, spell_grammar
from kws.decode.profile import GRAPHEME
from kws.errors import KwsError
from kws.experiment.recipe import data_stage
from kws.experiment.settings import RunSettings
from kws.experiment.stages import Stages
from kws.graph.grammar.fillers import silent_filler
from kws.graph.grammar.grammar import Grammar
from kws.graph.grammar.integrated import Integrated, integrate
from kws.graph.grammar.reader import SHIPPED, read_grammar
from kws.graph.grammar.weights import DEFAULT_WEIGHTS, Weights
from kws.search.grammar.spotter import EVEN, Spotter
from kws.training.grammar_weights import TrainingPhrase, learn_weights
from kws.training.grammars import CLASS, decoder_filler
from kws.training.systems import with_systems
from kws.transcription.transcriber import Transcriber
from kws.units.settings import PRESETS

from .an4_clips import CONDITIONS, Clip, digit_count, heard_clips
from .an4_tables import Outcome, figures, tables

log = logging.getLogger(__name__)

FOLDS = 4
EXAMPLES = 20  # utterances with a number, and as many without, from which weights are chosen
GRID = [Weights(*point, DEFAULT_WEIGHTS.letter) for point in product((-1.0, 3.0, 7.0), (0.0, 0.5, 1.0, 1.5))]
_TRIGRAM, _ALONE = "word", "silence"
_NAMES = {_TRIGRAM: "trigram", CLASS: "class trigram", GRAPHEME: "letters"}

Outcomes = dict[str, list[Outcome]]  # by row of a table


def run(settings: RunSettings, folder: Path) -> dict[str, Any]:
    stage, options = Stages(Path(settings.out) / "stages"), dict(settings.recipe.options)
    if not isinstance(every := options.pop("every", 6), int) or every < 1:
        raise KwsError(f"recipe.options.every is {every}; give a whole number, such as 1 for all utterances")
    data = data_stage(stage, replace(settings, recipe=replace(settings.recipe, options=options)))
    decoder = replace(open_decoder(settings.decoder, settings.recipe.language), network=settings.network)
    splits = [read_corpus(data[name], decoder.profile.rules, settings.corpus) for name in ("test", "train", "dev")]
    corpus = Corpus([u for s in splits for u in s.utterances], {k: r for s in splits for k, r in s.recordings.items()})
    clips = [clip for condition in CONDITIONS for clip in heard_clips(stage, corpus, condition, every, decoder)]

    test = {u.speaker for u in splits[0].utterances}
    others = sorted({u.speaker for u in corpus.utterances} - test)
    phone, digits = (read_grammar(SHIPPED / f"{name}.gram", decoder.profile.rules) for name in ("phone", "digits"))
    numbers: Outcomes = defaultdict(list)
    strings: Outcomes = defaultdict(list)
    weights = defaultdict(list)
    for number, speakers in enumerate([test, *(set(others[i :: FOLDS - 1]) for i in range(FOLDS - 1))], 1):
        log.info("Fold %d of %d", number, FOLDS)
        text = [u.text for u in corpus.utterances if u.speaker not in speakers]
        deaf = Decoder(folder / "none", decoder.profile)
        build = partial(with_systems, deaf, transcripts=text, units={_TRIGRAM: PRESETS["word"]})
        fold = _Fold(Decoder.open(stage("trigram", (decoder.profile.letters, text), build)), settings)
        held = [clip for clip in clips if clip.speaker in speakers]
        chosen = fold.choose_weights(phone, [clip for clip in clips if clip.speaker not in speakers])
        for rows, found in ((numbers, fold.numbers(phone, held, chosen)), (strings, fold.strings(digits, held))):
            for name, outcomes in found.items():
                rows[name] += outcomes
        for (system, name), own in chosen.items():
            weights[f"{_NAMES[system]}, {name}"].append({"boost": own.boost, "penalty": own.penalty})
    results = figures(numbers, strings, phone, test)
    return results | {"weights": dict(weights), "tables": tables(results)}


class _Fold:
    def __init__(self, decoder: Decoder, settings: RunSettings) -> None:
        self._decoder, self._settings = replace(decoder, engine=settings.engine), settings
        self._how = decoder.profile, settings.grammar, settings.engine
        self._default = DEFAULT_WEIGHTS.under(settings.grammar)

    def _model(self, system: str, grammar: Grammar, weights: Weights) -> Integrated:
        decoder, decode = self._decoder, self._settings.decode
        filler = silent_filler() if system == _ALONE else decoder_filler(decoder, system, grammar, decode)
        return integrate(filler, spell_grammar(grammar, decoder.profile, decode), weights)

    def choose_weights(self, grammar: Grammar, clips: Sequence[Clip]) -> dict[tuple[str, str], Weights]:
        """By filler and method, from a few noisy utterances."""
        noisy = [TrainingPhrase(clip.frames, clip.text) for clip in clips if clip.condition == "noisy"]
        groups = [[e for e in noisy if bool(grammar.find(e.text)) == holding] for holding in (True, False)]
        examples = [e for group in groups for e in group[:: len(group) // EXAMPLES or 1][:EXAMPLES]]
        wanted = [[match.arcs for match in grammar.find(example.text)] for example in examples]

        def mistakes(system: str, weights: Weights) -> tuple[int, float]:
            """Of equally good points, the nearest to the defaults wins."""
            decoded = PhraseDecoder(self._model(system, grammar, weights), *self._how)([e.frames for e in examples])
            found = [[grammar.parse(word.text for word in p.words) for p in one.phrases] for one in decoded]
            distance = abs(weights.boost - self._default.boost) + 7 * abs(weights.penalty - self._default.penalty)
            return sum(a != b for a, b in zip(found, wanted, strict=True)), distance

        chosen, (profile, settings, engine) = {}, self._how
        for system in (_TRIGRAM, GRAPHEME):
            model = self._model(system, grammar, self._default)
            chosen[system, "grid search"] = min(GRID, key=partial(mistakes, system))
            chosen[system, "learned"] = learn_weights(examples, model, profile, settings, False, engine)
            chosen[system, "learned arcs"] = learn_weights(examples, model, profile, settings, True, engine)
        return chosen

    def numbers(self, grammar: Grammar, clips: Sequence[Clip], chosen: dict[tuple[str, str], Weights]) -> Outcomes:
        rows = {"FSG alone": self._spotted(self._model(_ALONE, grammar, Weights(0.0, 0.0)), clips)}
        for system, name in _NAMES.items():
            if system != CLASS:
                rows[name] = self._transcribed(system, grammar, clips)
            ways = {"": Weights(0.0, 0.0), " + weighting": self._default}
            ways |= {f" + {method}": weights for (own, method), weights in chosen.items() if own == system}
            for way, weights in ways.items():
                rows[f"{name} + FSG{way}"] = self._spotted(self._model(system, grammar, weights), clips)
        return rows

    def strings(self, grammar: Grammar, clips: Sequence[Clip]) -> Outcomes:
        """Digit strings that are no telephone numbers."""
        clips, rows = [clip for clip in clips if 2 < digit_count(clip.text) < 7], {}
        for system in (_TRIGRAM, GRAPHEME):
            rows[_NAMES[system]] = self._transcribed(system, grammar, clips)
            model = self._model(system, grammar, self._default)
            rows[f"{_NAMES[system]} + FSG + weighting"] = self._spotted(model, clips)
        return rows

    def _transcribed(self, system: str, grammar: Grammar, clips: Sequence[Clip]) -> list[Outcome]:
        """Without a grammar in the graph, the phrases are looked for in the transcript."""
        transcriber = Transcriber(self._decoder, system, self._settings.decode)
        return [Outcome.of_transcript(clip, transcriber.text(clip.frames), grammar) for clip in clips]

    def _spotted(self, model: Integrated, clips: Sequence[Clip]) -> list[Outcome]:
        """The transcript is that of ``kws transcribe --grammar``, and the accepted phrases those of ``kws search``."""
        spot, decoded = Spotter(model, *self._how), PhraseDecoder(model, *self._how)([clip.frames for clip in clips])
        outcomes = []
        for clip, one in zip(clips, decoded, strict=True):
            spotted = spot(clip.frames) if one.phrases else []
            accepted = [phrase.text for phrase in spotted if phrase.score >= EVEN]
            outcomes.append(Outcome(clip, one.text, [phrase.text for phrase in spotted], accepted))
        return outcomes
