"""The right to change an index's folder, and deleting what is no longer part of it."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from kws.arrays import DamagedError, load_arrays
from kws.errors import KwsError
from kws.index.catalogue import MANIFEST, Catalogue
from kws.storage import PARTIAL, atomic, remove

_LOCK = ".lock"


@contextmanager
def locked(folder: Path, patience: float = 0.0) -> Iterator[None]:
    """Hold an index, new or not, for writing. The lock ends with the process, however that ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / MANIFEST).exists() and not all(map(_precedes_manifest, folder.iterdir())):
            raise KwsError(f"{folder}: holds other files and is not an index; give a new or empty folder")
        lock = FileLock(folder / _LOCK).acquire(timeout=patience)
    except Timeout:
        raise KwsError(f"{folder}: another process is writing to this index; wait until it ends") from None
    except OSError as error:
        raise KwsError(f"{folder}: cannot be written: {error.strerror}") from error
    with lock:
        try:
            yield
        finally:
            sweep(folder)


def _precedes_manifest(path: Path) -> bool:
    return path.name.startswith((_LOCK, PARTIAL, ".DS_Store")) or path.suffix == ".pronunciations"


def keep_filler(catalogue: Catalogue, origin: Path) -> None:
    """Take the filler's graph from a decoder's or another index's folder, unless a sound copy is here."""
    if not catalogue.filler:
        return
    path = catalogue.filler[1]
    source = origin / path.relative_to(catalogue.folder)
    try:
        load_arrays(path, "")
    except DamagedError:
        if source.is_file():
            with atomic(path) as partial:
                shutil.copyfile(source, partial)


def sweep(folder: Path) -> None:
    """Delete outdated files and what a killed run left: all but the shards that are named on disk."""
    if not (folder / MANIFEST).exists():
        return
    catalogue = Catalogue.read(folder)
    named = {path for shard in catalogue.stored for path in catalogue.files(shard)}
    named |= {catalogue.filler[1]} if catalogue.filler else set()
    for pattern in (
        "shards/*.frames",
        "shards/*.words",
        "shards/*.lattices",
        "graphs/*.graph",
        f"*/{PARTIAL}*",
        f"{PARTIAL}*",
    ):
        for path in set(folder.glob(pattern)) - named:
            remove(path)
