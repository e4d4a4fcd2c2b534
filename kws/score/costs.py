"""The errors that cost the most ATWV, and where to hear them."""

from collections.abc import Iterable
from typing import NamedTuple

from kws.score.figures import Report
from kws.score.nist import Track
from kws.score.outcome import BETA

PLACES = 3  # shown for each keyword

_MARGIN = 0.6  # seconds of the reference on each side of a place


class ErrorSpan(NamedTuple):
    track: Track
    start: float
    end: float
    score: float | None  # None where nothing was detected


class Loss(NamedTuple):
    """One keyword's errors of one kind."""

    text: str
    errors: int
    targets: int
    cost: float  # what ATWV would gain without them
    places: list[ErrorSpan]


def costliest_misses(report: Report, most: int) -> list[Loss]:
    """Of equal costs, those that were furthest from being accepted come first."""
    losses = []
    for keyword in report.judged.values():
        found = {target: keyword.candidates[i] for i, target in keyword.pairs.items()}
        pairs = [(target, found.get(target)) for target in keyword.targets]
        missed = [(t, c.score if c else None) for t, c in pairs if not (c and c.decision)]
        places = sorted((ErrorSpan(t.track, t.start, t.end, score) for t, score in missed), key=_score)
        losses.append(_loss(keyword.text, keyword.outcome.targets, keyword.outcome.p_miss / len(report.judged), places))
    return _costliest(losses, most, 1)


def costliest_false_alarms(report: Report, most: int) -> list[Loss]:
    """Of equal costs, the most confident come first."""
    losses = []
    for keyword in report.judged.values():
        wrong = [c for i, c in enumerate(keyword.candidates) if c.decision and i not in keyword.pairs]
        places = [ErrorSpan(c.track, c.start, c.start + c.duration, c.score) for c in wrong]
        places.sort(key=_score, reverse=True)
        cost = BETA * keyword.outcome.p_false_alarm / len(report.judged)
        losses.append(_loss(keyword.text, keyword.outcome.targets, cost, places))
    return _costliest(losses, most, -1)


def said_at(report: Report, place: ErrorSpan) -> str:
    """The reference's words there."""
    spoken = (word for track, words in report.reference if track == place.track for word in words)
    start, end = place.start - _MARGIN, place.end + _MARGIN
    near = [word for word in spoken if word.start < end and word.start + word.duration > start]
    return " ".join(word.token for word in sorted(near, key=lambda word: word.start))


def _score(place: ErrorSpan) -> float:
    return -float("inf") if place.score is None else place.score


def _loss(text: str, targets: int, cost: float, places: list[ErrorSpan]) -> Loss:
    return Loss(text, len(places), targets, cost, places[:PLACES])


def _costliest(losses: Iterable[Loss], most: int, sign: int) -> list[Loss]:
    erring = (loss for loss in losses if loss.errors)
    return sorted(erring, key=lambda loss: (-loss.cost, sign * _score(loss.places[0])))[:most]
