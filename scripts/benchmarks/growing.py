"""A large index from a small one, without running a network or a decoder.

Each recording of the large index is a random half of the small one's segments, with their real frames and lattices.
So every segment comes back about once in each small index's length, and so does every word that is spoken in it.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from kws.index.catalogue import NETWORK, Catalogue, Recording, ShardId
from kws.index.folder import keep_filler, locked
from kws.index.lattices import load_tables, save_tables
from kws.index.packing import tidy
from kws.index.shard import Heard, Shard
from kws.index.splicing import cut_tables, join_tables


def grow(source: Path, folder: Path, hours: float) -> None:
    """Add recordings to ``folder`` until it has so many hours of speech. Shards are packed as `kws index` does it."""
    small = Catalogue.read(source)
    shards = {shard: small.load(shard) for shard in small.shards}
    systems = small.layers[NETWORK].lattice_keys
    tables = {system: [load_tables(small.lattice_paths(shard)[system]) for shard in shards] for system in systems}
    with locked(folder):
        large = Catalogue.find(folder) or replace(small, folder=folder, recordings={}, next_number=0)
        large.write()
        keep_filler(large, source)
        while sum(recording.seconds for recording in large.recordings.values()) < 3600 * hours:
            number, new = large.next_number, ShardId.new(NETWORK)
            rng = np.random.default_rng(number)
            cuts = [(shard.first, rng.random(len(shard)) < 0.5) for shard in shards.values()]
            frames = [
                s.frames(i) for s, (_, kept) in zip(shards.values(), cuts, strict=True) for i in np.flatnonzero(kept)
            ]
            times = np.cumsum([0, *(one.ticks * small.profile.frame_seconds for one in frames)])
            Shard.of([Heard(number, 1, *pair) for pair in zip(times, frames, strict=False)]).save(large.path(new))
            for system, path in large.lattice_paths(new).items():
                cut = [cut_tables(part, *how) for part, how in zip(tables[system], cuts, strict=True)]
                save_tables(path, *join_tables(cut))
            called = f"mix{number:05d}"
            large.enter(Recording(number, called, called, called, "", float(times[-1]), 1, {NETWORK: [new.name]}))
            large.next_number += 1
            large.write()
            tidy(large)
