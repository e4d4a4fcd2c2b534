"""Giving a decoder its unit systems."""

import logging
import os
import shutil
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kws.decode.decoder import Decoder
from kws.decode.network import NETWORK_FILE
from kws.decode.profile import GRAPHEME, Profile, System
from kws.decode.second_pass import large_paths, require_kenlm, topics_path
from kws.errors import KwsError
from kws.graph.ctc import compose_ctc
from kws.graph.lexicon import compose_lexicon
from kws.graph.ngram import ngram_graph
from kws.lm.large import LargeModel
from kws.lm.mixture import mix, tune_weights
from kws.lm.model import SPECIAL
from kws.lm.scorer import Scorer
from kws.lm.texts import Text
from kws.storage import file_fingerprint
from kws.text.rules import words
from kws.training.dev import DevSet
from kws.training.texts import held_out_text, store_texts, word_models
from kws.training.topics import write_topics
from kws.units.settings import UnitSettings
from kws.units.spelling import token, word_units
from kws.units.system import LEAST_WEIGHT, UnitModel, build_units

log = logging.getLogger(__name__)

TRAINING_FILE = "training.json"  # the settings with which a network was trained, and its dev error
_NEW = "new"  # stands for the fingerprint of a system that is being written


def link_or_copy(source: Path | str, target: Path | str) -> None:
    """Files of decoders and shards never change, so two folders may share one. Nothing is ever overwritten."""
    try:
        os.link(source, target)
    except FileExistsError:  # it may be a link itself, and a copy would write through to its other names
        raise
    except OSError:
        shutil.copyfile(source, target)


def check_units(units: Mapping[str, UnitSettings]) -> None:
    """Refuse systems that cannot be built, which is worth doing before a network is trained."""
    if GRAPHEME in units:
        raise KwsError(f"units.{GRAPHEME}: every decoder has a system of this name; call yours something else")
    for settings in units.values():
        settings.check()
        if settings.topics:
            require_kenlm("leave topics at 0")
        if settings.rescore:
            Scorer.open(Path(settings.rescore))


def with_systems(
    base: Decoder,
    folder: Path,
    transcripts: Text | Sequence[str],
    units: Mapping[str, UnitSettings],
    outside: Sequence[Text] = (),
    dev: DevSet | None = None,
) -> Decoder:
    """Write into a new folder an untuned decoder with the network of ``base``, and these systems.

    Their models mix the transcripts and the ``outside`` texts with weights tuned on ``dev``, by default that of
    ``base``. Without any, the weights are equal.
    """
    check_units(units)
    (folder / "graphs").mkdir(parents=True)
    for path in [*base.folder.glob(f"{NETWORK_FILE}*"), *base.folder.glob(TRAINING_FILE)]:
        link_or_copy(path, folder / path.name)
    if dev := dev or DevSet.load(base.folder):
        dev.save(folder)
    own = transcripts if isinstance(transcripts, Text) else Text.of(transcripts)
    store_texts(folder, own, outside)

    profile = base.profile.knowing(sentence for source in (own, *outside) for sentence in source.sentences)
    held_out = held_out_text(dev)
    most = max((settings.max_words for settings in units.values()), default=UnitSettings.max_words)
    systems, vocabulary = {}, _vocabulary(profile, own, outside, held_out)[:most]
    for name, settings in units.items():
        if own.sentences or outside or settings.arpa:
            began = time.monotonic()
            built = build_units(
                own.sentences, profile.letters, settings, profile.spell, outside, held_out, profile.language
            )
            if settings.topics:
                path = topics_path(Decoder(folder, profile), _NEW)
                write_topics(path, built, profile, own, outside, dev, settings.topics)
            if settings.rescore:
                large = _large_model(Path(settings.rescore), built, profile, held_out)
                large.save(large_paths(Decoder(folder, profile), _NEW)[0])
            systems[name], arcs = _compiled(Decoder(folder, profile), built, settings.kind)
            sizes = built.statistics.units, built.model.size, arcs
            log.info("System %s: %d units, %d n-grams, %d arcs, in %.0f s", name, *sizes, time.monotonic() - began)
            if settings.arpa:
                vocabulary = _likeliest([s.strip() for s in built.spellings], built.model.log_probs[0]) + vocabulary
    known = [word for word in dict.fromkeys(vocabulary) if word and not profile.alphabet.missing(word)]
    decoder = Decoder(folder, replace(profile, systems=systems, vocabulary=known, tuning={}))
    decoder.save()
    return decoder


def _large_model(path: Path, units: UnitModel, profile: Profile, held_out: Sequence[str]) -> LargeModel:
    large = LargeModel(units.model, [s.strip() and profile.write(s).strip() for s in units.spellings], path)
    written = list(filter(None, large.words))
    known = sum(large.scorer.listed(word) in large.scorer for word in written)
    if not known:
        raise KwsError(f"{path}: has none of the word system's words; give a model of the language's words, in UTF-8")
    log.info("%s: has %d of the word system's %d words", path, known, len(written))
    if held_out:
        large, *perplexities = large.tuned([[token(unit) for unit in word_units(f"{s} ")] for s in held_out])
        log.info("With a share of %.2f, it takes dev's perplexity from %.0f to %.0f", large.share, *perplexities)
    return large


def _vocabulary(profile: Profile, own: Text, outside: Sequence[Text], held_out: Sequence[str]) -> list[str]:
    """The words of the texts, the likeliest first."""
    models = word_models(profile, own, outside, order=1)
    if not models:
        return []
    model = mix(models, tune_weights(models, map(words, held_out)).clip(min=LEAST_WEIGHT))
    return _likeliest(model.vocabulary, model.log_probs[0])


def _likeliest(names: Sequence[str], log_probs: np.ndarray) -> list[str]:
    """The words by falling probability. Of equals, the shorter come first, as in a word system."""
    entries = list(zip((-log_probs).tolist(), map(len, names), names, strict=True))
    return [name for *_, name in sorted(entries[len(SPECIAL) :])]


def _compiled(decoder: Decoder, units: UnitModel, kind: str) -> tuple[System, int]:
    """Write a system's graph, and name it and any second pass by their contents. Also returns its number of arcs."""
    spellings = [decoder.profile.alphabet.encode(spelling) for spelling in units.spellings]
    graph = compose_ctc(compose_lexicon(ngram_graph(units.model), spellings))
    graph.save(decoder.graph_path(_NEW))
    possible = decoder.graph_path(_NEW), topics_path(decoder, _NEW), *large_paths(decoder, _NEW)
    files = [path for path in possible if path.exists()]
    mark = file_fingerprint(*files)
    for path in files:
        path.replace(path.with_stem(mark))
    statistics = units.statistics
    return System(kind, mark, list(units.spellings), statistics.units, statistics.average_length), len(graph.label)
