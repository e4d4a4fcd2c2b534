"""``kws search``."""

import logging
import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kws.cli.options import UNREADABLE, Encoding, Output, Set, choose_format, emit, typed
from kws.errors import KwsError

if TYPE_CHECKING:
    from kws.search.hit import Result

log = logging.getLogger(__name__)

_NAMED = 10  # keywords without a hit that are listed
_FIND = {"sure": 0.9, "everything": 0.02}  # the least probability of a hit


def search(
    folder: Annotated[Path, typer.Argument(metavar="INDEX", help="A folder from `kws index`.")],
    keyword: Annotated[
        list[str] | None,
        typer.Argument(
            help="Words, or phrases in quotes. 'a|b' is either, and 'a ~5 b' both within five seconds. "
            "In a word, * is any letters and ? is one."
        ),
    ] = None,
    keywords: Annotated[Path | None, typer.Option(metavar="FILE", help="A text or CSV list, or a NIST kwlist.")] = None,
    grammar: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE|NAME",
            help="JSGF, a list of phrases or OpenFst text; or phone, digits, date or amount. Repeatable.",
        ),
    ] = None,
    example: Annotated[
        list[str] | None,
        typer.Option(metavar="AUDIO[@START-END]", help="Find what sounds like this. Repeatable, for one word."),
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(
            help="table, csv, jsonl, kwslist; html, a page on which to hear and judge hits; or, into a folder, eaf, "
            "textgrid, audacity or clips. By default the output's extension, or table."
        ),
    ] = None,
    output: Output = None,
    find: Annotated[
        str | None,
        typer.Option(
            metavar="sure|everything|P",
            help="Only sure hits, all that may be right, or those with at least this probability, such as 0.7.",
        ),
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Show rejected hits too.")] = False,
    limit: Annotated[int | None, typer.Option(metavar="N", min=1, help="Only each keyword's best hits.")] = None,
    files: Annotated[
        list[str] | None, typer.Option("--file", metavar="NAME", help="Only in these recordings, such as '2019*'.")
    ] = None,
    channel: Annotated[int | None, typer.Option(metavar="N", min=1, help="Only on this channel.")] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Only from here on, such as 1:30.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Only up to here.")] = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Say what is searched for, and why each hit scores so.")
    ] = False,
    encoding: Encoding = None,
    settings: Set = None,
) -> None:
    """Find words, phrases and the phrases of a grammar in an index."""
    from kws.archive import Archive
    from kws.corpus.entry import parse_time
    from kws.report.formats import FORMATS, check_output, report
    from kws.search import explanation
    from kws.search.query import Scope
    from kws.text.keywords import KeywordList, read_keywords

    format = choose_format(format, output, FORMATS, {"xml": "kwslist", "htm": "html"})
    check_output(format, output)
    if format == "html" and not output and sys.stdout.isatty():
        raise KwsError("--format html: writes a page; name its file, as in --output hits.html")
    if not (keyword or keywords or grammar or example):
        raise KwsError(
            "there is nothing to search for; give keywords after the index, --keywords, --grammar or --example"
        )
    times = parse_time(start, "--from") if start else 0.0, parse_time(end, "--to") if end else math.inf
    scope = Scope(typed(files), channel, *times) if files or channel or start or end else None
    index = Archive(folder, [*(settings or ()), *_least(find)], scope)
    index = index.for_scoring() if format == "kwslist" else index
    listed = read_keywords(keywords, encoding, index.language) if keywords else KeywordList.of(typed(keyword))
    if keywords and keyword:
        more = tuple(replace(k, id=f"ARG-{k.id}") for k in KeywordList.of(typed(keyword)).keywords)
        listed = replace(listed, keywords=listed.keywords + more)
    by_rule = [result for name in grammar or () for result in index.search_grammar(name, encoding)]
    if example:
        from kws.search.examples.example import read_example

        spoken = [read_example(given, index.snapshot) for given in example]
        by_rule.append(index.search_examples(spoken, everything or format == "kwslist"))
    taken, missing = {keyword.id for keyword in listed.keywords}, []
    for i, result in enumerate(by_rule):  # a kwslist needs distinct ids
        name = result.keyword.id if result.keyword.id not in taken else f"{result.keyword.id}-{len(taken)}"
        hits = tuple(sorted(result.hits, key=lambda hit: -hit.score)[:limit]) if limit else result.hits
        by_rule[i] = replace(result, keyword=replace(result.keyword, id=name), hits=hits)
        taken.add(name)

    def results() -> Iterator["Result"]:
        for result in chain(index.search(listed, everything or format == "kwslist", limit or 0), by_rule):
            if not any(hit.decision for hit in result.hits):
                missing.append(replace(result, hits=()))
            if explain and result.readings:
                log.info("%s", "\n".join(explanation.explain(index.searcher, result)))
            yield result

    pieces, complete = report(
        results(), listed, index.snapshot, format, output, everything, index.report, bool(grammar)
    )
    if pieces is not None:
        emit(pieces, output)
    if missing:
        named = (
            ", ".join(repr(m.keyword.text) for m in missing)
            if len(missing) <= _NAMED
            else f"{len(missing)} of {len(taken)} keywords"
        )
        log.info("No hit for %s%s", named, "" if everything or format == "kwslist" else "; --all shows doubtful ones")
    for result in missing if len(missing) <= _NAMED else ():
        if result.nearest or result.readings not in ((), (result.keyword.text.lower(),)):
            nearest = f"; the nearest that was heard: {', '.join(result.nearest)}" * bool(result.nearest)
            log.info("  searched for %s%s", ", ".join(result.readings), nearest)
    if not complete:
        raise typer.Exit(UNREADABLE)


def _least(find: str | None) -> list[str]:
    try:
        return [] if find is None else [f"search.least={_FIND.get(find.lower()) or float(find.replace(',', '.'))}"]
    except ValueError:
        raise KwsError(f"--find: {find!r} is unknown; choose {', '.join(_FIND)} or a probability such as 0.7") from None
