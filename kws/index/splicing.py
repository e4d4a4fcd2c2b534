"""Cutting segments out of a shard's lattices and joining those of several shards, without decoding anything again.

``first`` is a shard's first frames, int32 [segments + 1], and ``kept`` is bool [segments].
"""

from collections.abc import Sequence

import numpy as np

from kws.index.lattices import LatticeTable, PairTable

Tables = tuple[LatticeTable, PairTable | None]


def cut_tables(tables: Tables, first: np.ndarray, kept: np.ndarray) -> Tables:
    if kept.all():
        return tables
    (table, pairs), sizes = tables, np.diff(first)
    dropped = _starts(sizes * ~kept)[:-1]  # frames that go, before each segment
    node_counts, arc_counts = np.diff(table.first_nodes(first)), np.diff(table.arc_first)
    nodes = np.repeat(kept, node_counts)
    arcs, posted = np.repeat(nodes, arc_counts), nodes[table.postings]
    table = LatticeTable(
        (table.frame - np.repeat(dropped, node_counts))[nodes],
        table.forward[nodes],
        _starts(arc_counts[nodes]),
        table.unit[arcs],
        table.jump[arcs],
        table.cost[arcs],
        _starts(posted)[table.posting_first],
        _starts(nodes)[table.postings[posted]],
        _starts(np.diff(table.filler)[np.repeat(kept, sizes)]).astype(np.int16),
    )
    if pairs:
        segment = np.searchsorted(first, pairs.pair_frame, "right") - 1
        posted = kept[segment]
        frame = (pairs.pair_frame - dropped[segment])[posted]
        pairs = PairTable(pairs.pair, _starts(posted)[pairs.pair_first], frame, pairs.pair_posterior[posted])
    return table, pairs


def join_tables(parts: Sequence[Tables]) -> Tables:
    if len(parts) == 1:
        return parts[0]
    tables, pairs = [table for table, _ in parts], [pair for _, pair in parts if pair]
    frames, nodes = _starts([len(t.filler) - 1 for t in tables]), _starts([len(t.frame) for t in tables])
    counts = [np.diff(t.posting_first) for t in tables]
    table = LatticeTable(
        np.concatenate([t.frame + shift for t, shift in zip(tables, frames, strict=False)]),
        np.concatenate([t.forward for t in tables]),
        _starts(np.concatenate([np.diff(t.arc_first) for t in tables])),
        np.concatenate([t.unit for t in tables]),
        np.concatenate([t.jump for t in tables]),
        np.concatenate([t.cost for t in tables]),
        _starts(np.sum(counts, axis=0)),
        _interleave(counts, [t.postings for t in tables], nodes),
        _starts(np.concatenate([np.diff(t.filler) for t in tables])).astype(np.int16),
    )
    return table, _join_pairs(pairs, frames) if pairs else None


def _join_pairs(tables: Sequence[PairTable], frames: np.ndarray) -> PairTable:
    keys = np.unique(np.concatenate([t.pair for t in tables]))
    counts = [np.zeros(len(keys), np.int32) for _ in tables]
    for table, count in zip(tables, counts, strict=True):
        count[np.searchsorted(keys, table.pair)] = np.diff(table.pair_first)
    return PairTable(
        keys,
        _starts(np.sum(counts, axis=0)),
        _interleave(counts, [t.pair_frame for t in tables], frames),
        _interleave(counts, [t.pair_posterior for t in tables], np.zeros(len(tables), np.uint8)),
    )


def _starts(sizes: np.ndarray | Sequence[int]) -> np.ndarray:
    """int32 [sizes + 1]: ``[2, 0, 1]`` gives ``[0, 2, 2, 3]``."""
    starts = np.zeros(len(sizes) + 1, np.int32)
    np.cumsum(sizes, out=starts[1:])
    return starts


def _interleave(counts: Sequence[np.ndarray], lists: Sequence[np.ndarray], shifts: np.ndarray) -> np.ndarray:
    """Join posting lists key by key. Each of ``lists`` has its ``counts`` for the keys, and gets its shift added."""
    joined = np.empty(sum(map(len, lists)), lists[0].dtype)
    free = _starts(np.sum(counts, axis=0))[:-1]
    for count, values, shift in zip(counts, lists, shifts, strict=False):
        joined[np.arange(len(values)) + np.repeat(free - _starts(count)[:-1], count)] = values + shift
        free += count
    return joined
