"""From transcripts and a pool of pages to the six models of Ng et al.: retrieval, filtering, topics and mixtures."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kws.errors import KwsError
from kws.experiment.mixtures import Documents, Mixtures
from kws.lm.kneser_ney import estimate
from kws.lm.mixture import mix, tune_weights
from kws.lm.model import UNKNOWN, BackoffModel
from kws.lm.selection import keep_lowest, page_perplexities
from kws.lm.texts import Passage, Text
from kws.lm.topics import Classifier, Cutter, by_topic, merge_topics
from kws.text.han import has_han
from kws.text.rules import TextRules
from kws.text.segmentation import WordList, segment
from kws.training.outside import without_copies
from kws.webtext.collection import Collection
from kws.webtext.phrases import key_phrases, topic_queries
from kws.webtext.queries import phrase_queries

ORDER = 3
TOPICS, CLUSTERS = 40, 10  # as in the paper
FINER = " / "  # between a label and a topic within it

Page = Sequence[str]  # normalised sentences
Words = list[list[str]]


class Vocabulary:
    """The transcripts' words that occur twice, and all their single characters (section 2.2), with any ``more``."""

    def __init__(self, sentences: Sequence[str], more: Iterable[str] = ()) -> None:
        counts = Counter(word for sentence in sentences for word in segment(sentence))
        characters = set(filter(has_han, {character for text in (*counts, *more) for character in text}))
        self.words = sorted({word for word, count in counts.items() if count > 1} | characters)
        self._list = WordList(self.words)

    def cut(self, sentences: Iterable[str]) -> Words:
        return [*map(self._list.cut, sentences)]

    def model(self, text: Words) -> BackoffModel:
        return estimate(text, ORDER, self.words, quiet=True)


@dataclass(frozen=True)
class Models:
    mixtures: Mixtures
    clusters: list[list[str]]  # the names of each one's topics
    texts: list[Words]  # by page
    scores: np.ndarray  # float64 [pages]: the perplexity under the baseline
    kept: dict[str, list[int]]  # the "conversational" and the "topical" pages
    topical: dict[str, list[int]]  # the latter by topic
    counts: dict[str, Any]  # of queries and pages


def sentences_of(documents: Iterable[Passage]) -> list[str]:
    return [sentence for document in documents for sentence in document.sentences]


def uncopied(pages: Sequence[Page], held_out: Sequence[str]) -> dict[int, Page]:
    """By its place, what is left of each page without the held-out sentences and their near copies."""
    pool = without_copies(Text("pool", tuple(Passage(tuple(page), str(i)) for i, page in enumerate(pages))), held_out)
    short = set(held_out)  # which that rule may let pass
    return {int(place): page for page, place in pool.keeping(s not in short for s in pool.sentences).passages}


def fine_topics(documents: Sequence[Passage], cut: Cutter, count: int) -> dict[str, list[str]]:
    """The sentences of each of about ``count`` topics. Labels that are too few for that are split by clustering.

    Among three topics, even a phrase that all use alike has a share above θ = 0.3, and there is nothing to merge.
    """
    labelled = defaultdict(list)
    for document in documents:
        labelled[document.topic].append(Passage(document.sentences))
    if (each := count // len(labelled)) < 2:
        return by_topic(documents, cut, count)
    split = {label: by_topic(own, cut, each) for label, own in labelled.items()}
    return {f"{label}{FINER}{name}": text for label, topics in split.items() for name, text in topics.items()}


def build_models(
    topics: Mapping[str, list[str]],
    other: Sequence[str],
    dev: Sequence[Passage],
    pages: Sequence[Page],
    vocabulary: Vocabulary,
    rules: TextRules,
    count: int,
    keep: float,
    written: Mapping[str, Sequence[str]],
) -> Models:
    """Retrieve and filter pages (section 3), and estimate the models (section 4).

    Args:
        topics: the training transcripts.
        other: a second corpus, which may be empty.
        count: of clusters, at most.
        keep: the share of the retrieved words that the filter keeps.
        written: more key phrases, by topic.
    """
    cut, topics = vocabulary.cut, dict(topics)
    corpora = {"train": [sentence for own in topics.values() for sentence in own], "other": list(other)}
    transcribed = {name: vocabulary.model(cut(sentences)) for name, sentences in corpora.items() if sentences}
    baseline = mix([*transcribed.values()], tune_weights([*transcribed.values()], cut(sentences_of(dev))))

    queries, general = topic_queries(topics, written), phrase_queries([*corpora["train"], *other])
    with Collection(pages, rules) as collection:
        conversational, topical = sorted(collection.found_by(general)), collection.by_topic(queries)
    retrieved = {"conversational": conversational, "topical": sorted(p for own in topical.values() for p in own)}
    if not all(retrieved.values()):
        raise KwsError("the queries from the training transcripts find no page of the pool; give more pages like them")

    texts = [cut(page) for page in pages]
    scores, sizes = page_perplexities(baseline, texts), np.array([sum(map(len, text)) for text in texts])
    kept = {
        name: np.array(found)[keep_lowest(scores[found], sizes[found], keep)].tolist()
        for name, found in retrieved.items()
    }
    counts = {
        "key_phrases": _key_share(topics),
        "queries": {"conversational": len(general), "topical": sum(map(len, queries.values()))},
        "pages": {"pool": len(pages)} | {n: {"retrieved": len(retrieved[n]), "kept": len(kept[n])} for n in kept},
    }
    topical = {topic: sorted(set(found) & set(kept["topical"])) for topic, found in topical.items()}
    for topic in written.keys() - topics.keys():  # one without transcripts is known by its pages
        if topical[topic]:
            topics[topic] = [sentence for page in topical[topic] for sentence in pages[page]]
    topics = {topic: topics[topic] for topic in queries if topic in topics}
    clusters = merge_topics(topics, cut, count)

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
        [cut(document.sentences) for document in dev],
    )
    return Models(mixtures, clusters, texts, scores, kept, topical, counts)


def _key_share(topics: Mapping[str, Sequence[str]]) -> float:
    """The share of the running trigrams that pass θ for the topic in which they were said."""
    said = {topic: [*map(segment, sentences)] for topic, sentences in topics.items()}
    passing = {topic: set(own) for topic, own in key_phrases(said).items()}
    flags = [
        t in passing[topic] for topic, own in said.items() for s in own for t in zip(s, s[1:], s[2:], strict=False)
    ]
    return sum(flags) / max(len(flags), 1)


def perplexities(mixtures: Mixtures, documents: Documents) -> dict[str, float]:
    """Words outside the vocabulary are left out, so that no model gains by its guess at their share."""
    held = mixtures.held_out(documents)
    known = held.tokens != UNKNOWN
    return {name: float(np.exp(-found[known].mean())) for name, found in mixtures.log_probs(held).items()}
