"""Ng et al., "Improving language models for Mandarin conversational speech recognition with web data" (2005)."""

import json
import logging
import tempfile
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from kws.errors import KwsError
from kws.experiment.mixtures import TITLES, Mixtures
from kws.experiment.settings import RunSettings
from kws.experiment.summary import table
from kws.lm.kneser_ney import estimate
from kws.lm.mixture import mix, tune_weights
from kws.lm.model import START, UNKNOWN, BackoffModel, numbered
from kws.lm.selection import keep_lowest, page_perplexities
from kws.lm.texts import Passage
from kws.lm.topics import Classifier, by_topic, merge_topics
from kws.text.han import has_han
from kws.text.rules import TextRules
from kws.text.segmentation import WordList, segment
from kws.webtext.cleaning import Tally, clean
from kws.webtext.collection import Collection
from kws.webtext.phrases import read_phrases, topic_queries
from kws.webtext.queries import phrase_queries

from .data import on_disk
from .dialogues import Record, read_dialogues, read_records

log = logging.getLogger(__name__)

ORDER = 3

Text = list[list[str]]


@dataclass
class Options:
    clusters: int
    keep: float
    written: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        try:
            options = cls(**given)
            if isinstance(options.clusters, int) and options.clusters > 0 and 0 < options.keep <= 1:
                return options
        except TypeError:
            pass
        raise KwsError(f"recipe.options are {dict(given)}; give clusters from 1, keep within 0 to 1, and written")


class Vocabulary:
    """The transcripts' words that occur twice, and all their single characters (section 2.2)."""

    def __init__(self, sentences: Sequence[str]) -> None:
        counts = Counter(word for sentence in sentences for word in segment(sentence))
        characters = {character for word in counts for character in word if has_han(character)}
        self.words = sorted({word for word, count in counts.items() if count > 1} | characters)
        self._list = WordList(self.words)

    def cut(self, sentences: Iterable[str]) -> Text:
        return [*map(self._list.cut, sentences)]

    def model(self, text: Text) -> BackoffModel:
        return estimate(text, ORDER, self.words, quiet=True)


def run(settings: RunSettings, folder: Path) -> dict[str, Any]:
    data = on_disk(settings.data, "train.jsonl, dev.jsonl, test.jsonl and pool.jsonl")
    options, rules = Options.of(settings.recipe.options), TextRules(settings.recipe.language)
    encoding = settings.corpus.encoding
    train, dev, test = (read_dialogues(data / f"{name}.jsonl", rules, encoding) for name in ("train", "dev", "test"))
    corpora = {"train": _sentences(train)}
    if (data / "other.jsonl").exists():
        corpora["other"] = _sentences(read_dialogues(data / "other.jsonl", rules, encoding))
    written = read_phrases(data / "phrases.csv", rules, encoding) if (data / "phrases.csv").exists() else {}
    transcripts = [sentence for sentences in corpora.values() for sentence in sentences]
    vocabulary = Vocabulary(transcripts)
    cut = vocabulary.cut
    transcribed = {name: vocabulary.model(cut(sentences)) for name, sentences in corpora.items()}
    baseline = mix([*transcribed.values()], tune_weights([*transcribed.values()], cut(_sentences(dev))))

    pages, records = _pool(data, rules, transcripts, encoding)
    topics = by_topic(train, cut, options.clusters)
    queries, general = topic_queries(topics, written), phrase_queries(transcripts)
    with Collection(pages, rules) as collection:
        conversational, topical = sorted(collection.found_by(general)), collection.by_topic(queries)
    retrieved = {"conversational": conversational, "topical": sorted(p for own in topical.values() for p in own)}
    if not all(retrieved.values()):
        raise KwsError(f"{data}: the queries from train.jsonl find no page of the pool; give more pages like it")

    texts = [cut(page) for page in pages]
    scores, sizes = page_perplexities(baseline, texts), np.array([sum(map(len, text)) for text in texts])
    kept = {
        name: np.array(found)[keep_lowest(scores[found], sizes[found], options.keep)].tolist()
        for name, found in retrieved.items()
    }
    topical = {topic: sorted(set(found) & set(kept["topical"])) for topic, found in topical.items()}
    for topic in written.keys() - topics.keys():  # one without transcripts is known by its pages
        if topical[topic]:
            topics[topic] = [sentence for page in topical[topic] for sentence in pages[page]]
    topics = {topic: topics[topic] for topic in queries if topic in topics}
    clusters = merge_topics(topics, cut, options.clusters)

    def model_of(chosen: Iterable[int]) -> BackoffModel:
        return vocabulary.model([sentence for page in chosen for sentence in texts[page]])

    own_pages = {" + ".join(names): [page for name in names for page in topical[name]] for names in clusters}
    pooled = model_of(kept["topical"])
    mixtures = Mixtures(
        transcribed,
        model_of(kept["conversational"]),
        pooled,
        {name: model_of(own) if own else pooled for name, own in own_pages.items()},
        Classifier.learn([cut(s for name in names for s in topics[name]) for names in clusters], pooled.vocabulary),
        [cut(dialogue.sentences) for dialogue in dev],
    )
    tested = [cut(dialogue.sentences) for dialogue in test]
    results = _perplexities(mixtures, tested) | {
        "vocabulary": len(vocabulary.words),
        "weights": mixtures.weights,
        "marginal_strength": mixtures.strength,
        "clusters": clusters,
        "topic_accuracy": _accuracy(mixtures, clusters, train, test, vocabulary),
        "queries": {"conversational": len(general), "topical": sum(map(len, queries.values()))},
        "pages": {
            "pool": len(pages),
            **{name: {"retrieved": len(retrieved[name]), "kept": len(kept[name])} for name in kept},
        },
        "filter": _separation(records, scores, kept, topical, options.written),
    }
    return results | {"tables": _tables(results)}


def _sentences(dialogues: Sequence[Passage]) -> list[str]:
    return [sentence for dialogue in dialogues for sentence in dialogue.sentences]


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


def _perplexities(mixtures: Mixtures, test: Sequence[Text]) -> dict[str, Any]:
    """Words outside the vocabulary are left out, so that no model gains by its guess at their share."""
    results: dict[str, Any] = {}
    for key, documents in (("dev_perplexity", mixtures.dev), ("perplexity", test)):
        held = mixtures.held_out(documents)
        known = held.tokens != UNKNOWN
        results[key] = {name: float(np.exp(-found[known].mean())) for name, found in mixtures.log_probs(held).items()}
    merged = mixtures.merged.text_log_probs(held.text)[held.text != START]
    return results | {
        "merged_general4_perplexity": float(np.exp(-merged[known].mean())),
        "oov_rate": float((~known).sum() / sum(len(sentence) for text in test for sentence in text)),
    }


def _accuracy(
    mixtures: Mixtures, clusters: list[list[str]], train: list[Passage], test: list[Passage], vocabulary: Vocabulary
) -> float | None:
    """The share of labelled test dialogues whose whole text points to their topic's cluster; None without labels."""
    labelled = [dialogue for dialogue in test if dialogue.topic]
    if not labelled or not any(dialogue.topic for dialogue in train):
        return None
    texts = (numbered(vocabulary.cut(dialogue.sentences), vocabulary.words)[1] for dialogue in labelled)
    chosen = (clusters[mixtures.classifier.posteriors(text).argmax()] for text in texts)
    return float(np.mean([dialogue.topic in names for dialogue, names in zip(labelled, chosen, strict=True)]))


def _separation(
    records: Sequence[Record],
    scores: np.ndarray,
    kept: Mapping[str, Sequence[int]],
    topical: Mapping[str, Sequence[int]],
    written: Sequence[str],
) -> dict[str, Any]:
    """How the filter and the key phrases treat the pool's labelled pages. Figures that lack labels are None."""
    sources = np.array([record.source for record in records], str)
    used = np.isin(np.arange(len(records)), [page for pages in kept.values() for page in pages])
    is_prose = np.isin(sources, written)
    prose, dialogue = np.sort(scores[: len(records)][is_prose]), scores[: len(records)][~is_prose & (sources != "")]
    right = [
        records[p].topic == t for t, own in topical.items() for p in own if records and records[p].topic in topical
    ]
    return {
        # The chance that a dialogue has a lower perplexity than a passage of prose.
        "auc": float(1 - np.searchsorted(prose, dialogue).mean() / len(prose))
        if len(prose) and len(dialogue)
        else None,
        "kept": {source: float(used[sources == source].mean()) for source in sorted(set(sources.tolist()) - {""})},
        "page_topic_accuracy": float(np.mean(right)) if right else None,
    }


def _tables(results: Mapping[str, Any]) -> str:
    test, dev, checked = results["perplexity"], results["dev_perplexity"], results["filter"]
    models = [
        [title, f"{dev[name]:.1f}", f"{test[name]:.1f}", f"{1 - test[name] / test['baseline']:.1%}"]
        for name, title in TITLES.items()
    ]
    shares = {
        "Test words outside the vocabulary": results["oov_rate"],
        "Topic accuracy on test dialogues": results["topic_accuracy"],
        "Topic accuracy of retrieved pages": checked["page_topic_accuracy"],
        "Filter: dialogue ranked above prose (AUC)": checked["auc"],
        **{f"Pages kept of {source}": share for source, share in checked["kept"].items()},
    }
    checks = [[name, f"{share:.1%}"] for name, share in shares.items() if share is not None]
    return "\n".join(
        [
            table("Perplexity", [["Model", "Dev", "Test", "Below the baseline"], *models]),
            table("Checks", [["Measure", "Value"], *checks]),
        ]
    )
