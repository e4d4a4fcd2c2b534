"""``kws web topics`` and ``kws web retrieve``: queries for each topic, and a search of pages that are at hand."""

import json
import logging
from pathlib import Path
from typing import Annotated

import typer

from kws.cli.options import Encoding, Language, Output, emit
from kws.errors import KwsError

log = logging.getLogger(__name__)


def topics(
    transcripts: Annotated[Path, typer.Argument(help="A corpus, perhaps with a column `topic`, or a decoder.")],
    phrases: Annotated[Path | None, typer.Option(metavar="FILE", help="A table of your own: topic, phrase.")] = None,
    clusters: Annotated[int, typer.Option(min=1, max=100, help="Topics to make of unlabelled recordings.")] = 10,
    language: Language = None,
    encoding: Encoding = None,
    output: Output = None,
) -> None:
    """Print search queries for each topic. They are the phrases that are said mostly in it."""
    from kws.lm.topics import by_topic
    from kws.text.segmentation import segment
    from kws.training.transcripts import read_transcripts
    from kws.webtext.phrases import read_phrases, render_queries, topic_queries

    rules, source = read_transcripts(transcripts, language, encoding)
    written = read_phrases(phrases, rules, encoding) if phrases else {}
    found = topic_queries(by_topic(source.passages, lambda texts: [*map(segment, texts)], clusters), written)
    if not any(found.values()):
        raise KwsError(f"{transcripts}: has no phrase of three words that marks a topic; give some with --phrases")
    emit(render_queries(found), output)


def retrieve(
    texts: Annotated[list[Path], typer.Argument(help="Files or folders: text, HTML, subtitles, dumps, crawls...")],
    queries: Annotated[Path, typer.Option(metavar="FILE", help='One on each line; "in quotes" for an exact phrase.')],
    language: Language = None,
    encoding: Encoding = None,
    output: Output = None,
) -> None:
    """Search local pages in place of the web. Prints a JSON line for each page found."""
    from kws.text.rules import TextRules
    from kws.webtext.cleaning import clean
    from kws.webtext.collection import Collection
    from kws.webtext.phrases import read_queries

    rules = TextRules(language or "und")
    asked, pages = read_queries(queries, rules, encoding), [*clean(texts, rules, [], encoding=encoding)]
    with Collection((page.sentences for page in pages), rules) as collection:
        found = [(topic, pages[number]) for topic, own in collection.by_topic(asked).items() for number in own]
    if not found:
        raise KwsError(f"{queries}: finds none of the {len(pages):,} pages; check --language, or give other queries")
    records = ({"url": page.address, "topic": topic, "text": "\n".join(page.sentences)} for topic, page in found)
    emit("".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records), output)
    log.info("Found %d of %d pages", len(found), len(pages))
