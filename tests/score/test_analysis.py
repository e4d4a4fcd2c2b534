import random
from statistics import fmean

import pytest

from kws.score.analysis import POINTS, Scored, analyse
from kws.score.outcome import KeywordOutcome


def keywords(threshold):
    """The same detections, decided by the threshold."""
    chance, found = random.Random(0), {}
    for number in range(60):
        targets = chance.randint(1, 8)
        judged = [(round(chance.random() ** (0.3 if i < targets - 1 else 3), 3), i < targets - 1) for i in range(20)]
        outcome = KeywordOutcome(targets, 5000, [(score, score >= threshold, right) for score, right in judged])
        found[str(number)] = Scored("ab " * (1 + number % 4), outcome, {"OOV": str(number % 2), "id": str(number)})
    return found


def test_each_point_of_the_curve_is_what_deciding_there_gives():
    found = analyse(keywords(0.5))
    curve = found["curve"]
    assert POINTS <= len(curve["twv"]) <= 2 * POINTS + 1 and max(curve["twv"]) == pytest.approx(found["mtwv"])
    for point in range(0, len(curve["twv"]), 9):
        outcomes = [keyword.outcome for keyword in keywords(curve["threshold"][point]).values()]
        for name, attribute in (("twv", "twv"), ("p_miss", "p_miss"), ("p_fa", "p_false_alarm")):
            assert curve[name][point] == pytest.approx(fmean(getattr(outcome, attribute) for outcome in outcomes))


def test_each_breakdown_divides_all_keywords():
    found = analyse(keywords(0.5))
    groups = found["groups"]
    assert groups.keys() == {"OOV", "Letters", "Words", "Occurrences"}
    assert [(g["name"], g["keywords"]) for g in groups["Letters"]] == [
        ("1–3", 15),
        ("4–5", 15),
        ("6–7", 15),
        ("8–10", 15),
    ]
    assert [(g["name"], g["keywords"]) for g in groups["Words"]] == [("1", 15), ("2", 15), ("3+", 30)]
    assert groups["OOV"][1]["atwv"] == pytest.approx(fmean(list(found["values"].values())[1::2]))
    for parts in groups.values():
        assert sum(part["atwv"] * part["keywords"] for part in parts) / 60 == pytest.approx(found["atwv"])
