"""Giving a word system the topic models for a second pass."""

import logging
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from kws.decode.profile import Profile
from kws.errors import KwsError
from kws.lm.texts import Text
from kws.lm.topic_models import TopicModels
from kws.lm.topics import by_topic, merge_topics
from kws.training.dev import DevSet
from kws.units.spelling import token
from kws.units.system import UnitModel
from kws.webtext.collection import Collection
from kws.webtext.phrases import topic_queries

log = logging.getLogger(__name__)


def write_topics(
    path: Path,
    units: UnitModel,
    profile: Profile,
    transcripts: Text,
    outside: Sequence[Text],
    dev: DevSet | None,
    count: int,
) -> None:
    """Model each of ``count`` clusters on its transcripts, and on the outside pages that its key phrases retrieve."""
    if len(transcripts.passages) < 2:
        raise KwsError("topic models need the transcripts of two or more recordings or topics; leave topics at 0")

    def cut(sentences: Sequence[str]) -> list[list[str]]:
        return [list(map(token, row)) for row in units.segmenters[0]([*map(profile.spell, sentences)])]

    topics = by_topic(transcripts.passages, cut, count)
    pages = [passage.sentences for source in outside for passage in source.passages]
    with Collection(pages, profile.rules) as collection:
        found = collection.by_topic(topic_queries(topics) if pages else {})
    clusters = merge_topics(topics, cut, count)
    said = [cut([sentence for name in names for sentence in topics[name]]) for names in clusters]
    read = [cut([s for name in names for page in found.get(name, ()) for s in pages[page]]) for names in clusters]
    models = TopicModels.learn(units.model, said, [own + more for own, more in zip(said, read, strict=True)])
    log.info("Topics: %d clusters, with %d pages of outside text", len(clusters), sum(map(len, found.values())))
    if dev:
        recordings = groupby(dev.utterances, lambda utterance: utterance.file)
        models, perplexities = models.tuned([cut([u.text for u in utterances]) for _, utterances in recordings])
        log.info("Dev perplexity by decode.adaptation: %s", ", ".join(f"{k} {v:.1f}" for k, v in perplexities.items()))
    models.save(path)
