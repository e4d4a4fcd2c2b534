"""From several recognisers' utterances on one channel to the segments of an index."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from kws.decode.lattice import Trellis, best_units
from kws.foreign.lattice import WordLattice
from kws.graph.graph import FINAL
from kws.index.lattices import PAUSE
from kws.index.words import TICK, Slot, Slots
from kws.text.rules import words

Lattices = Mapping[str, Sequence[WordLattice]]  # by system; their words are its units, and their times the recording's


def segments(
    lattices: Lattices, spellings: Mapping[str, Sequence[str]], language: str
) -> Iterator[tuple[float, Slots, dict[str, Trellis]]]:
    """Each segment's start, best words and trellises.

    Recognisers cut speech in their own ways, so a segment takes in all the utterances that overlap. Its words are the
    best path of the first system that heard anything there.
    """
    open_ended = {name: np.array([not s.endswith(" ") for s in spelled]) for name, spelled in spellings.items()}
    for start, end, group in _groups({name: _without_overlaps(own) for name, own in lattices.items()}):
        joined = {name: _joined(group.get(name, []), start) for name in spellings}
        told = next((name for name in spellings if joined[name].word.any()), next(iter(spellings)))
        best = Slots(round((end - start) / TICK) + 3, language, _best_path(joined[told], spellings[told]))
        yield start, best, {name: _trellis(lattice, open_ended[name]) for name, lattice in joined.items()}


def _without_overlaps(lattices: Sequence[WordLattice]) -> list[WordLattice]:
    """Where two of one recogniser's utterances overlap, each keeps the words on its side of the middle."""
    kept: list[WordLattice] = []
    for lattice in sorted(lattices, key=lambda lattice: (lattice.time[0], -lattice.time[-1])):
        if not kept or lattice.time[-1] > kept[-1].time[-1]:
            kept.append(lattice)
    cuts = [-np.inf, *((one.time[-1] + other.time[0]) / 2 for one, other in pairwise(kept)), np.inf]
    parted = []
    for lattice, low, high in zip(kept, cuts, cuts[1:], strict=False):
        middle = (lattice.time[lattice.source] + lattice.time[lattice.destination]) / 2
        word = lattice.word * ((middle >= low) & (middle <= high))
        parted.append(replace(lattice, time=lattice.time.clip(low, high), word=word))
    return parted


def _groups(lattices: Lattices) -> Iterator[tuple[float, float, dict[str, list[WordLattice]]]]:
    ordered = sorted(((one, name) for name, own in lattices.items() for one in own), key=lambda pair: pair[0].time[0])
    start, end, group = 0.0, 0.0, dict[str, list[WordLattice]]()
    for lattice, name in ordered:
        if group and lattice.time[0] > end:
            yield start, end, group
            group = {}
        start, end = start if group else float(lattice.time[0]), max(end, float(lattice.time[-1]))
        group.setdefault(name, []).append(lattice)
    if group:
        yield start, end, group


def _joined(lattices: Sequence[WordLattice], start: float) -> WordLattice:
    """The lattices in a row, with a pause before each, and with times in frames. Only the start is at frame 0."""
    time, arcs = [np.zeros(1)], [(np.zeros(1), np.ones(1), np.zeros(1), np.zeros(1))]
    first = 1
    for lattice in lattices:
        time.append(1 + ((lattice.time - start) / TICK).round())
        arcs.append((lattice.source + first, lattice.destination + first, lattice.word, lattice.score))
        first += len(lattice.time)
        arcs.append((np.array([first - 1]), np.array([first]), np.zeros(1), np.zeros(1)))
    frames = np.concatenate([*time, [max(time[-1][-1], 1)]]).astype(np.int32)
    columns = zip(zip(*arcs, strict=True), "iiif", strict=True)
    return WordLattice(frames, *(np.concatenate(column).astype(dtype) for column, dtype in columns))


def _trellis(lattice: WordLattice, open_ended: np.ndarray) -> Trellis:
    """Make each run of pauses one unit, so that a word's arc spans just that word.

    Node ``n`` becomes three states: ``3 n - 2`` after a word, ``3 n - 1`` after a pause, and ``3 n``, from which words
    leave. A word whose spelling ends without a space is followed by a pause, which is spelled as one.
    """
    source, destination, word = 3 * lattice.source, 3 * lattice.destination, lattice.word
    spoken, ready = word > 0, np.arange(3, 3 * len(lattice.time), 3)
    inner = ~spoken & (source > 0)
    groups = [
        (source[spoken], destination[spoken] - 2 + open_ended[word[spoken]], word[spoken], lattice.score[spoken]),
        *((source[inner] - back, destination[inner] - 1, 0, lattice.score[inner]) for back in (1, 2)),
        (0, 2, 0, 0.0),
        (ready - 2, ready, 0, 0.0),
        (ready - 1, ready, PAUSE, 0.0),
        (ready[-1], ready[-1] + 1, FINAL, 0.0),
    ]
    columns = zip(
        *(np.broadcast_arrays(*(np.array(field, ndmin=1) for field in group)) for group in groups), strict=True
    )
    arcs = [np.concatenate(column).astype(dtype) for column, dtype in zip(columns, "iiif", strict=True)]
    order = np.argsort(arcs[0], kind="stable")
    frame = np.append(np.repeat(lattice.time, 3)[2:], lattice.time[-1])
    return Trellis(frame, *(column[order] for column in arcs))


def _best_path(lattice: WordLattice, spellings: Sequence[str]) -> list[Slot]:
    """A unit of several words shares its time evenly among them."""
    numbered, slots = np.arange(1, len(lattice.word) + 1, dtype=np.int32) * (lattice.word > 0), []
    for arc in best_units(lattice.trellis._replace(unit=numbered)) - 1:
        said = words(spellings[lattice.word[arc]])
        start, end = (lattice.time[[lattice.source[arc], lattice.destination[arc]]] - 1) * TICK
        times = pairwise(np.linspace(start, end, len(said) + 1).tolist())
        slots += [Slot(*span, word, ((word, 0.0),)) for word, span in zip(said, times, strict=True)]
    return slots
