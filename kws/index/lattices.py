"""One system's lattices over a shard, in flat arrays with postings.

    posting_first[unit] ─▶ postings: the nodes that the unit leaves
    arc_first[node]     ─▶ unit, jump (destination - source), cost

Together they are a factor automaton that is never determinised: a match may begin at any posting, with the node's
forward score, and end at any node.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.arrays import expand_rows, load_arrays, row_starts, save_arrays
from kws.decode.lattice import Lattice
from kws.text.alphabet import BOUNDARY

STEP = 1 / 2048  # nats per unit of a stored cost
NEVER = 65535  # the cost of what cannot be
PAUSE = 1  # in an imported system, the unit of silence between words
_FILLER_STEP = 1 / 16  # nats
_LEAST_PAIR = 0.02  # the posterior from which two letters in a row are indexed
_SAME_PLACE = 2  # frames within which a pair's alignments count as one


class LatticeTable(NamedTuple):
    frame: np.ndarray  # int32 [nodes], in the shard
    forward: np.ndarray  # uint16 [nodes, 2]: the cost of reaching a node after a word's end, and in any way
    arc_first: np.ndarray  # int32 [nodes + 1]
    unit: np.ndarray  # uint16 or uint32 [arcs]
    jump: np.ndarray  # uint8, uint16 or uint32 [arcs]
    cost: np.ndarray  # uint16 [arcs]
    posting_first: np.ndarray  # int32 [units + 1]
    postings: np.ndarray  # int32 [postings]
    filler: np.ndarray  # int16 [frames + 1]: the running sum of Lattice.filler, which wraps around

    def explained(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The log-likelihood that the system gives to the frames of each span."""
        return (self.filler[end] - self.filler[start]) * _FILLER_STEP

    def first_nodes(self, first_frames: np.ndarray) -> np.ndarray:
        """The start nodes of the segments that begin at these frames; for the shard's end, the number of nodes.

        A start node is the last one at its frame: any others there end the segment before.
        """
        found = np.searchsorted(self.frame, first_frames.astype(self.frame.dtype), "right") - 1
        return np.where(first_frames == len(self.filler) - 1, len(self.frame), found)


class PairTable(NamedTuple):
    """Where each two letters follow each other in the grapheme lattices. Near matches are proposed from it."""

    pair: np.ndarray  # int64 [pairs], sorted; see pair_key
    pair_first: np.ndarray  # int32 [pairs + 1]
    pair_frame: np.ndarray  # int32 [postings], rising within a pair: where its last letter begins
    pair_posterior: np.ndarray  # uint8 [postings], in 255ths


def pair_key(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first.astype(np.int64) << 32 | second


def join_lattices(lattices: Sequence[Lattice], first_frames: np.ndarray) -> tuple[Lattice, np.ndarray]:
    """A shard's lattices side by side, and their start nodes."""
    starts = np.cumsum([0, *(len(lattice.frame) for lattice in lattices[:-1])], dtype=np.int32)
    moved = (
        one._replace(
            frame=one.frame + frame,
            source=one.source + start,
            destination=one.destination + start,
            filler=_in_steps(np.pad(one.filler, (0, length - len(one.filler)))),  # a dead end leaves it shorter
        )
        for one, frame, length, start in zip(lattices, first_frames, np.diff(first_frames), starts, strict=False)
    )
    return Lattice(*map(np.concatenate, zip(*moved, strict=True))), starts


def _in_steps(filler: np.ndarray) -> np.ndarray:
    """Round one segment's filler, so that what is stored of it does not depend on its neighbours in a shard."""
    return np.diff((np.cumsum(filler) / _FILLER_STEP).round(), prepend=0) * _FILLER_STEP


def lattice_table(lattice: Lattice, starts: np.ndarray, spellings: Sequence[str]) -> LatticeTable:
    nodes, posteriors = len(lattice.frame), lattice.posteriors
    ends_word = np.array([spelling.endswith(" ") for spelling in spellings])[lattice.unit]
    entering = np.bincount(lattice.destination, posteriors, nodes)
    after_word = np.bincount(lattice.destination, posteriors * ends_word, nodes) / np.maximum(entering, 1e-30)
    after_word[starts] = 1.0
    forward = np.stack([lattice.forward + np.log(np.maximum(after_word, 1e-30)), lattice.forward], axis=1)
    posted = np.unique(lattice.unit.astype(np.int64) * nodes + lattice.source)
    return LatticeTable(
        lattice.frame.astype(np.int32),
        _costs(forward),
        row_starts(lattice.source, nodes),
        lattice.unit.astype(np.uint16 if len(spellings) <= 1 << 16 else np.uint32),
        _narrow(lattice.destination - lattice.source),
        _costs(lattice.score),
        row_starts(posted // nodes, len(spellings)),
        (posted % nodes).astype(np.int32),
        np.cumsum(np.append(0, lattice.filler) / _FILLER_STEP).round().astype(np.int64).astype(np.int16),
    )


def pair_table(lattice: Lattice, starts: np.ndarray) -> PairTable:
    posteriors = lattice.posteriors
    strong = np.flatnonzero(posteriors > _LEAST_PAIR / 4)
    owner, second = expand_rows(row_starts(lattice.source, len(lattice.frame)), lattice.destination[strong])
    opening = np.flatnonzero(np.isin(lattice.source, starts))
    first = np.concatenate([lattice.unit[strong[owner]], np.full(len(opening), BOUNDARY)])
    mass = np.concatenate([posteriors[strong[owner]] * np.exp(lattice.score[second]), posteriors[opening]])
    second = np.concatenate([second, opening])
    node = np.where(lattice.unit[second] == BOUNDARY, lattice.source[second], lattice.destination[second])
    key, frame = pair_key(first, lattice.unit[second]), lattice.frame[node] - 1

    order = np.lexsort((frame, key))
    key, frame, mass = key[order], frame[order], mass[order]
    new = (np.diff(key, prepend=-1) != 0) | (np.diff(frame, prepend=0) > _SAME_PLACE)
    total = np.bincount(np.cumsum(new) - 1, mass)
    kept = total >= _LEAST_PAIR
    pairs, firsts = np.unique(key[new][kept], return_index=True)
    return PairTable(
        pairs,
        np.append(firsts, kept.sum()).astype(np.int32),
        frame[new][kept].astype(np.int32),
        (total[kept].clip(max=1) * 255).round().astype(np.uint8),
    )


def _costs(scores: np.ndarray) -> np.ndarray:
    return (-scores / STEP).round().clip(0, NEVER).astype(np.uint16)


def _narrow(values: np.ndarray) -> np.ndarray:
    return values.astype(np.min_scalar_type(values.max(initial=0)))


def save_tables(path: Path, table: LatticeTable, pairs: PairTable | None) -> None:
    save_arrays(path, table._asdict() | (pairs._asdict() if pairs else {}))


def load_tables(path: Path, trusting: bool = False) -> tuple[LatticeTable, PairTable | None]:
    arrays = load_arrays(path, "run `kws index` on this index to rebuild it", trusting)
    pairs = PairTable(*(arrays[name] for name in PairTable._fields)) if "pair" in arrays else None
    return LatticeTable(*(arrays[name] for name in LatticeTable._fields)), pairs
