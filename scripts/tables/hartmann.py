"""Hartmann, Lamel and Gauvain: sub-word units, and discriminative training."""

from collections.abc import Sequence
from typing import Any

from kws.report.plots import COLOURS, svg
from tables.lab import QUICK, Lab, Run
from tables.page import atwv, cell, gain, markdown

_PAPER = {  # ATWV over all, known and unseen keywords, in the order of Figure 1
    "morph": "0.239, 0.287, 0.083",
    "3gram-wi": "0.221, 0.254, 0.116",
    "word": "0.219, 0.286, 0",
    "5gram-wi": "0.212, 0.248, 0.096",
    "3gram-cw": "0.209, 0.237, 0.117",
    "7gram-wi": "0.207, 0.238, 0.109",
    "5gram-cw": "0.206, 0.240, 0.093",
    "7gram-cw": "0.197, 0.228, 0.095",
}
_ADDED = [tuple(_PAPER)[:count] for count in range(1, len(_PAPER) + 1)]
_PAIRS = [(f"{order}gram-wi", f"{order}gram-cw") for order in (3, 5, 7)]
_RECIPES = "dutch", "persian"
Runs = dict[tuple[str, ...], Run]  # by their systems


def hartmann(lab: Lab) -> str:
    """Unit systems alone and combined on `dutch` and `persian`, with Figures 1 and 2."""
    tried = dict.fromkeys([*((name,) for name in (*_PAPER, "merged")), ("word", "morph"), *_PAIRS, *_ADDED])
    overrides = f"units=[{','.join(_PAPER)},merged]", "search.systems=" + ",".join(f"[{','.join(s)}]" for s in tried)
    sets = [dict(zip(tried, lab.sweep(r, "experiment=hartmann", *overrides)[0], strict=True)) for r in _RECIPES]

    def row(label: str, paper: str, systems: tuple[str, ...]) -> list[str]:
        runs = [own[systems] for own in sets]
        return [label, paper, *(text for run in runs for text in (cell(run), atwv(run, "iv"), atwv(run, "oov")))]

    rows = [
        row(f"`{name}`", _PAPER.get(name, ""), (name,))
        for name in ("word", *sorted(_PAPER.keys() - {"word"}), "merged")
    ]
    for label, paper, systems in (
        ("`word` + `morph`", "0.259, 0.314, 0.083", ("word", "morph")),
        ("– and `3gram-wi`", "0.273, 0.316, 0.138", _ADDED[2]),
    ):
        rows.append(row(label, paper, systems))
        rows.append(
            ["– gain over `word`", "", *(t for own in sets for t in (gain(own[systems], own["word",]), "", ""))]
        )
    for pair in _PAIRS:
        gains = (text for own in sets for text in ("", "", gain(own[pair], own[pair[:1]], unseen=True)))
        rows.append([f"`{pair[0]}`: gain from adding `{pair[1]}`", "", *gains])
    header = ["Systems", "Paper: all, known, unseen", *(t for r in _RECIPES for t in (f"`{r}`", "Known", "Unseen"))]
    first = svg((6.5, 3.2), lambda axes: _adding(axes, sets))
    second = svg((6.5, 3.2), lambda axes: _pairing(axes, sets))
    plots = [
        lab.plot("hartmann-1", first, "Figure 1: ATWV as the systems are added one by one"),
        lab.plot("hartmann-2", second, "Figure 2: word-internal units, cross-word units, and both"),
    ]
    return "\n".join([markdown(header, rows), *plots])


def _points(axes: Any, x: Sequence[float], runs: Sequence[Run], group: str, style: str, **look: object) -> None:
    figures = [run["test"][group] for run in runs]
    reach = [[abs(own["interval"][end] - own["atwv"]) for own in figures] for end in (0, 1)]
    axes.errorbar(x, [own["atwv"] for own in figures], reach, fmt=style, elinewidth=1, **look)


def _adding(axes: Any, sets: Sequence[Runs]) -> None:
    for recipe, own, colour in zip(_RECIPES, sets, COLOURS, strict=False):
        _points(axes, range(len(_ADDED)), [own[systems] for systems in _ADDED], "all", "o-", color=colour, label=recipe)
    axes.set_xticks(range(len(_ADDED)), [("+" * (len(systems) > 1)) + systems[-1] for systems in _ADDED], fontsize=8)
    axes.set(ylabel="Test ATWV, with its 95% interval")
    axes.grid(axis="y")
    axes.legend()


def _pairing(axes: Any, sets: Sequence[Runs]) -> None:
    kinds = {"word-internal": slice(1), "cross-word": slice(1, 2), "both": slice(2)}
    groups = [(own, pair) for own in sets for pair in _PAIRS]
    for shift, (kind, part), colour in zip((-0.2, 0, 0.2), kinds.items(), COLOURS, strict=False):
        runs = [own[pair[part]] for own, pair in groups]
        _points(axes, [place + shift for place in range(len(runs))], runs, "oov", "o", color=colour, label=kind)
    axes.set_xticks(range(len(groups)), [f"{pair[0][:5]}\n{recipe}" for recipe in _RECIPES for pair in _PAIRS])
    axes.set(ylabel="ATWV of unseen keywords")
    axes.grid(axis="y")
    axes.legend()


def mmi(lab: Lab) -> str:
    """CTC, MMI and boosted MMI on `persian`. It needs scripts/install-k2."""
    losses = "ctc", "mmi", "bmmi"
    runs, _ = lab.sweep("persian", f"model.loss={','.join(losses)}", *QUICK, "train.epochs=10", k2=True)
    rows = [
        [f"`{loss}`", f"{run['character_error']:.1%}", cell(run), gain(run, runs[0]) if run is not runs[0] else ""]
        for loss, run in zip(losses, runs, strict=True)
    ]
    return markdown(["`model.loss=`", "Test character error", "Test ATWV", "Gain"], rows)


TABLES = [hartmann, mmi]
