"""The table and the plot with which a sweep ends."""

import numpy as np
import pytest
from scipy.stats import bootstrap

from kws.experiment.summary import save_plot, tables
from kws.report.plots import Estimate
from kws.score.bootstrap import compare, interval

NOISE = np.random.default_rng(0).normal(0, [[0.3], [0.05]], (2, 300))


def result(recipe, override, values, **more):
    overall = {"keywords": len(values), "atwv": float(np.mean(values)), "interval": interval(values)}
    analysis = {"values": {f"{recipe}{number}": value for number, value in enumerate(values)}}
    test = {"all": overall, "oov": {"keywords": 0, "atwv": None}, "decoys": {"found": 0.0}, "analysis": analysis}
    return {"recipe": recipe, "overrides": ["out=x", f"recipe={recipe}", override], "test": test, **more}


def test_each_run_is_paired_with_the_first_on_the_same_keywords():
    runs = [
        result(recipe, f"beam={beam}", level + NOISE[0] + beam * (0.02 + NOISE[1]))
        for recipe, level in (("czech", 0.8), ("dutch", 0.5))
        for beam in (0, 1, 2)
    ]
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in tables(runs).splitlines()[2:])
    assert header == ["Run", "Test ATWV (95%)", "Difference (95%)", "Decoys found"]
    assert [row[0] for row in rows[2:4]] == ["recipe=czech beam=2", "recipe=dutch beam=0"]
    assert rows[0][2] == rows[3][2] == "" and rows[1][2] == rows[4][2]
    expected = bootstrap([0.02 + NOISE[1]], np.mean, method="percentile", random_state=1).confidence_interval
    difference, low, _, high = rows[1][2].replace("(", "").replace(")", "").split()
    assert [*map(float, (difference, low, high))] == pytest.approx([0.02 + NOISE[1].mean(), *expected], abs=1.5e-3)


def test_the_thick_bar_ends_at_the_baseline_where_the_difference_may_be_nothing():
    paired = compare({"a": 0.5, "b": 0.9}, {"a": 0.5, "b": 0.5})
    assert Estimate(0.7, (0.5, 0.9), paired).paired_interval() == pytest.approx([0.5, 0.9])


def test_the_plot_has_a_row_for_each_run(tmp_path):
    plot = save_plot(tmp_path, [result("czech", f"beam={beam}", NOISE[0], minutes=beam) for beam in (8, 12)])
    assert [plot.read_text().count(text) for text in (">beam=8<", ">beam=12<", "Minutes")] == [1, 1, 0]
    assert save_plot(tmp_path, [{"recipe": "r", "overrides": [], "tables": "## Mine"}]) is None


def test_a_sweep_over_minutes_has_a_curve_for_each_recipe(tmp_path):
    runs = [result(r, f"train.minutes={m}", NOISE[0] + m / 100, minutes=m) for r in ("cs", "nl") for m in (20, 10)]
    plot = save_plot(tmp_path, runs).read_text()
    assert [plot.count(text) for text in (">recipe=", "Minutes of transcribed speech", "train.minutes")] == [2, 1, 0]
