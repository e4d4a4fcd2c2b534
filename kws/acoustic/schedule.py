"""What is learned when and how fast, and the other ways to try if that fails."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from kws.acoustic.batches import bucket, scattered
from kws.acoustic.clips import Clip
from kws.corpus.spool import spooled

_WARM_UP, _DECAY = 0.08, 0.6  # shares of the steps
_LAST_RATE = 0.03  # share of the peak
_MOST_EPOCHS = 100
_MOST_REGROUPED = 50_000  # clips; more keep their batches from one epoch to the next, in another order
_JUDGED_FROM = 0.3  # share of the steps
_EASY = 0.2  # share of the epochs that an easy start takes


@dataclass(frozen=True)
class Schedule:
    rate: float = 1.0  # multiplies the learning rate
    length: int = 1  # multiplies the epochs
    easy_start: bool = False  # begin with the clips that are quickest to align, in smaller batches

    def plan(self, clips: Sequence[Clip], epochs: int, seconds: float, seed: int) -> Sequence[list[int]]:
        """The numbers of the clips in every batch."""
        epochs *= self.length
        durations, easy = spooled(clip.seconds for clip in clips), 0
        parts = []
        if self.easy_start:
            chosen, easy = _easiest(clips), math.ceil(3 * _EASY * epochs)
            batches = _epochs(spooled(durations[number] for number in chosen), easy, seconds / 2, 1000 * seed)
            parts.append(chosen[batch].tolist() for batch in batches)
        return spooled(chain(*parts, _epochs(durations, epochs, seconds, 1000 * seed + easy)))


def _epochs(durations: Sequence[float], epochs: int, seconds: float, seed: int) -> Iterator[list[int]]:
    batches: Sequence[list[int]] = []
    for own in range(seed, seed + epochs):
        if batches and len(durations) > _MOST_REGROUPED:
            yield from (batches[number] for number in scattered(len(batches), own))
        else:
            yield from (batches := bucket(durations, seconds, own))


SCHEDULES = (Schedule(), Schedule(rate=0.15, easy_start=True), Schedule(rate=0.5, length=2, easy_start=True))


def _easiest(clips: Sequence[Clip]) -> np.ndarray:
    """The numbers of the third with the fewest alignments: short, and with little silence for their labels."""
    costs = np.fromiter((clip.length**2 / len(clip.labels) if clip.labels else np.inf for clip in clips), float)
    return costs.argsort(kind="stable")[: math.ceil(np.isfinite(costs).sum() / 3)]


def default_epochs(hours: float, at_one_hour: int) -> int:
    """Training time grows as the square root of the corpus, until a quarter of the epochs is left."""
    return round(min(_MOST_EPOCHS, at_one_hour * max(0.25, hours**-0.5)))


def default_augment_minutes(minutes: float) -> float:
    """15 from an hour of speech on, and up to 30 for less, which needs it more and leaves the time for it."""
    return min(30.0, max(15.0, 75 - minutes))


def rate_at(done: float) -> float:
    """The share of the peak learning rate when a share of the steps is done: it rises, holds, then falls."""
    return min(done / _WARM_UP, 1.0, _LAST_RATE + (1 - done) / _DECAY)


def label_entropy(clips: Sequence[Clip]) -> float:
    """About the loss for each label of a model that knows how common the labels are, and hears nothing."""
    counts = Counter(chain.from_iterable(clip.labels for clip in clips))
    return -sum(count * math.log(count / counts.total()) for count in counts.values()) / counts.total()


def has_stalled(done: float, train_loss: float, dev_loss: float, entropy: float) -> bool:
    """Whether a run has diverged, or is still not much better than deaf when it should be.

    A low loss on the training data alone means too little data or a dev set unlike it, which no schedule mends.
    """
    if not math.isfinite(train_loss + dev_loss):
        return True
    return done >= _JUDGED_FROM and dev_loss > 0.7 * entropy and train_loss > 0.4 * entropy
