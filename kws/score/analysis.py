"""Curves and breakdowns of the term-weighted value, as plain values that can be saved as JSON."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from kws.score.bootstrap import interval
from kws.score.outcome import BETA, KeywordOutcome, maximum_value
from kws.text.rules import words

POINTS = 100  # kept of a curve, for each way of spacing them
MAX_GROUPS = 12  # a keyword attribute with more values gets no breakdown

Analysis = Mapping[str, Any]

_LETTERS, _WORDS, _OCCURRENCES = (1, 4, 6, 8, 11, 16), (1, 2, 3), (1, 2, 3, 6, 21)  # where each group begins


class Scored(NamedTuple):
    """A keyword that was spoken."""

    text: str
    outcome: KeywordOutcome
    attributes: Mapping[str, str]


def analyse(keywords: Mapping[str, Scored]) -> dict[str, Any]:
    """For at least one keyword: the figures overall, the ``curve``, the ``groups``, and each keyword's ``values``."""
    outcomes = [keyword.outcome for keyword in keywords.values()]
    groups: dict[str, dict[tuple[float, str], list[float]]] = defaultdict(lambda: defaultdict(list))
    for text, outcome, attributes in keywords.values():
        places = {name: (0, value) for name, value in attributes.items()}
        places["Letters"] = _band(len("".join(text.split())), _LETTERS)
        places["Words"] = _band(len(words(text)), _WORDS)
        places["Occurrences"] = _band(outcome.targets, _OCCURRENCES)
        for name, place in places.items():
            groups[name][place].append(outcome.twv)
    return {
        **_mean([outcome.twv for outcome in outcomes]),
        "mtwv": maximum_value(outcomes)[0],
        "p_miss": fmean(outcome.p_miss for outcome in outcomes),
        "p_fa": fmean(outcome.p_false_alarm for outcome in outcomes),
        "curve": curve(outcomes),
        "groups": {
            name: [{"name": place[1], "rank": place[0], **_mean(values)} for place, values in sorted(group.items())]
            for name, group in groups.items()
            if len(group) <= MAX_GROUPS
        },
        "values": {name: keyword.outcome.twv for name, keyword in keywords.items()},
    }


def _mean(values: Sequence[float]) -> dict[str, Any]:
    return {"keywords": len(values), "atwv": fmean(values), "interval": list(interval(values))}


def _band(count: int, starts: Sequence[int]) -> tuple[int, str]:
    """The rank and name of the range that holds the count, such as ``4–5``."""
    names = [str(a) if b == a + 1 else f"{a}–{b - 1}" for a, b in pairwise(starts)] + [f"{starts[-1]}+"]
    rank = max(bisect_right(starts, count) - 1, 0)
    return rank, names[rank]


def curve(outcomes: Sequence[KeywordOutcome]) -> dict[str, list[float]]:
    """At falling ``threshold``s, the mean over keywords of ``p_miss`` and ``p_fa``, and the ``twv`` that they give.

    Every point is exact. Those kept include the best, and are spread evenly in score and in log false alarms.
    """
    scores = np.array([score for outcome in outcomes for score in outcome.scores])
    if not len(scores):
        return {"threshold": [], "p_miss": [], "p_fa": [], "twv": []}
    order = np.argsort(-scores)
    scores, gains = scores[order], np.concatenate([o.gains for o in outcomes])[order] / len(outcomes)
    last = np.append(scores[1:] != scores[:-1], True)  # a threshold accepts all equal scores
    thresholds, found, lost = scores[last], np.cumsum(gains.clip(min=0))[last], np.cumsum(-gains.clip(max=0))[last]
    marks = [np.searchsorted(-thresholds, np.linspace(-thresholds[0], -thresholds[-1], POINTS))]
    if lost[-1]:
        marks.append(np.searchsorted(lost, np.geomspace(lost[lost > 0][0], lost[-1], POINTS)))
    kept = np.union1d(np.concatenate(marks).clip(max=len(thresholds) - 1), [np.argmax(found - lost)])
    columns = {"threshold": thresholds, "p_miss": (1 - found).clip(min=0), "p_fa": lost / BETA, "twv": found - lost}
    return {name: column[kept].tolist() for name, column in columns.items()}
