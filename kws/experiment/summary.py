"""Results as JSON and as tables, for one run or a whole sweep."""

import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from kws.storage import read_json, write_json, write_text

Results = Mapping[str, Any]
_RESULTS = "results.json"
_USUAL = {"test", "systems"}
_SIZES = {1: "Single systems", 2: "Pairs", 3: "Triples"}


def table(title: str, rows: Sequence[Sequence[str]]) -> str:
    """Markdown under a heading. The first row is the header."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [[cell.ljust(width) for cell, width in zip(row, widths, strict=True)] for row in rows]
    lines.insert(1, ["-" * width for width in widths])
    return f"## {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _atwv(group: Results) -> str:
    return "" if group["atwv"] is None else "{:.3f} ({:.3f} to {:.3f})".format(group["atwv"], *group["interval"])


def _number(value: float | None, style: str) -> str:
    return "" if value is None else format(value, style)


def _row(run: Results, label: str) -> list[str]:
    test, dev = run["test"], run.get("dev") and run["dev"]["all"]["atwv"]
    figures = [(test["all"]["mtwv"], ".3f"), *((test[k]["found"], ".1%") for k in ("unspoken", "decoys")), (dev, ".3f")]
    figures += [
        (test.get("false_alarms"), "d"),
        (test.get("calibration_error"), ".3f"),
        (run.get("character_error"), ".1%"),
    ]
    return [label, *(_atwv(test[group]) for group in ("all", "iv", "oov")), *(_number(*pair) for pair in figures)]


def _label(run: Results, runs: Sequence[Results]) -> str:
    """The overrides in which a run differs from others."""
    return " ".join(o for o in run["overrides"] if not all(o in other["overrides"] for other in runs)) or run["recipe"]


def tables(runs: Sequence[Results]) -> str:
    """Markdown: the usual figures of the runs that have them, then whatever tables the recipes made themselves."""
    usual = [run for run in runs if run.keys() >= _USUAL]
    parts = [_usual_tables(usual)] if usual else []
    for run in runs:
        if own := run.get("tables"):
            parts.append((f"# {_label(run, runs)}\n\n" if len(runs) > 1 else "") + own.rstrip("\n") + "\n")
    return "\n".join(parts)


def _usual_tables(runs: Sequence[Results]) -> str:
    """A sweep over systems is laid out as Tables 1 to 4 of Hartmann et al.: inventories, singles, pairs, triples."""
    header = ["Run", "Test ATWV (95%)", "IV", "OOV", "MTWV", "Unspoken found", "Decoys found", "Dev ATWV"]
    header += ["False alarms", "Calibration error", "Character error"]
    shared = set.intersection(*(set(run["overrides"]) for run in runs))
    if len({tuple(run["systems"]) for run in runs}) < 3:
        return table("Results", [header, *(_row(run, _label(run, runs)) for run in runs)])

    def label(run: Results) -> str:
        others = [o for o in run["overrides"] if o not in shared and not o.startswith(("recipe=", "search.systems="))]
        return " ".join([" + ".join(run["systems"]), *others])

    parts = []
    for recipe in dict.fromkeys(run["recipe"] for run in runs):
        own = [run for run in runs if run["recipe"] == recipe]
        units = {name: u for run in own for name, u in run.get("units", {}).items()}
        rows = [[name, str(u["units"]), f"{u['average_length']:.1f}"] for name, u in units.items()]
        parts.append(table(f"{recipe}: Inventories", [["System", "Units", "Average length"], *rows]))
        for size in sorted({len(run["systems"]) for run in own}):
            rows = [_row(run, label(run)) for run in own if len(run["systems"]) == size]
            parts.append(table(f"{recipe}: {_SIZES.get(size, f'{size} systems')}", [header, *rows]))
    return "\n".join(parts)


def save_results(folder: Path, results: Results | list[Results]) -> str:
    """Write results.json and results.md, and return the tables."""
    text = tables(results if isinstance(results, list) else [results])
    write_json(folder / _RESULTS, results)
    write_text(folder / "results.md", text)
    return text


def save_report(folder: Path, runs: Sequence[Results]) -> Path | None:
    """Write report.html, if any run has the figures for it."""
    from kws.report.analysis import render_analysis

    if not (systems := [(_label(run, runs), found) for run in runs if (found := run.get("test", {}).get("analysis"))]):
        return None
    write_text(path := folder / "report.html", render_analysis(systems))
    return path


def save_curve(folder: Path, runs: Sequence[Results]) -> Path | None:
    """Write minutes.svg, ATWV against the minutes of transcribed speech, if the sweep was over those."""
    from kws.report.plots import COLOURS, svg

    swept = [run for run in runs if any(o.startswith("train.minutes=") for o in run["overrides"])]
    swept = [run for run in swept if "minutes" in run and run["test"]["all"]["atwv"] is not None]
    if len({run["minutes"] for run in swept}) < 2:
        return None
    others = [
        {**run, "overrides": [o for o in run["overrides"] if not o.startswith("train.minutes=")]} for run in swept
    ]
    curves = defaultdict(list)
    for run in sorted(others, key=lambda run: run["minutes"]):
        curves[_label(run, others)].append(
            (run["minutes"], run["test"]["all"]["atwv"], *run["test"]["all"]["interval"])
        )

    def draw(axes: Any) -> None:
        for (label, points), colour in zip(curves.items(), cycle(COLOURS)):
            minutes, atwvs, lows, highs = zip(*points, strict=True)
            axes.plot(minutes, atwvs, "o-", color=colour, label=label)
            axes.fill_between(minutes, lows, highs, color=colour, alpha=0.15, linewidth=0)
        axes.set(xlabel="Minutes of transcribed speech", ylabel="Test ATWV, with its 95% interval", xlim=(0, None))
        axes.grid()
        axes.legend()

    write_text(path := folder / "minutes.svg", svg((5.5, 3.2), draw).decode())
    return path


class Summary(Callback):
    """Ends a multirun with the tables and plots of all its runs."""

    def on_multirun_end(self, config: DictConfig, **_: Any) -> None:
        folder = Path(config.hydra.sweep.dir)
        paths = sorted(folder.glob(f"*/{_RESULTS}"), key=lambda path: (len(path.parent.name), path))
        if paths:
            runs = [read_json(path) for path in paths]
            print(save_results(folder, runs))
            if report := save_report(folder, runs):
                print(f"Plots and paired comparisons: {report}", file=sys.stderr)
            if curve := save_curve(folder, runs):
                print(f"ATWV against minutes of speech: {curve}", file=sys.stderr)
