"""``kws web``: collect and clean outside text."""

import json
import logging
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from kws.cli import topics
from kws.cli.options import Encoding, Language, Output, emit
from kws.errors import KwsError

log = logging.getLogger(__name__)

app = typer.Typer(help="Collect text from the web, for `kws train --text`.", no_args_is_help=True)

_TRANSCRIPTS = "A corpus, a decoder, or a .txt file with a sentence on each line."

_Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The pages go here. A crawl found here is resumed.")]
_Delay = Annotated[float, typer.Option(min=0, max=3600, help="Seconds between requests to one host, at least.")]
_MaxPages = Annotated[int, typer.Option(min=1, help="Addresses to try on one host, over all runs.")]
_Allow = Annotated[
    list[str] | None,
    typer.Option(metavar="HOST|NETWORK", help="Fetch from here although it is private or loopback; repeatable."),
]


def _lines(path: Path, encoding: str | None, language: str | None) -> list[str]:
    from kws.text.files import read_text

    lines = (" ".join(line.split()) for line in read_text(path, encoding, language or "und").split("\n"))
    if not (filled := [line for line in lines if line and not line.startswith("#")]):
        raise KwsError(f"{path}: is empty; write one entry on each line")
    return filled


def _conclude(out: Path, outcomes: Counter[str]) -> None:
    summary = ", ".join(f"{count:,} {outcome}" for outcome, count in outcomes.most_common()) or "no addresses"
    if not outcomes["stored"]:
        raise KwsError(f"{out}: holds no page ({summary}); check the addresses or queries, and the warnings above")
    log.info("%s: %s", out, summary)


@app.command()
def queries(
    transcripts: Annotated[Path, typer.Argument(help=_TRANSCRIPTS)],
    language: Language = None,
    encoding: Encoding = None,
    output: Output = None,
) -> None:
    """Print search queries made from transcripts. They are common phrases, and middling words and pairs."""
    from kws.training.transcripts import read_transcripts
    from kws.webtext.queries import transcript_queries

    if not (found := transcript_queries(read_transcripts(transcripts, language, encoding)[1].sentences)):
        raise KwsError(f"{transcripts}: repeats no word or phrase often enough to make a query; give more transcripts")
    emit("".join(f"{query}\n" for query in found), output)


@app.command()
def search(
    queries: Annotated[Path, typer.Option(metavar="FILE", help='One on each line; "in quotes" for an exact phrase.')],
    out: _Out,
    service: Annotated[str, typer.Option(help="searxng, brave (with BRAVE_API_KEY set) or mediawiki.")] = "mediawiki",
    url: Annotated[str | None, typer.Option(help="Of the SearXNG instance, or of a wiki's api.php.")] = None,
    language: Annotated[str, typer.Option(metavar="CODE", help="Of the pages wanted, such as cs.")] = "und",
    results: Annotated[int, typer.Option(min=1, max=200, help="Pages to fetch for each query.")] = 30,
    max_requests: Annotated[
        int | None,
        typer.Option(min=0, help="Requests to the service in this run, at most. 0 only counts and prices them."),
    ] = None,
    delay: _Delay = 1.0,
    max_pages: _MaxPages = 10_000,
    allow: _Allow = None,
    encoding: Encoding = None,
) -> None:
    """Search the web, and fetch the pages found."""
    from kws.webtext import crawler
    from kws.webtext.addresses import AddressRule
    from kws.webtext.searching import WebSearch
    from kws.webtext.services import SERVICES
    from kws.webtext.store import open_store
    from kws.webtext.visitor import CrawlSettings

    if service.lower() not in SERVICES:
        raise KwsError(f"--service: {service!r} is unknown; choose one of {', '.join(SERVICES)}")
    settings = CrawlSettings(delay, max_pages, rule=AddressRule(allow or ()))
    searcher = WebSearch(SERVICES[service.lower()](url, language), delay, max_requests)
    asked = _lines(queries, encoding, language)
    with open_store(out) as store:
        try:
            searcher.queue(asked, store, results)
        except KwsError:
            crawler.crawl(store, settings)  # what was found before the service stopped answering
            raise
        if max_requests != 0:
            _conclude(out, crawler.crawl(store, settings))


@app.command()
def crawl(
    out: _Out,
    addresses: Annotated[list[str] | None, typer.Argument(metavar="URL...", help="Sites, or folders of sites.")] = None,
    pages: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Single pages, one on each line; their links are not followed.")
    ] = None,
    delay: _Delay = 1.0,
    max_pages: _MaxPages = 10_000,
    allow: _Allow = None,
) -> None:
    """Fetch whole sites. Follows their sitemaps and links, as their robots.txt permits."""
    from kws.webtext import crawler
    from kws.webtext.addresses import AddressRule
    from kws.webtext.store import open_store
    from kws.webtext.visitor import CrawlSettings

    settings = CrawlSettings(delay, max_pages, rule=AddressRule(allow or ()))
    visits = crawler.starting_visits(addresses or (), whole_sites=True)
    visits += crawler.starting_visits(_lines(pages, None, None) if pages else (), whole_sites=False)
    if not visits and not out.is_dir():
        raise KwsError(f"{out}: holds no crawl to resume; give the address of a site")
    with open_store(out) as store:
        store.add(visits)
        _conclude(out, crawler.crawl(store, settings))


@app.command()
def clean(
    texts: Annotated[list[Path], typer.Argument(help="Files or folders: text, HTML, subtitles, dumps, crawls...")],
    transcripts: Annotated[Path | None, typer.Option(help=f"Keep only their language. {_TRANSCRIPTS}")] = None,
    language: Language = None,
    encoding: Encoding = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON line for each page, with its address.")] = False,
    output: Output = None,
) -> None:
    """Print the normalised sentences of raw text. Duplicates and other languages are left out."""
    from kws.text.rules import TextRules
    from kws.webtext import cleaning

    rules, known, tally = TextRules(language or "und"), list[str](), cleaning.Tally()
    if transcripts:
        from kws.training.transcripts import read_transcripts

        rules, said = read_transcripts(transcripts, language, encoding)
        known = said.sentences

    def render(page: cleaning.Page) -> str:
        text = "\n".join(page.sentences)
        return (json.dumps({"url": page.address, "text": text}, ensure_ascii=False) if as_json else text) + "\n"

    emit(map(render, cleaning.clean(texts, rules, known, tally, encoding)), output)
    log.info("%s", tally)


app.command()(topics.topics)
app.command()(topics.retrieve)
