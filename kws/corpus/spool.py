"""A list and a dictionary that move to temporary files when they grow, so that memory does not grow with a corpus.

The files have no name, and vanish with the process that wrote them. Nothing else is ever unpickled.
"""

import os
import pickle
import sqlite3
import tempfile
import threading
import weakref
from array import array
from collections.abc import Iterable, Iterator, MutableMapping, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any, TypeVar

from kws.errors import KwsError
from kws.storage import fingerprint

T = TypeVar("T")
MOST_HELD = 20_000  # items in memory; about 30 hours of utterances
_BLOCK = 64  # items that are stored and read together


def chunks(items: Iterable[T], size: int = 0) -> Iterator[list[T]]:
    """Lists of ``size`` items, by default of as many as may be held."""
    rest = iter(items)
    return iter(lambda: list(islice(rest, size or MOST_HELD)), [])


def spooled(items: Iterable[T]) -> Sequence[T]:
    """A list, or if there are many items, a sequence on disk."""
    rest = iter(items)
    first = list(islice(rest, MOST_HELD + 1))
    return first if len(first) <= MOST_HELD else _Spool(chain(first, rest))


def condensed(items: Iterable[Any], kind: type = list) -> object:
    """What stands for the items in a fingerprint: themselves as a ``kind``, or if they are many, a digest of them."""
    only, digests = kind(), []
    for chunk in chunks(items):
        only = kind(chunk)
        digests.append(fingerprint(only))
    return only if len(digests) < 2 else digests


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.OperationalError) as error:
        raise KwsError(f"{tempfile.gettempdir()}: cannot hold the corpus ({error}); set TMPDIR elsewhere") from error


class _Spool(Sequence[T]):
    """Threads and forked processes may read it at the same time."""

    def __init__(self, items: Iterable[T]) -> None:
        self._length, self._offsets, self._lock = 0, array("q", [0]), threading.Lock()
        self._last: tuple[int, list[T]] = (-1, [])
        with _writing():
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        for block in chunks(items, _BLOCK):
            with _writing():
                self._offsets.append(self._offsets[-1] + self._file.write(pickle.dumps(block)))
                self._file.flush()
            self._length += len(block)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[T]:
        return chain.from_iterable(map(self._block, range(len(self._offsets) - 1)))

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return [self[number] for number in range(self._length)[place]]
        number, within = divmod(range(self._length)[place], _BLOCK)
        if (last := self._last)[0] != number:
            last = self._last = number, self._block(number)
        return last[1][within]

    def __reduce__(self) -> tuple[Any, ...]:
        return spooled, (list(self),)

    def _block(self, number: int) -> list[T]:
        start, end = self._offsets[number : number + 2]
        if hasattr(os, "pread"):  # forked processes share the file's position
            return pickle.loads(os.pread(self._file.fileno(), end - start, start))
        with self._lock:
            self._file.seek(start)
            return pickle.loads(self._file.read(end - start))


class Shelf(MutableMapping[str, T]):
    """A dictionary that holds its first entries in memory, and the rest in SQLite. It is not for forked processes."""

    def __init__(self, pairs: Iterable[tuple[str, T]] = ()) -> None:
        self._held: dict[str, T] = {}
        self._rest: sqlite3.Connection | None = None
        self.update(pairs)

    def __getitem__(self, key: str) -> T:
        if key in self._held:
            return self._held[key]
        for (value,) in self._ask("SELECT value FROM rest WHERE key = ?", _encoded(key)):
            return pickle.loads(value)
        raise KeyError(key)

    def __contains__(self, key: Any) -> bool:
        return key in self._held or any(self._ask("SELECT 1 FROM rest WHERE key = ?", _encoded(key)))

    def __setitem__(self, key: str, value: T) -> None:
        if key in self._held or (self._rest is None and len(self._held) < MOST_HELD):
            self._held[key] = value
            return
        with _writing():
            if self._rest is None:
                self._rest = sqlite3.connect("", check_same_thread=False)
                weakref.finalize(self, self._rest.close)
                self._ask("CREATE TABLE rest (key BLOB UNIQUE, value BLOB)")
            row = _encoded(key), pickle.dumps(value)
            self._ask("INSERT INTO rest VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET value = excluded.value", *row)

    def __delitem__(self, key: str) -> None:
        if key in self._held or key not in self:
            del self._held[key]
        self._ask("DELETE FROM rest WHERE key = ?", _encoded(key))

    def __iter__(self) -> Iterator[str]:
        rest = self._ask("SELECT key FROM rest ORDER BY rowid")
        return chain(self._held, (key.decode(errors="surrogatepass") for (key,) in rest))

    def __len__(self) -> int:
        return len(self._held) + sum(count for (count,) in self._ask("SELECT count(*) FROM rest"))

    def __reduce__(self) -> tuple[Any, ...]:
        return Shelf, (list(self.items()),)

    def _ask(self, statement: str, *values: bytes) -> Iterable[tuple[Any, ...]]:
        return self._rest.execute(statement, values) if self._rest else ()


def _encoded(key: str) -> bytes:
    return key.encode(errors="surrogatepass")  # a file's name need not be UTF-8
