"""A score report: one page of plots and tables for one system, two, or the runs of a sweep. It needs no network."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from urllib.parse import unquote

from kws.report import plots
from kws.report.columns import printable
from kws.score.analysis import Analysis
from kws.score.bootstrap import RESAMPLES, compare_with_first
from kws.score.costs import Loss, costliest_false_alarms, costliest_misses, said_at
from kws.score.figures import Report

LOSSES = 20  # keywords in each table of errors

_HEAD = """<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Score report</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 68em; margin: 2em auto; padding: 0 1em; }
h2 { margin: 1.6em 0 .3em; } h3 { margin: .6em 0 0; font-size: 1em; } p { color: #555; margin: .3em 0 .6em; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: .25em 1em .25em 0; border-bottom: 1px solid #e6e6e6; }
section { display: grid; grid-template-columns: repeat(auto-fill, minmax(26em, 1fr)); gap: .5em 2em; }
img { width: 100%; } i { display: inline-block; width: .8em; height: .8em; border-radius: 50%; margin-right: .5em; }
</style>
<h1>Score report</h1>
"""
_TITLES = {
    "OOV": "Out of vocabulary (1) or not (0)",
    "Letters": "Length in letters",
    "Words": "Length in words",
    "Occurrences": "Times spoken",
}

System = tuple[str, Analysis]  # with its name


def render_analysis(systems: Sequence[System], errors_of: Report | None = None) -> str:
    """Each system is compared with the first that has the same keywords. ``errors_of`` is the last system's report."""
    best_first = sorted(range(1, len(systems)), key=lambda number: -systems[number][1]["atwv"])
    colours = dict(zip(sorted([0, *best_first[: len(plots.COLOURS) - 1]]), plots.COLOURS, strict=False))
    drawn = [systems[number][1] for number in colours]
    names = dict.fromkeys(name for system in drawn for name in system["groups"])
    page = [_HEAD, _overview(systems, colours), "<h2>Trading misses for false alarms</h2><section>"]
    note = "Dots mark the systems' own decisions. Along a dotted line, TWV is constant."
    page.append(_figure("DET curve", plots.det_plot(drawn), note))
    note = "Triangles mark MTWV, and dashed lines ATWV."
    page.append(_figure("TWV against threshold", plots.threshold_plot(drawn), note))
    page.append("</section><h2>By kind of keyword</h2><p>With 95% intervals, and the number of keywords.</p><section>")
    page += [_figure(_TITLES.get(name, name), plots.group_plot(drawn, name)) for name in names]
    page.append("</section>")
    if errors_of:
        owner = f" of {_text(systems[-1][0])}" * (len(systems) > 1)
        page += [f"<h2>Costliest misses{owner}</h2>", _losses(errors_of, costliest_misses(errors_of, LOSSES))]
        page += [
            f"<h2>Costliest false alarms{owner}</h2>",
            _losses(errors_of, costliest_false_alarms(errors_of, LOSSES)),
        ]
    return "\n".join(page) + "\n</html>\n"


def _text(text: str) -> str:
    return f"<bdi>{escape(printable(text))}</bdi>"


def _figure(title: str, svg: bytes, note: str = "") -> str:
    picture = f'<img alt="{escape(printable(title))}" src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'
    return f"<div><h3>{_text(title)}</h3>{picture}<p>{note}</p></div>"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The cells are HTML."""
    lines = ["".join(f"<th>{cell}</th>" for cell in header), *("".join(f"<td>{c}</td>" for c in row) for row in rows)]
    return "<table>" + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table>"


def _overview(systems: Sequence[System], colours: dict[int, str]) -> str:
    header, rows, notes = ["System", "Keywords", "ATWV (95%)", "MTWV"], [], []
    paired = compare_with_first([system["values"] for _, system in systems])
    for number, (name, system) in enumerate(systems):
        swatch = f'<i style="background: {colours.get(number, "none")}"></i>'
        atwv = "{:.3f} ({:.3f} to {:.3f})".format(system["atwv"], *system["interval"])
        rows.append([swatch + _text(name), str(system["keywords"]), atwv, f"{system['mtwv']:.3f}"])
        if found := paired[number]:
            difference = "{:+.3f} ({:+.3f} to {:+.3f})".format(found.difference, *found.interval)
            rows[-1] += [difference, f"{found.p_value:.3f}", f"{found.better} / {found.worse}"]
        elif len(systems) > 1:
            rows[-1] += ["baseline", "", ""]
    if len(systems) > 1:
        header += ["Difference (95%)", "p", "Keywords better / worse"]
        notes.append(f"Differences are from a paired bootstrap over keywords, with {RESAMPLES:,} resamples.")
    if len(colours) < len(systems):
        notes.append(f"The plots show the first system and the best {len(colours) - 1} others.")
    return _table(header, rows) + f"<p>{' '.join(notes)}</p>"


def _losses(report: Report, losses: Sequence[Loss]) -> str:
    rows = []
    for loss in losses:
        keyword = [_text(loss.text), f"{loss.cost:.4f}", str(loss.errors), str(loss.targets)]
        for place in loss.places:
            where = f"{_text(unquote(place.track[0]))}, channel {_text(place.track[1])}, {place.start:.2f} s"
            score = "not detected" if place.score is None else f"{place.score:.3g}"
            rows.append([*keyword, where, score, _text(said_at(report, place))])
            keyword = [""] * len(keyword)
    header = ["Keyword", "ATWV lost", "Errors", "Times spoken", "Where", "Score", "The reference there"]
    return _table(header, rows) if rows else "<p>There are none.</p>"
