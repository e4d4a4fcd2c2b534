"""What a user gives as an example: a place in the index, or some other sound."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.audio.reader import RATE, read_span
from kws.corpus.entry import parse_time
from kws.errors import KwsError
from kws.index.snapshot import Snapshot

MAX_EXAMPLES = 10  # of one word
SHORTEST, LONGEST = 0.15, 5.0  # seconds of speech
MAX_SOUND = 30.0  # seconds in a file that is given without times
_CONTEXT = 2.0  # seconds that the network hears on either side


class Place(NamedTuple):
    """It needs no audio and no network, since the index holds what was heard there."""

    name: str
    recording: int
    channel: int
    start: float
    end: float


class Clip(NamedTuple):
    name: str
    samples: np.ndarray  # float32 at RATE
    span: tuple[float, float] | None = None  # seconds into the samples; by default from their first letter to the last


SpokenExample = Place | Clip


def check_length(name: str, seconds: float) -> None:
    if not SHORTEST <= round(seconds, 3) <= LONGEST:
        raise KwsError(f"{name}: the example lasts {seconds:.2f} s; give {SHORTEST:g} to {LONGEST:g} s of speech")


def read_example(given: str, snapshot: Snapshot) -> SpokenExample:
    """From ``AUDIO`` or ``AUDIO@START-END``, such as ``talk.wav@1:05.2-1:05.9``."""
    file, at, times = given.rpartition("@")
    if not at or os.path.exists(given):  # noqa: PTH110 (pathlib's raises on over-long names)
        return whole_file(Path(given), Path(given).name, f"say where the word is, as in {Path(given).name}@12.3-12.9")
    path, (first, _, last) = Path(file), times.partition("-")
    name, start, end = f"{path.name}@{times}", parse_time(first, given), parse_time(last, given)
    check_length(given, end - start)
    located = os.path.realpath(path)
    for number, recording in snapshot.recordings.items():
        if located in (recording.key, recording.path) and recording.channels == 1:
            return Place(name, number, 1, start, end)
    zero = max(0.0, start - _CONTEXT)
    samples = read_span(path, zero, end + _CONTEXT)
    if len(samples) / RATE < start - zero + SHORTEST:
        raise KwsError(f"{given}: the recording ends before that; give times within it")
    return Clip(name, samples, (start - zero, end - zero))


def whole_file(path: Path, name: str, remedy: str) -> Clip:
    """``remedy`` is for one that is too long."""
    samples = read_span(path, 0, MAX_SOUND + 1)
    if len(samples) > MAX_SOUND * RATE:
        raise KwsError(f"{path}: lasts over {MAX_SOUND:g} s; {remedy}")
    return Clip(name, samples)
