import numpy as np
import pytest
from scipy.stats import bootstrap, ttest_rel

from kws.score.bootstrap import compare, interval, ratio_interval


def test_agrees_with_the_normal_approximation_and_is_seeded():
    values = [0.0, 1.0] * 200
    assert interval(values) == pytest.approx((0.5 - 1.96 * 0.025, 0.5 + 1.96 * 0.025), abs=0.006)
    assert interval(values) == interval(values)
    assert interval([0.3]) == pytest.approx((0.3, 0.3))


def test_pairing_finds_a_small_steady_gain_and_agrees_with_the_t_test():
    random = np.random.default_rng(0)
    baseline = random.random(400)
    system = baseline + random.normal(0.006, 0.05, 400)
    found, expected = compare(dict(enumerate(system)), dict(enumerate(baseline))), ttest_rel(system, baseline)
    assert interval(system)[0] < interval(baseline)[1] and found.interval[0] > 0
    assert found.interval == pytest.approx(tuple(expected.confidence_interval()), abs=5e-4)
    assert found.p_value == pytest.approx(expected.pvalue, abs=0.01)


def test_a_system_does_not_differ_from_itself():
    assert compare({"a": 0.1, "b": 0.9}, {"b": 0.9, "a": 0.1}) == (0, (0, 0), 1, 0, 0)


def test_the_interval_of_a_ratio_agrees_with_scipy():
    random = np.random.default_rng(0)
    totals = random.integers(1, 30, 300)
    counts = random.binomial(totals, 0.2)
    expected = bootstrap(
        (counts, totals), lambda c, t: c.sum() / t.sum(), paired=True, method="percentile", random_state=random
    )
    assert ratio_interval(counts, totals) == pytest.approx(tuple(expected.confidence_interval), abs=1e-3)
