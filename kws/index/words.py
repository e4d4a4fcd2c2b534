"""A shard of whole words: for each segment a row of slots, each with the words that compete for it.

slot_first[segment] ─▶ slot_ticks, shown
rival_first[slot]   ─▶ rival, cost            the recogniser's own choice comes first
letter_first[word]  ─▶ letters                the shard's vocabulary, of which word 0 is empty
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kws.index.shard import Heard, Segments

TICK = 0.01  # seconds
STEP = 1 / 32  # nats per unit of a stored cost


class Slot(NamedTuple):
    """Times are seconds from the start of the segment."""

    start: float
    end: float
    shown: str  # in a context: the first of ``rivals``, or the digits for which this and the next slots stand
    rivals: tuple[tuple[str, float], ...]  # normalised words, or nothing, each with minus its log-probability


class Slots(NamedTuple):
    """One segment."""

    ticks: int
    language: str  # empty where nobody spoke
    slots: Sequence[Slot]
    omitted: float = 0.0  # seconds of speech for which the recogniser wrote nothing


@dataclass(frozen=True)
class WordShard(Segments):
    language: np.ndarray  # int32 [segments]: its code, as a word of the vocabulary
    omitted: np.ndarray  # float32 [segments]
    slot_first: np.ndarray  # int32 [segments + 1]
    slot_ticks: np.ndarray  # int32 [slots, 2]: the first, and the one after the last
    shown: np.ndarray  # int32 [slots]
    rival_first: np.ndarray  # int32 [slots + 1]
    rival: np.ndarray  # int32 [rivals]
    cost: np.ndarray  # uint8 [rivals]
    letter_first: np.ndarray  # int32 [words + 1]
    letters: np.ndarray  # uint32: code points

    @classmethod
    def of(cls, segments: Sequence[Heard]) -> "WordShard":
        columns, numbers = cls.columns(segments), {"": 0}

        def numbered(words: Sequence[str]) -> np.ndarray:
            return np.array([numbers.setdefault(word, len(numbers)) for word in words], np.int32)

        outputs: list[Slots] = [segment.output for segment in segments]
        slots, counts = [slot for own in outputs for slot in own.slots], [len(own.slots) for own in outputs]
        ticks = (np.array([slot[:2] for slot in slots]).reshape(-1, 2) / TICK).round()
        rivals = [rival for slot in slots for rival in slot.rivals]
        return cls(
            *columns,
            numbered([own.language for own in outputs]),
            np.array([own.omitted for own in outputs], np.float32),
            _starts(counts),
            (ticks + np.repeat(columns[0][:-1], counts)[:, None] + 1).astype(np.int32),
            numbered([slot.shown for slot in slots]),
            _starts([len(slot.rivals) for slot in slots]),
            numbered([word for word, _ in rivals]),
            (np.array([cost for _, cost in rivals]) / STEP).round().clip(0, 255).astype(np.uint8),
            _starts([*map(len, numbers)]),
            code_points("".join(numbers)),
        )

    @cached_property
    def vocabulary(self) -> list[str]:
        text = self.letters.tobytes().decode("utf-32-le", "surrogatepass")
        return [text[start:end] for start, end in pairwise(self.letter_first.tolist())]

    def output(self, segment: int) -> Slots:
        """What the segment was made from."""
        words, slots = self.vocabulary, []
        for slot in range(self.slot_first[segment], self.slot_first[segment + 1]):
            start, end = ((self.slot_ticks[slot] - self.first[segment] - 1) * TICK).tolist()
            own = slice(self.rival_first[slot], self.rival_first[slot + 1])
            rivals = zip(map(words.__getitem__, self.rival[own]), (self.cost[own] * STEP).tolist(), strict=True)
            slots.append(Slot(start, end, words[self.shown[slot]], tuple(rivals)))
        ticks = int(self.first[segment + 1] - self.first[segment])
        return Slots(ticks, words[self.language[segment]], slots, float(self.omitted[segment]))


def code_points(text: str) -> np.ndarray:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<u4")


def _starts(sizes: Sequence[int]) -> np.ndarray:
    return np.cumsum([0, *sizes], dtype=np.int32)
