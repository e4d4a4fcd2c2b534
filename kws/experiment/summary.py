"""Results as JSON, as one table and as one plot, for a run or a whole sweep."""

import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from kws.score.bootstrap import compare_with_first
from kws.storage import read_json, write_json, write_text

Results = Mapping[str, Any]
_RESULTS = "results.json"
_ATWV = "{0[atwv]:.3f} ({0[interval][0]:.3f} to {0[interval][1]:.3f})"
_COLUMNS = {  # by heading: the keys that lead to a figure, and its format
    "Test ATWV (95%)": ("test.all", _ATWV),
    "Difference (95%)": ("paired", "{0.difference:+.3f} ({0.interval[0]:+.3f} to {0.interval[1]:+.3f})"),
    "IV": ("test.iv", _ATWV),
    "OOV": ("test.oov", _ATWV),
    "MTWV": ("test.all.mtwv", "{:.3f}"),
    "Unspoken found": ("test.unspoken.found", "{:.1%}"),
    "Decoys found": ("test.decoys.found", "{:.1%}"),
    "NIST ATWV": ("nist.atwv", "{:.3f}"),
    "Dev ATWV": ("dev.all.atwv", "{:.3f}"),
    "False alarms": ("test.false_alarms", "{}"),
    "Calibration error": ("test.calibration_error", "{:.3f}"),
    "Character error": ("character_error", "{:.1%}"),
}


def table(title: str, rows: Sequence[Sequence[str]]) -> str:
    """Markdown under a heading. The first row is the header."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [[cell.ljust(width) for cell, width in zip(row, widths, strict=True)] for row in rows]
    lines.insert(1, ["-" * width for width in widths])
    return f"## {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _figure(run: Results, keys: str) -> Any:
    """None if the run has no such figure, or it is that of a group without keywords."""
    found: Any = run
    for key in keys.split("."):
        found = (found or {}).get(key)
    return None if isinstance(found, dict) and found.get("keywords") == 0 else found


def _label(run: Results, runs: Sequence[Results], without: str = "") -> str:
    """The overrides in which a run differs from others."""
    own = (o for o in run["overrides"] if not all(o in other["overrides"] for other in runs))
    return " ".join(o for o in own if o.partition("=")[0] != without) or run["recipe"]


def _measured(runs: Sequence[Results]) -> list[Results]:
    """The runs that searched a test set, each with its label and its difference from the first that did the same."""
    own = [run for run in runs if "all" in run.get("test", {})]
    paired = compare_with_first([_figure(run, "test.analysis.values") or {} for run in own])
    return [{**run, "label": _label(run, own), "paired": one} for run, one in zip(own, paired, strict=True)]


def tables(runs: Sequence[Results]) -> str:
    """Markdown: a row for each run, without the columns that none fills, then any tables that a recipe made itself."""
    measured, parts = _measured(runs), []
    columns = [["Run", *(run["label"] for run in measured)]]
    for heading, (keys, style) in _COLUMNS.items():
        if any(cells := ["" if (found := _figure(run, keys)) is None else style.format(found) for run in measured]):
            columns.append([heading, *cells])
    if measured:
        parts.append(table("Results", list(zip(*columns, strict=True))))
    for run in runs:
        if own := run.get("tables"):
            parts.append((f"# {_label(run, runs)}\n\n" if len(runs) > 1 else "") + own.rstrip("\n") + "\n")
    return "\n".join(parts)


def save_results(folder: Path, results: Results | list[Results]) -> str:
    """Write results.json and results.md, and return the tables."""
    text = tables(results if isinstance(results, list) else [results])
    write_json(folder / _RESULTS, results)
    write_text(folder / "results.md", text)
    return text


def save_plot(folder: Path, runs: Sequence[Results]) -> Path | None:
    """Write results.svg: each run's ATWV, against the minutes of transcribed speech if the sweep was over those."""
    from kws.report.plots import Estimate, curve_plot, runs_plot

    if not (measured := [run for run in _measured(runs) if _figure(run, "test.all")]):
        return None
    points = [Estimate(run["test"]["all"]["atwv"], run["test"]["all"]["interval"], run["paired"]) for run in measured]
    curves = defaultdict[str, list[tuple[float, Estimate]]](list)
    if all("train.minutes=" in run["label"] and "minutes" in run for run in measured):
        for run, point in zip(measured, points, strict=True):
            curves[_label(run, measured, "train.minutes")].append((run["minutes"], point))
    labels = [run["label"] for run in measured]
    plot = curve_plot(curves, "Minutes of transcribed speech") if curves else runs_plot(labels, points)
    write_text(path := folder / "results.svg", plot.decode())
    return path


def save_report(folder: Path, runs: Sequence[Results]) -> Path | None:
    """Write report.html, if any run has the figures for it."""
    from kws.report.analysis import render_analysis

    if not (systems := [(_label(run, runs), found) for run in runs if (found := _figure(run, "test.analysis"))]):
        return None
    write_text(path := folder / "report.html", render_analysis(systems))
    return path


class Summary(Callback):
    """Ends a multirun with the table and the plot of all its runs."""

    def on_multirun_end(self, config: DictConfig, **_: Any) -> None:
        folder = Path(config.hydra.sweep.dir)
        paths = sorted(folder.glob(f"*/{_RESULTS}"), key=lambda path: (len(path.parent.name), path))
        if runs := [read_json(path) for path in paths]:
            print(save_results(folder, runs))
            if plot := save_plot(folder, runs):
                print(f"Plot: {plot}\nDET curves and breakdowns: {save_report(folder, runs)}", file=sys.stderr)
