"""The two experiments of Lin et al. on AN4: telephone numbers among other words, and 85 names.

The speakers fall into folds, of which AN4's test split is the first. Each fold is decoded with a trigram of the other
folds' transcripts, and with the weights that did best on those folds.
"""

import logging
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from kws.acoustic.decoders import open_decoder
from kws.corpus.corpus import Corpus
from kws.corpus.reader import read_corpus
from kws.decode.decoder import Decoder
from kws.decode.phrases import PhraseDecoder, spell_grammar
from kws.errors import KwsError
from kws.experiment.recipe import data_stage
from kws.experiment.settings import RunSettings
from kws.experiment.stages import Stages
from kws.graph.grammar.fillers import silent_filler
from kws.graph.grammar.grammar import Grammar
from kws.graph.grammar.integrated import Integrated, integrate
from kws.graph.grammar.reader import SHIPPED, phrase_grammar, read_grammar
from kws.graph.grammar.weights import DEFAULT_WEIGHTS, Weights
from kws.search.grammar.spotter import EVEN, Spotter
from kws.training.grammar_weights import TrainingPhrase, learn_weights
from kws.training.grammars import CLASS, decoder_filler
from kws.training.systems import with_systems
from kws.transcription.transcriber import Transcriber
from kws.units.settings import PRESETS

from .an4_clips import Clip, commonest_names, heard_clips, name_scripts, number_scripts
from .an4_tables import NAMES, NUMBERS, Outcome, figures, phrases_in, tables

log = logging.getLogger(__name__)

FOLDS = 4
EXAMPLES = 20  # clips with a phrase, and as many without, from which weights are learned
GRID = [Weights(boost, penalty) for penalty, boost in product((0.0, 1.0, 2.0, 4.0), (0.0, 4.0, -4.0))]
LETTERS = (0.0, 0.35, 0.7, 1.4)
_TRIGRAM, _SILENCE = "word", "silence"
_UNWEIGHTED = Weights(0.0, 0.0)


def run(settings: RunSettings, folder: Path) -> dict[str, Any]:
    stage, options = Stages(Path(settings.out) / "stages"), dict(settings.recipe.options)
    if not isinstance(every := options.pop("every", 6), int) or every < 1:
        raise KwsError(f"recipe.options.every is {every}; give a whole number, such as 1 for all utterances")
    data = data_stage(stage, replace(settings, recipe=replace(settings.recipe, options=options)))
    decoder = replace(open_decoder(settings.decoder, settings.recipe.language), network=settings.network)
    rules = decoder.profile.rules
    splits = [read_corpus(data[name], rules, settings.corpus) for name in ("test", "train", "dev")]
    corpus = Corpus([u for s in splits for u in s.utterances], {k: r for s in splits for k, r in s.recordings.items()})
    test = {u.speaker for u in splits[0].utterances}
    others = sorted({u.speaker for u in corpus.utterances} - test)
    groups = [test, *(set(others[i :: FOLDS - 1]) for i in range(FOLDS - 1))]

    def trigram(text: list[str]) -> Decoder:
        deaf = Decoder(folder / "none", decoder.profile)
        build = partial(with_systems, deaf, transcripts=text, units={_TRIGRAM: PRESETS["word"]})
        return replace(Decoder.open(stage("trigram", (deaf.profile.letters, text), build)), engine=settings.engine)

    phone = read_grammar(SHIPPED / "phone.gram", rules)
    numbers, names = list(number_scripts(corpus, phone, every)), name_scripts(corpus)
    if not (names and any(phone.find(u.text) for script in numbers for u in script)):
        raise KwsError(f"{settings.data}: has no telephone number or no spelled name; give the whole of AN4")
    results, texts = {}, [(u.speaker, u.text) for u in corpus.utterances]
    for table, grammar, scripts in (
        (NUMBERS, phone, numbers),
        (NAMES, phrase_grammar(commonest_names(names), "name", rules), names),
    ):
        experiment = Experiment(grammar, heard_clips(stage, corpus, scripts, decoder), groups, texts, trigram, settings)
        rows = {row.key: experiment.outcomes(row.key) for row in table.rows}
        results[table.key] = figures(table, rows, grammar) | {"weights": experiment.chosen}
    return results | {"tables": tables(results)}


class _Fold(NamedTuple):
    decoder: Decoder  # whose trigram knows only the other folds
    clips: list[Clip]


class Experiment:
    """One grammar on some clips. Every row has the beam of ``settings.grammar``."""

    def __init__(
        self,
        grammar: Grammar,
        clips: Sequence[Clip],
        groups: Sequence[Collection[str]],
        texts: Sequence[tuple[str, str]],
        trigram: Callable[[list[str]], Decoder],
        settings: RunSettings,
    ) -> None:
        """``groups`` are the folds' speakers, and ``texts`` all transcripts, each after its speaker."""
        self._grammar, self._trigram, self._settings = grammar, trigram, settings
        self._folds = [
            _Fold(trigram([t for s, t in texts if s not in group]), [clip for clip in clips if clip.speaker in group])
            for group in groups
        ]
        self._how = self._folds[0].decoder.profile, settings.grammar, settings.engine
        self._decoded: dict[tuple[int, str, Weights], list[Outcome]] = {}
        self.chosen: dict[str, list[dict[str, float]]] = {}  # by row, then fold

    def outcomes(self, row: str) -> list[Outcome]:
        """By the keys of the tables' rows. Each has the same clips in the same order."""
        log.info("%s: %s", self._grammar.name, row)
        way, _, rejecting = row.partition("+")
        if way in ("trigram", "oracle"):
            oracle = way == "oracle" and self._trigram([clip.text for fold in self._folds for clip in fold.clips])
            return [o for fold in self._folds for o in self._transcribed(oracle or fold.decoder, fold.clips)]
        filler, outcomes, self.chosen[way] = {"alone": _SILENCE, "class": CLASS}.get(way, _TRIGRAM), [], []
        for fold in range(len(self._folds)):
            weights = self._weights(way, fold)
            self.chosen[way].append({name: getattr(weights, name) for name in ("boost", "penalty", "letter")})
            outcomes += (self._confirmed if rejecting else self._found)(fold, filler, weights)
        return outcomes

    def _weights(self, way: str, fold: int) -> Weights:
        if way in ("alone", "class", "grammar"):
            return _UNWEIGHTED
        if way == "default":
            return DEFAULT_WEIGHTS.under(self._settings.grammar)
        weights = self._best(GRID, fold)
        if way == "letter":
            return self._best((replace(weights, letter=letter) for letter in LETTERS), fold)
        return self._learned(weights, fold, way == "arcs") if way in ("learned", "arcs") else weights

    def _best(self, points: Iterable[Weights], fold: int) -> Weights:
        """The first under which the fewest clips of the other folds get wrong phrases."""

        def mistakes(weights: Weights) -> int:
            others = (other for other in range(len(self._folds)) if other != fold)
            outcomes = (outcome for other in others for outcome in self._found(other, _TRIGRAM, weights))
            return sum(o.found != phrases_in(o.said, self._grammar) for o in outcomes)

        return min(points, key=mistakes)

    def _learned(self, start: Weights, fold: int, arcs: bool) -> Weights:
        clips = [clip for number, other in enumerate(self._folds) if number != fold for clip in other.clips]
        groups = [[c for c in clips if bool(self._grammar.find(c.text)) == holding] for holding in (True, False)]
        examples = [TrainingPhrase(c.frames, c.text) for g in groups for c in g[:: len(g) // EXAMPLES or 1][:EXAMPLES]]
        profile, settings, engine = self._how
        return learn_weights(examples, self._model(fold, _TRIGRAM, start), profile, settings, arcs, engine)

    def _model(self, fold: int, system: str, weights: Weights) -> Integrated:
        decoder, decode, grammar = self._folds[fold].decoder, self._settings.decode, self._grammar
        filler = silent_filler() if system == _SILENCE else decoder_filler(decoder, system, grammar, decode)
        return integrate(filler, spell_grammar(grammar, decoder.profile, decode), weights)

    def _transcribed(self, decoder: Decoder, clips: Sequence[Clip]) -> list[Outcome]:
        """Without a grammar in the graph, the phrases are looked for in the transcript."""
        wide = self._settings.grammar
        decode = replace(self._settings.decode, beam=wide.beam, max_active=wide.max_active)
        texts = map(Transcriber(decoder, _TRIGRAM, decode).text, (clip.frames for clip in clips))
        return [Outcome(clip.text, text, None) for clip, text in zip(clips, texts, strict=True)]

    def _found(self, fold: int, filler: str, weights: Weights) -> list[Outcome]:
        """The best paths, as ``kws transcribe --grammar`` takes them."""
        if (key := (fold, filler, weights)) not in self._decoded:
            clips = self._folds[fold].clips
            decoded = PhraseDecoder(self._model(*key), *self._how)([clip.frames for clip in clips])
            self._decoded[key] = [
                Outcome(clip.text, one.text, [" ".join(word.text for word in p.words) for p in one.phrases])
                for clip, one in zip(clips, decoded, strict=True)
            ]
        return self._decoded[key]

    def _confirmed(self, fold: int, filler: str, weights: Weights) -> list[Outcome]:
        """Of those phrases, the ones that ``kws search`` accepts."""
        spot, outcomes = Spotter(self._model(fold, filler, weights), *self._how), []
        for clip, outcome in zip(self._folds[fold].clips, self._found(fold, filler, weights), strict=True):
            accepted = [phrase.text for phrase in spot(clip.frames) if phrase.score >= EVEN] if outcome.found else []
            outcomes.append(outcome._replace(found=[text for text in outcome.found or () if text in accepted]))
        return outcomes
