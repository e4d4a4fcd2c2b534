"""The words that were heard in a stretch of a recording, with their times."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from kws.decode.profile import Profile
from kws.index.catalogue import IMPORTED, NETWORK, WHISPER
from kws.index.moments import to_moments
from kws.index.shard import Shard
from kws.index.snapshot import Part, Snapshot
from kws.index.words import WordShard
from kws.text.alphabet import BOUNDARY
from kws.text.rules import words


class HeardWord(NamedTuple):
    text: str
    start: float  # seconds from the start of the recording
    end: float


def heard_words(snapshot: Snapshot, recording: int, channel: int, start: float, end: float) -> list[HeardWord]:
    """Those that overlap the stretch, in order of time, from the most readable layer that has any there."""
    first, last = to_moments(np.array(recording), np.array(channel), np.array([start, end]))
    for layer in (name for name in (WHISPER, NETWORK, IMPORTED) if name in snapshot.layers):
        found = [
            HeardWord(snapshot.profile.rules.written(word.text), round(word.start, 3), round(word.end, 3))
            for part in snapshot.layers[layer].parts
            for segment in _overlapping(part, first, last)
            for word in (_spelled(part, segment, snapshot.profile) if layer == NETWORK else _chosen(part, segment))
            if word.start < end and word.end > start
        ]
        if found:
            return sorted(found, key=lambda word: word.start)
    return []


def _overlapping(part: Part, first: int, last: int) -> list[int]:
    return np.flatnonzero(part.live & (part.extents[:, 0] < last) & (part.extents[:, 1] > first)).tolist()


def _spelled(part: Part[Shard], segment: int, profile: Profile) -> Iterator[HeardWord]:
    """The network's best path. A word ends with the first frame of its last letter."""
    labels, frames = part.shard.frames(segment).best_path()
    times = part.shard.start[segment] + (frames - 1) * part.tick
    for between, run in groupby(zip(labels.tolist(), times.tolist(), strict=True), lambda pair: pair[0] == BOUNDARY):
        if between:
            continue
        letters, begins = zip(*run, strict=True)
        spelled, at = profile.alphabet.decode(letters), 0
        for word in [spelled] if profile.pronouncer else words(spelled):
            yield HeardWord(profile.write(word), begins[at], begins[at + len(word) - 1] + part.tick)
            at += len(word)


def _chosen(part: Part[WordShard], segment: int) -> Iterator[HeardWord]:
    """A recogniser's own choice in each slot."""
    shard = part.shard
    own = slice(*shard.slot_first[segment : segment + 2])
    times = shard.seconds(np.array(segment), np.column_stack([shard.slot_begins[own], shard.slot_ends[own]]), part.tick)
    for word, (start, end) in zip(shard.shown[own].tolist(), times.tolist(), strict=True):
        if word:
            yield HeardWord(shard.word(word), start, end)
