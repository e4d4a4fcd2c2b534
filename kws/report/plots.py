"""The plots of a score report and of a sweep, as SVG. A report names its systems' colours in its table."""

import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from kws.report.columns import printable
from kws.score.analysis import Analysis
from kws.score.bootstrap import Comparison
from kws.score.outcome import BETA
from kws.text.xml import legal

# Okabe and Ito's colours, which the colour-blind can tell apart, and two more.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#882255", "#999999")

_STYLE = {
    "svg.fonttype": "none",  # the browser draws the text, in whatever script
    "svg.hashsalt": "kws",
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
}
_MISSES = np.array([0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 40, 60, 80, 90, 95, 98, 99.5]) / 100
_ALARMS = 10.0 ** np.arange(-9, 0)


def svg(size: tuple[float, float], draw: Callable[[Axes], None]) -> bytes:
    with rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "(Glyph|Matplotlib currently does not support)")
        figure, file = Figure(size, layout="constrained"), io.BytesIO()
        draw(figure.add_subplot())
        figure.savefig(file, format="svg", metadata={"Date": None})
    return file.getvalue()


def _around(ticks: np.ndarray, values: Sequence[float]) -> np.ndarray:
    """The run of ticks that encloses the values, as far as it can; at least three."""
    first = int(np.clip(np.searchsorted(ticks, min(values)) - 1, 0, len(ticks) - 3))
    return ticks[first : max(int(np.searchsorted(ticks, max(values), "right")) + 1, first + 3)]


def det_plot(systems: Sequence[Analysis]) -> bytes:
    """Misses against false alarms on normal-deviate scales, with a dot at each system's own decisions."""

    def draw(axes: Axes) -> None:
        points = [pair for s in systems for pair in zip(s["curve"]["p_fa"], s["curve"]["p_miss"], strict=True)]
        points = [point for point in points if point[0]] + [(s["p_fa"], s["p_miss"]) for s in systems]
        across = _around(_ALARMS, [alarms for alarms, _ in points if alarms] or [1e-5])
        up = _around(_MISSES, [misses for _, misses in points])

        def place(alarms: Sequence[float] | np.ndarray, misses: Sequence[float] | np.ndarray) -> list[np.ndarray]:
            return [ndtri(np.clip(alarms, across[0], across[-1])), ndtri(np.clip(misses, up[0], up[-1]))]

        alarms = np.geomspace(across[0], across[-1], 1000)
        for value in (0.2, 0.4, 0.6, 0.8, 0.9):
            misses = 1 - value - BETA * alarms
            if (inside := (misses >= up[0]) & (misses < up[-1])).any():
                x, y = place(alarms[inside], misses[inside])
                axes.plot(x, y, ":", color="#888888", linewidth=0.8)
                axes.annotate(f"TWV {value}", (x[0], y[0]), (3, 3), textcoords="offset points", color="#777777", size=7)
        for system, colour in zip(systems, cycle(COLOURS)):
            alarms, missed = np.array(system["curve"]["p_fa"]), np.array(system["curve"]["p_miss"])
            first = max(int(np.count_nonzero(alarms == 0)) - 1, 0)  # no false alarm at all is drawn at the left edge
            axes.plot(*place(alarms[first:], missed[first:]), color=colour)
            axes.plot(
                *place([system["p_fa"]], [system["p_miss"]]), "o", color=colour, mec="white", clip_on=False, zorder=3
            )
        for axis, ticks in ((axes.xaxis, across), (axes.yaxis, up)):
            axis.set_ticks(ndtri(ticks), [np.format_float_positional(100 * tick, 8, trim="-") for tick in ticks])
        axes.set(xlim=ndtri(across[[0, -1]]), ylim=ndtri(up[[0, -1]]), xlabel="False alarms (%)", ylabel="Misses (%)")
        axes.grid()

    return svg((5.2, 3.9), draw)


def threshold_plot(systems: Sequence[Analysis]) -> bytes:
    """TWV if every score from a threshold up were accepted, with each system's ATWV as a dashed line."""

    def draw(axes: Axes) -> None:
        for system, colour in zip(systems, cycle(COLOURS)):
            thresholds, values = system["curve"]["threshold"], system["curve"]["twv"]
            axes.plot(thresholds, values, color=colour)
            axes.axhline(system["atwv"], color=colour, linestyle="--", linewidth=0.7)
            if values:
                axes.plot(thresholds[int(np.argmax(values))], max(values), "^", color=colour, mec="white", zorder=3)
        least = min(0.0, *(min(system["atwv"], system["mtwv"]) - 0.05 for system in systems))
        axes.set(ylim=(least, 1.02), xlabel="Threshold", ylabel="TWV")
        axes.grid()

    return svg((5.2, 3.9), draw)


def group_plot(systems: Sequence[Analysis], name: str) -> bytes:
    """Each system's ATWV in each group of keywords, with its 95% interval."""
    tables = [{group["name"]: group for group in system["groups"].get(name, ())} for system in systems]
    ranks = {label: group["rank"] for table in tables for label, group in table.items()}
    labels = sorted(ranks, key=lambda label: (ranks[label], label))

    def caption(label: str) -> str:
        counts = {table[label]["keywords"] for table in tables if label in table}
        return legal(printable(label))[:14] + (f"\n({counts.pop()})" if len(counts) == 1 else "")

    def draw(axes: Axes) -> None:
        step = min(0.7 / len(tables), 0.2)
        for number, (table, colour) in enumerate(zip(tables, cycle(COLOURS))):
            x = [labels.index(label) + step * (number - (len(tables) - 1) / 2) for label in table]
            lows, highs = ([group["interval"][end] for group in table.values()] for end in (0, 1))
            axes.vlines(x, lows, highs, colour, linewidth=1)
            axes.plot(x, [group["atwv"] for group in table.values()], "o", color=colour, markersize=4)
        axes.set_xticks(range(len(labels)), list(map(caption, labels)))
        axes.set(xlim=(-0.5, len(labels) - 0.5), ylim=(min(axes.get_ylim()[0], 0), 1.03), ylabel="ATWV")
        axes.grid(axis="y")

    return svg((5.2, 2.5), draw)


class Estimate(NamedTuple):
    """A run's ATWV."""

    atwv: float
    interval: Sequence[float]  # 95%
    paired: Comparison | None  # with its baseline

    def paired_interval(self) -> list[float]:
        """Of the difference, moved to lie around the ATWV. It excludes the baseline's ATWV where it excluded 0."""
        return [self.atwv + end - self.paired.difference for end in self.paired.interval] if self.paired else []


_INTERVALS = "Test ATWV\nThin: its 95% interval. Thick: that of its difference from the dotted run"


def runs_plot(labels: Sequence[str], runs: Sequence[Estimate]) -> bytes:
    """A row for each run."""

    def draw(axes: Axes) -> None:
        for row, run in enumerate(runs):
            axes.plot(run.interval, [row, row], color=COLOURS[0], linewidth=1)
            axes.plot(run.atwv, row, "o", color=COLOURS[0], mec="white", markersize=8, zorder=3)
            baseline = run.atwv - (run.paired.difference if run.paired else 0.0)
            axes.plot([baseline] * 2, [row - 0.5, row + 0.5], ":", color="#555555", linewidth=1)
            if run.paired:
                axes.plot(run.paired_interval(), [row, row], color=COLOURS[0], linewidth=4, solid_capstyle="butt")
        axes.set_yticks(range(len(runs)), [legal(printable(label)).replace(" ", "\n") for label in labels])
        axes.set(ylim=(len(runs) - 0.5, -0.5), xlabel=_INTERVALS)
        axes.grid(axis="x")

    parts = [label.split(" ") for label in labels]
    width = 5 + 0.075 * max(len(part) for own in parts for part in own)  # inches
    return svg((width, 0.9 + len(runs) * (0.12 + 0.15 * max(map(len, parts)))), draw)


def curve_plot(curves: Mapping[str, Sequence[tuple[float, Estimate]]], across: str) -> bytes:
    """ATWV against a quantity, with a line for each name."""

    def draw(axes: Axes) -> None:
        for (label, points), colour in zip(curves.items(), cycle(COLOURS)):
            x, runs = zip(*sorted(points, key=lambda point: point[0]), strict=True)
            axes.plot(x, [run.atwv for run in runs], "o-", color=colour, mec="white", label=legal(printable(label)))
            axes.fill_between(x, *np.transpose([run.interval for run in runs]), color=colour, alpha=0.15, linewidth=0)
            for at, run in points:
                if run.paired:
                    axes.plot([at, at], run.paired_interval(), color=colour, linewidth=3, solid_capstyle="butt")
                else:
                    axes.axhline(run.atwv, color=colour, linestyle=":", linewidth=1)
        title = "Bands: 95% intervals. Bars: those of the difference from the dotted run"
        axes.set(xlabel=f"{across}\n{title}", ylabel="Test ATWV", xlim=(0, None))
        axes.grid()
        axes.legend()

    return svg((5.5, 3.4), draw)
