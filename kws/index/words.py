"""A shard of whole words: for each segment a row of slots, each with the words that compete for it.

slot_first[segment] ─▶ slot_begins, slot_ends, shown
rival_first[slot]   ─▶ rival, cost            the recogniser's own choice comes first
letter_first[word]  ─▶ letters                the shard's vocabulary, of which word 0 is empty
    sound_first[word]   ─▶ sounds                 see kws.text.sounds
    gram_first[gram]    ─▶ gram_words             from three letters of a sound to the words that have them,
    word_first[word]    ─▶ word_slots             and from those to their slots
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kws.arrays import row_starts
from kws.index.shard import Heard, Segments
from kws.text.sounds import grams, sound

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
    slot_begins: np.ndarray  # int32 [slots]: the first tick
    slot_ends: np.ndarray  # int32 [slots]: the one after the last
    shown: np.ndarray  # int32 [slots]
    rival_first: np.ndarray  # int32 [slots + 1]
    rival: np.ndarray  # int32 [rivals]
    cost: np.ndarray  # uint8 [rivals]
    letter_first: np.ndarray  # int32 [words + 1]
    letters: np.ndarray  # uint32: code points
    sound_first: np.ndarray  # int32 [words + 1]
    sounds: np.ndarray  # uint8: ASCII
    gram: np.ndarray  # int64 [grams], sorted
    gram_first: np.ndarray  # int32 [grams + 1]
    gram_words: np.ndarray  # int32
    word_first: np.ndarray  # int32 [words + 1]
    word_slots: np.ndarray  # int32 [rivals]

    @classmethod
    def of(cls, segments: Sequence[Heard]) -> "WordShard":
        columns, numbers = cls.columns(segments), {"": 0}

        def numbered(words: Sequence[str]) -> np.ndarray:
            return np.array([numbers.setdefault(word, len(numbers)) for word in words], np.int32)

        outputs: list[Slots] = [segment.output for segment in segments]
        slots, counts = [slot for own in outputs for slot in own.slots], [len(own.slots) for own in outputs]
        ticks = (np.array([slot[:2] for slot in slots]).reshape(-1, 2) / TICK).round()
        begins, ends = (ticks.T + np.repeat(columns[0][:-1], counts) + 1).astype(np.int32)
        rivals = [rival for slot in slots for rival in slot.rivals]
        languages, shown = numbered([own.language for own in outputs]), numbered([slot.shown for slot in slots])
        rival, sizes = numbered([word for word, _ in rivals]), [len(slot.rivals) for slot in slots]
        pairs = np.array(sorted((g, n) for word, n in numbers.items() for g in set(grams(word))), np.int64).reshape(
            -1, 2
        )
        keys, sounds, by_word = np.unique(pairs[:, 0]), [*map(sound, numbers)], np.argsort(rival, kind="stable")
        return cls(
            *columns,
            languages,
            np.array([own.omitted for own in outputs], np.float32),
            _starts(counts),
            begins,
            ends,
            shown,
            _starts(sizes),
            rival,
            (np.array([cost for _, cost in rivals]) / STEP).round().clip(0, 255).astype(np.uint8),
            _starts([*map(len, numbers)]),
            code_points("".join(numbers)),
            _starts([*map(len, sounds)]),
            np.frombuffer("".join(sounds).encode(), np.uint8),
            keys,
            row_starts(np.searchsorted(keys, pairs[:, 0]), len(keys)),
            pairs[:, 1].astype(np.int32),
            row_starts(rival[by_word], len(numbers)),
            np.repeat(np.arange(len(slots), dtype=np.int32), sizes)[by_word],
        )

    @property
    def postings(self) -> tuple[np.ndarray, ...]:
        return self.gram, self.gram_first, self.gram_words, self.word_first, self.word_slots

    @cached_property
    def choices(self) -> np.ndarray:
        """int32 [slots]: the word that the recogniser wrote."""
        return self.rival[self.rival_first[:-1]]

    @cached_property
    def doubts(self) -> np.ndarray:
        """int64 [slots + 1]: the running sum of those words' costs."""
        return np.append(0, np.cumsum(self.cost[self.rival_first[:-1]], dtype=np.int64))

    @cached_property
    def _text(self) -> str:
        return self.letters.tobytes().decode("utf-32-le", "surrogatepass")

    def word(self, number: int) -> str:
        return self._text[self.letter_first[number] : self.letter_first[number + 1]]

    def among(self, wanted: Collection[str]) -> np.ndarray:
        """bool [words]: those that are one of a few short ones."""
        found, short = (
            np.zeros(len(self.letter_first) - 1, bool),
            np.diff(self.letter_first) <= max(map(len, wanted), default=0),
        )
        found[short] = [self.word(number) in wanted for number in np.flatnonzero(short).tolist()]
        return found

    def segment_of(self, slots: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.slot_first, slots.astype(np.int32), "right") - 1

    def output(self, segment: int) -> Slots:
        """What the segment was made from."""
        slots = []
        for slot in range(self.slot_first[segment], self.slot_first[segment + 1]):
            start, end = (float(at[slot] - self.first[segment] - 1) * TICK for at in (self.slot_begins, self.slot_ends))
            own = slice(self.rival_first[slot], self.rival_first[slot + 1])
            rivals = zip(map(self.word, self.rival[own]), (self.cost[own] * STEP).tolist(), strict=True)
            slots.append(Slot(start, end, self.word(self.shown[slot]), tuple(rivals)))
        ticks = int(self.first[segment + 1] - self.first[segment])
        return Slots(ticks, self.word(self.language[segment]), slots, float(self.omitted[segment]))


def code_points(text: str) -> np.ndarray:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<u4")


def _starts(sizes: Sequence[int]) -> np.ndarray:
    return np.cumsum([0, *sizes], dtype=np.int32)
