"""Table 2 of Ng et al. on a recipe's speech: the character error under each of the six language models.

Each sentence is a document with a topic of its own, as read sentences are.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from kws.corpus.corpus import Corpus
from kws.decode.decoder import Decoder
from kws.decode.engines import recogniser
from kws.decode.frames import Frames
from kws.decode.lattice import Trellis, best_units
from kws.decode.second_pass import with_histories
from kws.decode.settings import DecodeSettings
from kws.errors import KwsError
from kws.experiment import recipe
from kws.experiment.claims import Rate, cells
from kws.experiment.evaluation import segments, utterance_errors
from kws.experiment.mixtures import ADAPTED, TITLES, Mixtures
from kws.experiment.settings import RunSettings
from kws.experiment.stages import Stages
from kws.experiment.summary import table
from kws.graph.ctc import compose_ctc
from kws.graph.graph import EPSILON
from kws.graph.lexicon import compose_lexicon
from kws.graph.ngram import ngram_graph
from kws.index.snapshot import Snapshot
from kws.lm.mixture import mix, tune_weights
from kws.lm.model import SPECIAL, BackoffModel
from kws.lm.texts import Passage
from kws.score.error_rate import word_errors
from kws.text.rules import join, words
from kws.training.dev import DevSet
from kws.training.steps import Job, Steps
from kws.training.texts import stored_outside

from .ng_models import CLUSTERS, TOPICS, Vocabulary, build_models, fine_topics, perplexities, sentences_of, uncopied

log = logging.getLogger(__name__)

_WHOLE = "whole"
_TITLES = TITLES | {_WHOLE: "The whole pool, as `--text` takes it"}
# By model: the one that it is compared with, and the paper's perplexity and character error.
_ROWS = {
    "baseline": (None, "269", "38.8"),
    "general3": ("baseline", "202", "36.4"),
    "general4": ("general3", "193", "36.1"),
    "static": ("general4", "197", "36.3"),
    "dynamic": ("general4", "", "36.2"),
    "marginal": ("general4", "", "36.4"),
    _WHOLE: ("general4", "", ""),
}


class _Split(NamedTuple):
    frames: list[Frames]
    score: Callable[[Sequence[str]], Rate]  # of a text for each segment


def run(settings: RunSettings, folder: Path) -> dict[str, Any]:
    if not settings.text:
        raise KwsError("this experiment needs a pool of pages; give it as text=[FILE_OR_FOLDER]")
    stage = Stages(Path(settings.out) / "stages")
    data, texts = recipe.data_stage(stage, settings), [*map(Path, settings.text)]
    if not (data["train"] and data["dev"]):
        raise KwsError(f"the recipe {settings.recipe.name} has no train and dev splits; choose one that has")
    job = Job(folder / "decoder", data["train"], data["dev"], texts, settings.recipe.language, settings.decoder)
    steps = Steps(job, settings, stage)
    if (decoder := steps.network(stage)) is None or steps.train is None or steps.texts is None:
        return {}
    if not decoder.profile.pronouncer:
        raise KwsError("this experiment needs a network that learned by sound; leave corpus.by_sound as it is")
    corpora = {split: recipe.read_test(data[split], steps.rules, settings) for split in ("dev", "test")}
    train, dev, test = ([Passage((u.text,), u.topic) for u in c.utterances] for c in (steps.train, *corpora.values()))

    pool = [page.sentences for text in stored_outside(replace(decoder, folder=steps.texts)) for page in text.passages]
    pages = list(uncopied(pool, sentences_of([*dev, *test])).values())
    # An hour of transcripts lacks many of the characters that will be spoken.
    vocabulary = Vocabulary(sentences_of(train), (sentence for page in pages for sentence in page))
    topics, keep = fine_topics(train, vocabulary.cut, TOPICS), settings.outside.share
    models = build_models(topics, [], dev, pages, vocabulary, steps.rules, CLUSTERS, keep, {})
    mixtures = models.mixtures
    parts = [mixtures.merge("baseline"), vocabulary.model([sentence for text in models.texts for sentence in text])]
    first = {name: mixtures.merge(name) for name in TITLES if name not in ADAPTED}
    first[_WHOLE] = mix(parts, tune_weights(parts, vocabulary.cut(sentences_of(dev))))

    index = Snapshot(recipe.frames_stage(stage, data["test_audio"], decoder, settings))
    splits = {
        "dev": _dev(decoder, corpora["dev"]),
        "test": _Split(segments(index), partial(utterance_errors, index, corpora["test"])),
    }
    errors = _errors(first, mixtures, decoder, settings.decode, splits)
    results = models.counts | {
        "copies": sum(map(len, pool)) - sum(map(len, pages)),
        "vocabulary": len(vocabulary.words),
        "weights": mixtures.weights,
        "marginal_strength": mixtures.strength,
        "perplexity": perplexities(mixtures, [vocabulary.cut(document.sentences) for document in test]),
        "errors": {
            split: {name: rates[name].figure(rates.get(baseline or "")) for name, (baseline, *_) in _ROWS.items()}
            for split, rates in errors.items()
        },
    }
    return results | {"tables": tables(results)}


def _dev(decoder: Decoder, corpus: Corpus) -> _Split:
    """Dev's utterances. A decoder that was tuned on them has heard them already."""
    written, dev = {decoder.profile.spell(u.text): u.text for u in corpus.utterances}, DevSet.load(decoder.folder)
    if not dev or any(u.text not in written for u in dev.utterances):
        dev = DevSet.hear(corpus, decoder)
    said = [written[u.text] for u in dev.utterances]

    def score(texts: Sequence[str]) -> Rate:
        errors = [word_errors([text], heard)[0] for text, heard in zip(said, texts, strict=True)]
        return Rate(errors, [len(words(text)) for text in said])

    return _Split([dev.shard.frames(i) for i in range(len(said))], score)


def _errors(
    first: Mapping[str, BackoffModel],
    mixtures: Mixtures,
    decoder: Decoder,
    decode: DecodeSettings,
    splits: Mapping[str, _Split],
) -> dict[str, dict[str, Rate]]:
    """By split and model. Those of the ``first`` pass have a graph each; the others rescore that of ``general4``."""
    profile, names = decoder.profile, mixtures.topical.vocabulary
    spelled = [f"{profile.spell(word)} " for word in names[len(SPECIAL) :]]
    letters = [[] if profile.missing(s) else profile.alphabet.encode(s) for s in [""] * len(SPECIAL) + spelled]
    errors: dict[str, dict[str, Rate]] = defaultdict(dict)
    for name, model in first.items():
        log.info("Decoding with %s, %d n-grams", name, model.size)
        graph = compose_ctc(compose_lexicon(ngram_graph(model), letters)).weighted(decode.lm_scale, decode.letter_bonus)
        recognise = recogniser(graph, len(profile.alphabet), decode, decoder.engine)
        for split, (frames, score) in splits.items():
            heard = defaultdict(list)
            for trellis in recognise(frames):
                adapted = _adapted(trellis, mixtures, decode.lm_scale) if name == "general4" else ()
                for own, lattice in ((name, trellis), *adapted):
                    heard[own].append(join(names[unit] for unit in best_units(lattice).tolist()))
            errors[split] |= {own: score(texts) for own, texts in heard.items()}
    return errors


def _adapted(trellis: Trellis, mixtures: Mixtures, scale: float) -> Iterator[tuple[str, Trellis]]:
    """The lattice under each topic model. The topic is estimated from its best path."""
    posteriors = mixtures.classifier.posteriors(best_units(trellis))
    expanded, ngrams = with_histories(trellis, mixtures.topical.order)
    for name, gains in mixtures.gains(ngrams, posteriors).items():
        score = expanded.score.copy()
        score[expanded.unit != EPSILON] += scale * gains
        yield name, expanded._replace(score=score)


def tables(results: Mapping[str, Any]) -> str:
    numbers, errors = {name: number for number, name in enumerate(_ROWS, 1)}, results["errors"]
    header = ["Perplexity: paper", "Ours", "Error: paper", "Ours, dev", "Ours, test", "Against", "Change (95%)"]
    lines: list[Sequence[str]] = [["", "Model", *header]]
    for name, (baseline, perplexity, error) in _ROWS.items():
        own = f"{results['perplexity'][name]:.0f}" if name in TITLES else ""
        dev, (test, change) = f"{100 * errors['dev'][name]['value']:.1f}", cells(errors["test"][name])
        against = str(numbers[baseline]) if baseline else ""
        lines.append([str(numbers[name]), _TITLES[name], perplexity, own, error, dev, test, against, change])
    return table("The claim of Ng et al.: retrieved text lowers character error (%), and topics add little", lines)
