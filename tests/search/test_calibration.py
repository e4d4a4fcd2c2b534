import numpy as np
import pytest

from kws.search.ranking.calibration import calibrated, calibration_error, fit_calibration


def test_overconfident_scores_become_the_planted_probabilities():
    rng = np.random.default_rng(0)
    odds = rng.normal(0, 2, 20000)
    truth, scores = 1 / (1 + np.exp(-odds)), 1 / (1 + np.exp(-1.8 * odds - 1))
    right = rng.random(len(truth)) < truth
    mended = calibrated(scores, fit_calibration(scores, right, np.ones(len(right))))
    assert calibration_error(scores, right) > 0.1
    assert calibration_error(mended, right) < 0.02
    assert np.abs(mended - truth).mean() < 0.01


def test_calibration_error_on_a_worked_example():
    scores, right = np.array([0.85] * 4 + [0.15]), np.array([1, 1, 1, 0, 1])
    assert calibration_error(scores, right) == pytest.approx(0.8 * 0.1 + 0.2 * 0.85)
