"""Packing shards into few large ones, which are quicker to search, and leaving their dead segments behind."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from kws.errors import KwsError
from kws.index.catalogue import NETWORK, Catalogue, Recording, ShardId
from kws.index.folder import keep_filler, sweep
from kws.index.lattices import load_tables, save_tables
from kws.index.shard import Heard
from kws.index.splicing import cut_tables, join_tables

FULL_BYTES = 40_000_000  # of a shard's frames: about ten hours of speech. It bounds the memory of packing
_WORD_BYTES = 3  # so many bytes of frames take the memory of one of words, while they are packed
MOST_LOOSE = 7  # shards with room to spare that a layer may have before they are packed


def loose_shards(catalogue: Catalogue) -> list[ShardId]:
    return [shard for shard in catalogue.shards if _size(catalogue, shard) < 0.75 * FULL_BYTES]


def tidy(catalogue: Catalogue) -> None:
    """Pack a layer's loose shards once there are many."""
    for layer in catalogue.layers:
        if len(loose := [shard for shard in loose_shards(catalogue) if shard.layer == layer]) > MOST_LOOSE:
            pack(catalogue, loose)


def pack(catalogue: Catalogue, shards: Sequence[ShardId]) -> None:
    """Replace these shards by fuller ones, one at a time, so that little room is needed and little work is lost."""
    for group in _groups(catalogue, shards):
        held, layer, names = catalogue.shards, group[0].layer, {shard.name for shard in group}
        if len(group) == 1 and np.isin(catalogue.load(group[0]).recording, held[group[0]]).all():
            continue
        packed = _copy(catalogue, group, catalogue, {number: number for shard in group for number in held[shard]})
        for key, recording in catalogue.recordings.items():
            if not names.isdisjoint(own := recording.shards.get(layer, [])):
                renamed = list(dict.fromkeys(packed if name in names else name for name in own))
                catalogue.recordings[key] = replace(recording, shards=recording.shards | {layer: renamed})
        catalogue.write()
        sweep(catalogue.folder)


def absorb(catalogue: Catalogue, other: Catalogue) -> list[Recording]:
    """Copy in the recordings, and the layers of recordings, that another index has and this one lacks."""
    _take_layers(catalogue, other)
    wanted, numbers = {}, {}
    for key, recording in other.recordings.items():
        old = catalogue.recordings.get(key)
        had = old.shards if old and old.stamp == recording.stamp else {}
        if lacking := {layer: names for layer, names in recording.shards.items() if layer not in had}:
            wanted[key] = replace(recording, shards=lacking)
            numbers[recording.number] = old.number if old else catalogue.next_number
            catalogue.next_number += not old
    other = replace(other, recordings=wanted)
    held, copies = other.shards, defaultdict(list)
    for group in _groups(other, list(held)):
        packed = _copy(other, group, catalogue, numbers)
        for number in {number for shard in group for number in held[shard]}:
            copies[number, group[0].layer].append(packed)
    for recording in wanted.values():
        shards = {layer: copies[recording.number, layer] for layer in recording.shards}
        catalogue.enter(replace(recording, number=numbers[recording.number], shards=shards))
    catalogue.write()
    keep_filler(catalogue, other.folder)
    return list(wanted.values())


def _take_layers(catalogue: Catalogue, other: Catalogue) -> None:
    """A layer that both have must be of one recogniser."""
    for name, layer in other.layers.items():
        if name == NETWORK and name not in catalogue.layers:
            catalogue.profile, catalogue.decoder, catalogue.decode = other.profile, other.decoder, other.decode
        ours = catalogue.layers.setdefault(name, layer)
        if ours.recogniser != layer.recogniser:
            made = "network" if name == NETWORK else "recogniser"
            raise KwsError(
                f"{other.folder}: was made with another {made} than {catalogue.folder}, so they cannot merge"
            )
        if ours.lattice_keys != layer.lattice_keys:
            raise KwsError(
                f"{other.folder}: has other unit systems or decode settings than {catalogue.folder}; "
                "first run `kws index --index DIR --decoder DECODER` on both, with the same settings"
            )


def _size(catalogue: Catalogue, shard: ShardId) -> int:
    try:
        sizes = [path.stat().st_size for path in catalogue.files(shard)]
    except OSError:
        return 0  # loading it will say what is wrong
    return sizes[0] if shard.layer == NETWORK else sizes[0] * _WORD_BYTES + sum(sizes[1:])


def _groups(catalogue: Catalogue, shards: Sequence[ShardId]) -> Iterator[list[ShardId]]:
    """Runs of one layer's shards that together fill no more than one."""
    group: list[ShardId] = []
    filled = 0
    for shard in sorted(shards, key=lambda shard: shard.layer):
        size = _size(catalogue, shard)
        if group and (filled + size > FULL_BYTES or shard.layer != group[0].layer):
            yield group
            group, filled = [], 0
        group.append(shard)
        filled += size
    if group:
        yield group


def _copy(source: Catalogue, group: Sequence[ShardId], target: Catalogue, numbers: Mapping[int, int]) -> str:
    """Write the live segments of some shards as a new one, with their recordings renumbered. Returns its name."""
    packed, held, cuts, segments = ShardId.new(group[0].layer), source.shards, [], []
    for shard in group:
        loaded = source.load(shard)
        cuts.append((loaded.first.copy(), kept := np.isin(loaded.recording, held[shard])))
        segments += [
            Heard(numbers[loaded.recording[i]], loaded.channel[i], loaded.start[i], loaded.output(i))
            for i in np.flatnonzero(kept).tolist()
        ]
    type(loaded).of(segments).save(target.path(packed))
    del loaded, segments  # one file at a time is in memory
    for system, path in target.lattice_paths(packed).items():
        paths = [source.lattice_paths(shard)[system] for shard in group]
        save_tables(path, *join_tables([cut_tables(load_tables(p), *cut) for p, cut in zip(paths, cuts, strict=True)]))
    return packed.name
