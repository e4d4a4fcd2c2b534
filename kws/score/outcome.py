"""The term-weighted value of detections that have been judged."""

from collections.abc import Sequence
from itertools import accumulate, chain, compress

BETA = 999.9  # a false alarm's cost, 0.1, times the odds against a keyword in any one second, 9999

_TIE = 1e-12  # values nearer than this differ only by rounding


class KeywordOutcome:
    """The detections of one keyword that was spoken ``targets`` times in ``trials`` seconds.

    ``judged`` holds each detection's score, whether it was accepted, and whether it was paired with a reference.
    """

    def __init__(self, targets: int, trials: float, judged: Sequence[tuple[float, bool, bool]]) -> None:
        scores, accepted, paired = zip(*judged, strict=True) if judged else ((), (), ())
        non_targets = max(trials - targets, 1)
        reward, penalty = 1 / targets, -BETA / non_targets
        self.targets = targets
        self.scores: Sequence[float] = scores
        self.gains = [reward if right else penalty for right in paired]  # what accepting each adds to the value
        self.correct = int(sum(compress(paired, accepted)))
        self.false_alarms = int(sum(accepted)) - self.correct
        self.correct_rejections = len(scores) - int(sum(paired)) - self.false_alarms
        self.p_miss = 1 - self.correct / targets
        self.p_false_alarm = self.false_alarms / non_targets
        self.stwv = int(sum(paired)) / targets  # the value if every paired detection were accepted, and no other

    @property
    def twv(self) -> float:
        """NIST's term-weighted value under the given decisions."""
        return 1 - self.p_miss - BETA * self.p_false_alarm


def maximum_value(outcomes: Sequence[KeywordOutcome]) -> tuple[float, float | None]:
    """MTWV, and the lowest threshold that gives it. The thresholds tried are the detections' scores."""
    scores = list(chain.from_iterable(outcome.scores for outcome in outcomes))
    gains = list(chain.from_iterable(outcome.gains for outcome in outcomes))
    if not scores:
        return 0.0, None
    order = sorted(range(len(scores)), key=scores.__getitem__, reverse=True)
    # Of equal scores the last sum stays, as a threshold accepts them all.
    sums = dict(zip(map(scores.__getitem__, order), accumulate(map(gains.__getitem__, order)), strict=True))
    best = max(sums.values()) - _TIE * len(outcomes)
    threshold = min(score for score, total in sums.items() if total >= best)
    return float(sums[threshold] / len(outcomes)), float(threshold)
