"""Hits in the formats that need nothing but the hits."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from itertools import islice
from operator import itemgetter

from kws.audio.sources import warn_of_names
from kws.errors import KwsError
from kws.progress import clock
from kws.report.columns import printable, render_columns
from kws.report.kwslist import stream_kwslist
from kws.search.hit import Hit, Result, sides
from kws.text.keywords import KeywordList

FORMATS = ("table", "csv", "jsonl", "kwslist")
_OF_GRAMMARS = ("rule", "tags")  # fields that are shown only where a grammar was searched
_PIECE = 10_000  # hits that are written at once, and whose columns in a table are aligned
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[-=+@])')


def render(results: Sequence[Result], keywords: KeywordList, format: str, everything: bool = False) -> str:
    return "".join(stream(results, keywords, format, everything))


def stream(
    results: Iterable[Result], keywords: KeywordList, format: str, everything: bool = False, rules: bool | None = None
) -> Iterator[str]:
    """The accepted hits, or with ``everything`` the rejected too, piece by piece. A kwslist always holds both.

    ``rules`` says whether a grammar was searched. Once that is known, the results need not be in memory together.
    """
    if format not in FORMATS:
        raise KwsError(f"--format: {format!r} is unknown; choose one of {', '.join(FORMATS)}")
    if format == "kwslist":
        yield from stream_kwslist(results, keywords)
        return
    hits: Iterator[Hit] = (hit for result in results for hit in result.hits if everything or hit.decision)
    if rules is None:
        held = list(hits)
        hits, rules = iter(held), any(hit.rule for hit in held)
    if format == "csv":
        yield csv_text([records([], rules)[0]])
    first = True
    while piece := list(islice(hits, _PIECE)):
        if format == "csv":
            warn_of_names(dict.fromkeys(hit.path for hit in piece))
        if format == "table":
            yield _table(piece, everything, rules).split("\n", 0 if first else 1)[-1]
        else:
            yield csv_text(records(piece, rules)[1]) if format == "csv" else _json_lines(piece, rules)
        first = False


def label(hit: Hit) -> str:
    """The keyword, with a grammar's rule and tags as JSGF writes them: ``five one <phone> {5} {1}``."""
    return " ".join([hit.keyword, *[f"<{hit.rule}>"] * bool(hit.rule), *(f"{{{tag}}}" for tag in hit.tags)])


def marked(hit: Hit) -> str:
    """The context, with what was heard at the hit in brackets."""
    return "{}[{}]{}".format(*sides(hit)) if hit.heard else hit.context


def _time(seconds: float) -> str:
    """``65.5`` becomes ``0:01:05.50``."""
    whole, hundredths = divmod(round(seconds * 100), 100)
    hours, rest = divmod(whole, 3600)
    return f"{hours}:{clock(rest):0>5}.{hundredths:02d}"


def _table(hits: Sequence[Hit], decisions: bool, rules: bool) -> str:
    titles = ["keyword", "file", "channel", "start", "end", "score", *["decision"] * decisions]
    rows = [[*titles, *_OF_GRAMMARS * rules, "context"]]
    for hit in hits:
        place = [hit.file, str(hit.channel), _time(hit.start), _time(hit.end)]
        judged = [f"{hit.score:.3f}", *["YES" if hit.decision else "NO"] * decisions]
        rows.append([hit.keyword, *place, *judged, *[hit.rule, " ".join(hit.tags)] * rules, marked(hit)])
    return render_columns(rows, right=range(2, 6))


def records(hits: Sequence[Hit], rules: bool = False) -> tuple[list[str], list[list[object]]]:
    """The names of the columns, and each hit's plain values."""
    rules = rules or any(hit.rule for hit in hits)
    names = [field.name for field in fields(Hit) if field.repr and (rules or field.name not in _OF_GRAMMARS)]
    plain = (
        vars(hit)
        | {
            "channel": int(hit.channel),
            "start": round(float(hit.start), 3),
            "end": round(float(hit.end), 3),
            "score": float(f"{hit.score:.8g}"),
            "decision": bool(hit.decision),
        }
        for hit in hits
    )
    return names, [*map(list, map(itemgetter(*names), plain))]


def _json_lines(hits: Sequence[Hit], rules: bool) -> str:
    """Characters at which some readers end a line are escaped, as are the undecodable bytes of file names."""
    (names, rows), encode = records(hits, rules), json.JSONEncoder(ensure_ascii=False, check_circular=False).encode
    text = "".join(encode(dict(zip(names, row, strict=True))) + "\n" for row in rows)
    return re.sub("[\x7f-\x9f\u2028\u2029\ud800-\udfff]", lambda found: f"\\u{ord(found[0]):04x}", text)


def render_csv(hits: Sequence[Hit]) -> str:
    names, rows = records(hits)
    return csv_text([names, *rows])


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Exactly one line for each row."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    """An apostrophe goes before whatever a spreadsheet would run, even one that splits cells at semicolons."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, tuple):
        value = " ".join(value)
    return _FORMULA.sub(r"\1'", printable(value)) if isinstance(value, str) else value
