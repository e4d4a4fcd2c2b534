"""Merging and compacting indexes, and removing recordings. None of it needs the audio or the decoder."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kws.errors import KwsError
from kws.index.catalogue import MANIFEST, Catalogue, Recording, ShardId
from kws.index.folder import locked
from kws.index.packing import absorb, loose_shards, pack, tidy


def merge(sources: Sequence[Path], folder: Path) -> int:
    """Copy the recordings of other indexes into one, which is made if need be. Returns how many were added."""
    first, *_ = [Catalogue.read(source) for source in sources]
    with locked(folder):
        if not (folder / MANIFEST).exists():
            replace(first, folder=folder, recordings={}, next_number=0, unfinished=None).write()
        catalogue, added = Catalogue.read(folder), 0
        for source in sources:
            added += len(absorb(catalogue, Catalogue.read(source)))
            tidy(catalogue)
    return added


def compact(folder: Path) -> tuple[int, int]:
    """Pack an index's shards and free the room of replaced recordings. Returns its shards before and after."""
    Catalogue.read(folder)
    with locked(folder):
        catalogue = Catalogue.read(folder)
        held, due = catalogue.shards, {*loose_shards(catalogue), *_with_dead_segments(catalogue)}
        pack(catalogue, [name for name in held if name in due])
    return len(held), len(catalogue.shards)


def remove_recordings(folder: Path, names: Sequence[str]) -> int:
    """Take recordings out of an index and erase what it stored of them. Returns how many."""
    Catalogue.read(folder)
    with locked(folder):
        catalogue = Catalogue.read(folder)
        gone = {recording.key for recording in _named(catalogue, names)}
        for key in gone:
            del catalogue.recordings[key]
        if catalogue.unfinished and catalogue.unfinished.key in gone:
            catalogue.unfinished = None
        pack(catalogue, _with_dead_segments(catalogue))  # their earlier versions too
        catalogue.write()
    return len(gone)


def _with_dead_segments(catalogue: Catalogue) -> list[ShardId]:
    return [
        name
        for name, numbers in catalogue.shards.items()
        if set(catalogue.load(name, trusting=True).recording.tolist()) != set(numbers)
    ]


def _named(catalogue: Catalogue, names: Sequence[str]) -> list[Recording]:
    """The recordings that hits call by these names, or that lay at these paths."""
    shown, by_name, found = catalogue.names(), defaultdict(list), []
    for recording in catalogue.recordings.values():
        for name in {shown[recording.number], recording.name, Path(recording.path).name, recording.path, recording.key}:
            by_name[name].append(recording)
    for name in names:
        matches = by_name[name] or by_name[os.path.abspath(name)] or by_name[os.path.realpath(name)]  # noqa: PTH100
        if not matches:
            raise KwsError(f"{catalogue.folder}: has no recording {name!r}; give its path, or its name as in a hit")
        if len(matches) > 1:
            choices = ", ".join(shown[recording.number] for recording in matches[:5])
            raise KwsError(f"{catalogue.folder}: has {len(matches)} recordings {name!r}; say which, as in {choices}")
        found += matches
    return found
