"""Ng et al., "Improving language models for Mandarin conversational speech recognition with web data" (2005).

This is their Table 2 on text alone, so it has only perplexities. ``experiment=ng`` has error rates.
"""

import json
import logging
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from kws.errors import KwsError
from kws.experiment.mixtures import TITLES
from kws.experiment.settings import RunSettings
from kws.experiment.summary import table
from kws.lm.model import numbered
from kws.lm.texts import Passage
from kws.text.rules import TextRules
from kws.webtext.cleaning import Tally, clean
from kws.webtext.phrases import read_phrases

from .data import on_disk
from .dialogues import Record, read_dialogues, read_records
from .ng_models import FINER, Models, Vocabulary, build_models, fine_topics, perplexities, sentences_of, uncopied

log = logging.getLogger(__name__)


@dataclass
class Options:
    clusters: int
    keep: float
    written: list[str] = field(default_factory=list)
    topics: int | None = None  # by default as many as clusters
    own: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        try:
            options = cls(**given)
            counts = options.clusters, 1 if options.topics is None else options.topics
            if all(isinstance(count, int) and count > 0 for count in counts) and 0 < options.keep <= 1:
                return options
        except TypeError:
            pass
        raise KwsError(
            f"recipe.options are {dict(given)}; give clusters and topics from 1, keep within 0 to 1, written and own"
        )


def run(settings: RunSettings, folder: Path) -> dict[str, Any]:
    data = on_disk(settings.data, "train.jsonl, dev.jsonl, test.jsonl and pool.jsonl")
    options, rules = Options.of(settings.recipe.options), TextRules(settings.recipe.language)
    encoding = settings.corpus.encoding
    train, dev, test = (read_dialogues(data / f"{name}.jsonl", rules, encoding) for name in ("train", "dev", "test"))
    other = sentences_of(read_dialogues(path, rules, encoding)) if (path := data / "other.jsonl").exists() else []
    written = read_phrases(path, rules, encoding) if (path := data / "phrases.csv").exists() else {}
    vocabulary = Vocabulary(transcripts := sentences_of(train) + other)
    topics = fine_topics(train, vocabulary.cut, options.topics or options.clusters)
    tested = [vocabulary.cut(dialogue.sentences) for dialogue in test]

    pool, records = _pool(data, rules, transcripts, encoding)
    pages = uncopied(pool, sentences_of([*dev, *test]))

    def measured(places: Sequence[int]) -> dict[str, Any]:
        chosen = [pages[place] for place in places]
        models = build_models(topics, other, dev, chosen, vocabulary, rules, options.clusters, options.keep, written)
        return models.counts | {
            "dev_perplexity": perplexities(models.mixtures, models.mixtures.dev),
            "perplexity": perplexities(models.mixtures, tested),
            "weights": models.mixtures.weights,
            "marginal_strength": models.mixtures.strength,
            "clusters": models.clusters,
            "topic_accuracy": _accuracy(models, train, test, vocabulary),
            "filter": _separation([records[place] for place in places if records], models, options.written),
        }

    foreign = [place for place in pages if not records or records[place].source not in options.own]
    known, said = set(vocabulary.words), [word for text in tested for sentence in text for word in sentence]
    results = measured([*pages]) | {
        "vocabulary": len(known),
        "oov_rate": sum(word not in known for word in said) / len(said),
        "copies": 1 - sum(map(len, pages.values())) / sum(map(len, pool)),
        "other_corpora": measured(foreign) if 0 < len(foreign) < len(pages) else None,
    }
    return results | {"tables": _tables(results)}


def _pool(
    data: Path, rules: TextRules, transcripts: Sequence[str], encoding: str | None
) -> tuple[list[tuple[str, ...]], list[Record]]:
    """The cleaned pages, and for checking each one's record, if the pool is not a folder. Only their text is read."""
    tally, records = Tally(), []
    if (data / "pool").is_dir():
        pages = [*clean([data / "pool"], rules, transcripts, tally, encoding)]
    else:
        listed = read_records(data / "pool.jsonl", rules.language, encoding)
        with tempfile.TemporaryDirectory() as scratch:
            bare = Path(scratch, "pool.jsonl")
            bare.write_text("".join(json.dumps({"url": str(i), "text": r.text}) + "\n" for i, r in enumerate(listed)))
            pages = [*clean([bare], rules, transcripts, tally)] if listed else []
        records = [listed[int(page.address)] for page in pages]
    log.info("Pool: %s", tally)
    return [page.sentences for page in pages], records


def _label(topic: str) -> str:
    return topic.rpartition(FINER)[0] if FINER in topic else topic


def _accuracy(models: Models, train: list[Passage], test: list[Passage], vocabulary: Vocabulary) -> float | None:
    """The share of labelled test dialogues whose text points to a cluster with their label; None without labels."""
    labelled = [dialogue for dialogue in test if dialogue.topic]
    if not labelled or not any(dialogue.topic for dialogue in train):
        return None
    texts = (numbered(vocabulary.cut(dialogue.sentences), vocabulary.words)[1] for dialogue in labelled)
    chosen = (models.clusters[models.mixtures.classifier.posteriors(text).argmax()] for text in texts)
    pairs = zip(labelled, chosen, strict=True)
    return float(np.mean([dialogue.topic in {*names, *map(_label, names)} for dialogue, names in pairs]))


def _separation(records: Sequence[Record], models: Models, written: Sequence[str]) -> dict[str, Any]:
    """How the filter and the key phrases treat the pool's labelled pages. Figures that lack labels are None."""
    sources, scores = np.array([record.source for record in records], str), models.scores[: len(records)]
    used = np.isin(np.arange(len(records)), [page for pages in models.kept.values() for page in pages])
    is_prose, labels = np.isin(sources, written), set(map(_label, models.topical)) - {""}
    prose, dialogue = np.sort(scores[is_prose]), scores[~is_prose & (sources != "")]
    placed = [(records[p].topic, _label(topic)) for topic, own in models.topical.items() for p in own if records]
    right = [given == found for given, found in placed if given in labels]
    return {
        # The chance that a dialogue has a lower perplexity than a passage of prose.
        "auc": float(1 - np.searchsorted(prose, dialogue).mean() / len(prose))
        if len(prose) and len(dialogue)
        else None,
        "kept": {source: float(used[sources == source].mean()) for source in sorted(set(sources.tolist()) - {""})},
        "page_topic_accuracy": float(np.mean(right)) if right else None,
    }


def _tables(results: Mapping[str, Any]) -> str:
    pools = {"The whole pool": results, "Without the dialogues' own corpus": results["other_corpora"]}
    rows = [
        [name, str(own["pages"]["pool"]), *(f"{own['perplexity'][model]:.1f}" for model in TITLES)]
        for name, own in pools.items()
        if own
    ]
    return table("Test perplexity", [["Pool", "Pages", *TITLES.values()], *rows])
