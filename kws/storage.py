"""Atomic writes, versioned manifests and the cache folder."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from kws.errors import KwsError

PARTIAL = ".partial-"  # starts the name of whatever is still being written


def cache_folder() -> Path:
    """Where exported networks and features are kept: ``$KWS_CACHE``, else the user's cache folder."""
    if chosen := os.environ.get("KWS_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "kws"


def remove(path: Path) -> None:
    """Delete a file or folder if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _partial(path: Path) -> Path:
    return path.with_name(f"{PARTIAL}{uuid.uuid4().hex[:12]}{''.join(path.suffixes[-2:])}")


def _flush(path: Path) -> None:
    for file in [p for p in path.rglob("*") if p.is_file()] if path.is_dir() else [path]:
        with suppress(PermissionError), file.open("r+b") as handle:  # Windows syncs only what is open for writing
            os.fsync(handle.fileno())


def _flush_names(folder: Path) -> None:
    """Make a rename outlast a power cut, on the file systems that can."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a path at which to make a file or folder, which then takes the place of ``path`` whole."""
    partial, old = _partial(path), _partial(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        _flush(partial)
        if partial.is_dir() and path.is_dir():
            path.rename(old)
        partial.replace(path)
        _flush_names(path.parent)
    except OSError as error:
        if old.exists():
            old.rename(path)
        if error.filename and not str(error.filename).startswith((str(partial), str(path.parent))):
            raise
        raise KwsError(f"{path}: cannot be written: {error.strerror or error}") from error
    finally:
        remove(partial)
        remove(old)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 atomically."""
    with atomic(path) as partial:
        partial.write_bytes(text.encode("utf-8", "backslashreplace"))


def write_json(path: Path, value: object) -> None:
    write_text(path, json.dumps(value, ensure_ascii=False, indent=1) + "\n")


def read_json(path: Path) -> Any:
    """Read JSON that we wrote."""
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise KwsError(f"{path}: cannot be read: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise KwsError(f"{path}: is damaged: {error}") from error


def remembered(kind: str, inputs: object, compute: Callable[[], Any]) -> Any:
    """A plain value that is computed once for the same inputs, even by processes that want it at the same time.

    It is kept in the cache folder; where that cannot be written, it is computed every time.
    """
    from filelock import FileLock

    path = cache_folder() / kind / f"{fingerprint(inputs)}.json"
    with ExitStack() as stack:
        with suppress(OSError, KwsError):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
            return read_json(path)
        value = compute()
        with suppress(OSError, KwsError):
            write_json(path, value)
        return value


def read_manifest(path: Path, newest: int) -> Mapping[str, Any]:
    """Read the JSON file that describes a stored folder, refusing a format past ``newest``."""
    manifest = read_json(path)
    if not isinstance(manifest, dict) or not isinstance(manifest.get("format"), int):
        raise KwsError(f"{path}: is damaged: it states no format version")
    if manifest["format"] > newest:
        raise KwsError(f"{path}: has format {manifest['format']}, and this kws reads up to {newest}; upgrade kws")
    return manifest


def fingerprint(*values: object) -> str:
    """A short, stable name for plain values."""
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=str).encode()).hexdigest()[:16]


def file_fingerprint(*paths: Path) -> str:
    """A short, stable name for the contents of files."""
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()[:16]
