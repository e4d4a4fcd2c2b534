"""A shard: segments of speech laid end to end on one run of ticks, to which everything else in it points.

    ticks     | b x x x x b | b x x b | b x x x x x b |        b: an added tick at a segment's edge
    first     0             6         10              17

In the network's layer a tick is one of its frames, and the added ones are certainly word boundaries.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from kws.arrays import load_arrays, save_arrays
from kws.decode.frames import Frames
from kws.decode.lattice import Trellis


class Heard(NamedTuple):
    """One segment, and what a recogniser made of it."""

    recording: int  # its number in the catalogue
    channel: int
    start: float  # seconds
    output: Any  # Frames from the network, or Slots from a recogniser of words
    trellises: Mapping[str, Trellis] | None = None  # by system, where another toolkit did the decoding


@dataclass(frozen=True)
class Segments:
    """What the shards of all layers have."""

    first: np.ndarray  # int32 [segments + 1]
    recording: np.ndarray  # int32 [segments]
    channel: np.ndarray  # int32 [segments]
    start: np.ndarray  # float64 [segments]

    @staticmethod
    def columns(segments: Sequence[Heard]) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        recording, channel, start, outputs, _ = zip(*segments, strict=True)
        first = np.cumsum([0, *(output.ticks for output in outputs)], dtype=np.int32)
        return first, np.array(recording, np.int32), np.array(channel, np.int32), np.array(start, np.float64)

    def __len__(self) -> int:
        return len(self.start)

    def segment_at(self, ticks: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.first, ticks.astype(self.first.dtype), "right") - 1

    def seconds(self, segments: np.ndarray, ticks: np.ndarray, tick_seconds: float) -> np.ndarray:
        """The times in their recordings at which ticks begin."""
        return self.start[segments] + np.maximum(ticks - self.first[segments] - 1, 0) * tick_seconds

    def save(self, path: Path) -> None:
        save_arrays(path, {name: getattr(self, name) for name in self.__dataclass_fields__})

    @classmethod
    def load(cls, path: Path, trusting: bool = False) -> Self:
        return cls(**load_arrays(path, "run `kws index` on this index to rebuild it from the audio", trusting))


@dataclass(frozen=True)
class Shard(Segments):
    """The network's output on some segments."""

    labels: np.ndarray  # see Frames
    costs: np.ndarray

    @classmethod
    def of(cls, segments: Sequence[Heard]) -> "Shard":
        return cls(*cls.columns(segments), *Frames.join([segment.output for segment in segments]))

    def frames(self, segment: int) -> Frames:
        return Frames(self.labels, self.costs).cut(self.first[segment], self.first[segment + 1])

    output = frames
