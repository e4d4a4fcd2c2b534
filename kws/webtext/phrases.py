"""Queries for a topic's pages: the key phrases of Ng et al., section 3.2."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from kws.errors import KwsError
from kws.text.files import read_text
from kws.text.rules import TextRules, join
from kws.text.segmentation import segment
from kws.text.tables import read_table

THRESHOLD = 0.3  # θ
MAX_PHRASES = 2000  # for one topic
_HEADING = "# topic:"

Trigram = tuple[str, str, str]


def key_phrases(
    topics: Mapping[str, Sequence[Sequence[str]]], threshold: float = THRESHOLD
) -> dict[str, list[Trigram]]:
    """The trigrams for which (C(trigram | t) / α[t]) / Σ_j (C(trigram | j) / α[j]) > θ, with α[t] the words in topic t.

    ``topics`` holds sentences of words. Each topic's phrases come in order of that share times their count.
    """
    rates: dict[str, dict[Trigram, float]] = {}
    totals: dict[Trigram, float] = defaultdict(float)
    for topic, sentences in topics.items():
        counts, size = (
            Counter(t for s in sentences for t in zip(s, s[1:], s[2:], strict=False)),
            sum(map(len, sentences)),
        )
        rates[topic] = {trigram: count / size for trigram, count in counts.items()}
        for trigram, rate in rates[topic].items():
            totals[trigram] += rate
    return {
        topic: sorted((t for t in own if own[t] / totals[t] > threshold), key=lambda t: -(own[t] ** 2) / totals[t])
        for topic, own in rates.items()
    }


def topic_queries(
    topics: Mapping[str, Sequence[str]], written: Mapping[str, Sequence[str]] | None = None
) -> dict[str, list[str]]:
    """Exact-phrase queries for each topic: those ``written`` by hand, then its normalised sentences' key phrases."""
    written = written or {}
    learned = key_phrases({topic: [*map(segment, sentences)] for topic, sentences in topics.items()})
    phrases = {t: [*written.get(t, ()), *map(join, learned.get(t, [])[:MAX_PHRASES])] for t in (*topics, *written)}
    return {topic: [f'"{phrase}"' for phrase in dict.fromkeys(own)] for topic, own in phrases.items()}


def read_phrases(path: Path, rules: TextRules, encoding: str | None = None) -> dict[str, list[str]]:
    """The normalised phrases of each topic, from a table with the columns ``topic`` and ``phrase``."""
    columns = {"topic": ("topic", "subject"), "phrase": ("phrase", "key phrase", "query", "text")}
    phrases = defaultdict(list)
    for row in read_table(path, columns, list(columns), encoding, rules.language):
        if not row.cells["topic"] or not (phrase := rules.normalise(row.cells["phrase"])):
            raise KwsError(f"{path}, line {row.line}: needs a topic and a phrase with a word in it; add what it lacks")
        phrases[row.cells["topic"]].append(phrase)
    return dict(phrases)


def render_queries(queries: Mapping[str, Sequence[str]]) -> str:
    """A query on each line, under a comment that names its topic."""
    blocks = ([f"{_HEADING} {' '.join(topic.split())}", *own] for topic, own in queries.items())
    return "".join(f"{line}\n" for block in blocks for line in block)


def read_queries(path: Path, rules: TextRules, encoding: str | None = None) -> dict[str, list[str]]:
    """The queries of each topic. Those above any heading have the topic ""."""
    queries, topic = defaultdict(list), ""
    for line in map(str.strip, read_text(path, encoding, rules.language).split("\n")):
        if line.lower().startswith(_HEADING):
            topic = line[len(_HEADING) :].strip()
        elif line and not line.startswith("#"):
            queries[topic].append(line)
    if not queries:
        raise KwsError(f"{path}: holds no query; write one on each line")
    return dict(queries)
