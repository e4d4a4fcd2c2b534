"""Files, folders and archives as a series of decompressed streams."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kws.errors import KwsError
from kws.text.workbooks import MAX_UNPACKED, parse_workbook

HEAD = 1 << 16  # bytes by which a stream's kind is told
MAX_NESTING = 6  # archives and compression, one within another
MAX_EXPANSION = 200  # times its own size that a file may unpack to, beyond FREE_BYTES; text reaches about 20
FREE_BYTES = 64 << 20

_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
)
_OFFICE_TEXT = re.compile(r"word/document\d*\.xml|content\.xml|ppt/slides/slide\d+\.xml")  # the members that hold text


class Unreadable(KwsError):
    """A file that gives no more text. ``reason`` is the heading under which such files are counted."""

    def __init__(self, name: str, reason: str, advice: str) -> None:
        super().__init__(f"{name}: {advice}")
        self.reason = reason


Skip = Callable[[Unreadable], None]


@dataclass
class Budget:
    """The bytes read from one file so far, and those unpacked from them."""

    stored: int = 0
    unpacked: int = 0


class Stream(io.RawIOBase):
    """Bytes whose ``head`` can be seen before they are read, and whose errors name their place."""

    def __init__(self, name: str, source: Any, budget: Budget, stored: bool = False) -> None:
        self.name, self.source, self.budget, self._stored = name, source, budget, stored
        self._failure: Unreadable | None = None
        self.head = self._pending = self._take(HEAD)

    @property
    def suffix(self) -> str:
        """``.txt`` for ``a.TXT.gz``."""
        return Path(re.sub(r"(\.(gz|bz2|xz|zst))+$", "", self.name.lower())).suffix

    def readable(self) -> bool:
        return True

    def read(self, size: int | None = -1) -> bytes:
        if size is None or size < 0:
            return b"".join(iter(lambda: self.read(HEAD), b""))
        data, self._pending = self._pending[:size], self._pending[size:]
        return data + self._take(size - len(data), fail=not data)

    def _take(self, size: int, fail: bool = True) -> bytes:
        """What precedes a damaged place is still returned. The error comes with the next read."""
        parts, read = [], getattr(self.source, "read1", self.source.read)
        try:
            while size and not self._failure and (part := read(min(size, HEAD))):
                parts.append(part)
                size -= len(part)
                self._spend(len(part))
        except Unreadable as error:
            self._failure = error
        except Exception as error:  # each decompressor has errors of its own
            self._failure = _damaged(self.name, error)
        if self._failure and fail and not parts:
            raise self._failure
        return b"".join(parts)

    def _spend(self, size: int) -> None:
        if self._stored:
            self.budget.stored += size
            return
        self.budget.unpacked += size
        if self.budget.unpacked > FREE_BYTES + MAX_EXPANSION * self.budget.stored:
            advice = f"unpacks to over {MAX_EXPANSION} times its size, which text does not; unpack it yourself if it is"
            raise Unreadable(self.name, "too large", advice)


def _damaged(name: str, error: Exception) -> Unreadable:
    cause = " ".join(str(getattr(error, "strerror", None) or error).split())[:200]
    return Unreadable(name, "damaged", f"cannot be read to its end ({cause}); fetch or copy it again")


def list_files(path: Path) -> list[Path]:
    """The file itself, or the regular files below a folder in the order of their names, but for hidden ones."""
    if not path.is_dir():
        if not path.exists():
            raise KwsError(f"{path}: there is no such file or folder; check the path")
        return [path]
    found, seen = [], set()

    def is_new(place: Path) -> bool:  # links lead to some things twice, or in a circle
        real = os.path.realpath(place)
        new = real not in seen
        seen.add(real)
        return new

    is_new(path)
    for root, folders, names in os.walk(path, followlinks=True):
        folders[:] = [name for name in sorted(folders) if not _is_hidden(name) and is_new(Path(root, name))]
        files = (Path(root, name) for name in sorted(names) if not _is_hidden(name))
        found += [file for file in files if os.path.isfile(file) and is_new(file)]  # noqa: PTH113 (it never raises)
    return found


def _is_hidden(name: str) -> bool:
    return any((part[:1] == "." and part.strip(".")) or part == "__MACOSX" for part in name.split("/"))


def open_streams(path: Path, budget: Budget, skip: Skip) -> Iterator[Stream]:
    """Each stream in a file, open until the next is asked for. ``skip`` hears of archive members that cannot be."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise Unreadable(str(path), "unreadable", f"cannot be read: {error.strerror}; check the path") from None
    with file:
        yield from unpack(Stream(str(path), file, budget, stored=True), skip)


def unpack(stream: Stream, skip: Skip, depth: int = 0) -> Iterator[Stream]:
    """The stream itself, or what it holds. Kinds are told by their first bytes, not by names."""
    members = _members(stream, skip)
    if members is None:
        yield stream
        return
    if depth == MAX_NESTING:
        raise Unreadable(stream.name, "too deeply packed", f"is packed over {MAX_NESTING} times; unpack it first")
    try:
        for name, source in members:
            try:
                yield from unpack(Stream(name, source, stream.budget), skip, depth + 1)
            except Unreadable as error:
                if name == stream.name or error.reason == "too large":
                    raise
                skip(error)
    except _DAMAGE as error:
        raise _damaged(stream.name, error) from None


def _members(stream: Any, skip: Skip) -> Iterator[tuple[str, Any]] | None:
    head: bytes = stream.head
    if head.startswith(b"PK\x03\x04"):
        return _zip_members(stream, skip)
    if head[257:262] == b"ustar":
        return _tar_members(stream)
    if head.startswith(b"\x1f\x8b"):
        return iter([(stream.name, gzip.GzipFile(fileobj=stream))])
    if re.match(rb"BZh\d(1AY&SY|\x17rE8)", head):
        return iter([(stream.name, bz2.BZ2File(stream))])
    if head.startswith(b"\xfd7zXZ\0"):
        return iter([(stream.name, lzma.LZMAFile(stream))])
    if head.startswith(b"\x28\xb5\x2f\xfd"):
        from zstandard import ZstdDecompressor

        reader = ZstdDecompressor(max_window_size=1 << 31).stream_reader(stream, read_across_frames=True)
        return iter([(stream.name, reader)])
    return None


def _tar_members(stream: Any) -> Iterator[tuple[str, Any]]:
    with tarfile.open(fileobj=stream, mode="r|") as archive:
        for member in archive:
            if member.isfile() and not _is_hidden(member.name):
                yield f"{stream.name}/{member.name}", archive.extractfile(member)


def _zip_members(stream: Stream, skip: Skip) -> Iterator[tuple[str, Any]]:
    with tempfile.TemporaryFile() as copy:  # a zip file's list is at its end, and a stream cannot go back
        shutil.copyfileobj(stream, copy)
        with zipfile.ZipFile(copy) as archive:
            names = [name for name in archive.namelist() if not name.endswith("/") and not _is_hidden(name)]
            if "xl/workbook.xml" in names:
                yield from _sheets(stream.name, copy)
                return
            if {"[Content_Types].xml", "mimetype"} & set(names):
                names = [name for name in names if _OFFICE_TEXT.fullmatch(name)] or names
            for name in names:
                place = f"{stream.name}/{name}"
                try:
                    member = archive.open(name)
                except _DAMAGE:
                    skip(Unreadable(place, "damaged", "is encrypted, damaged or oddly packed; unpack it yourself"))
                    continue
                with member:
                    yield place, member


def _sheets(name: str, workbook: Any) -> Iterator[tuple[str, Any]]:
    workbook.seek(0)
    try:
        sheets = parse_workbook(workbook.read(MAX_UNPACKED), Path(name))
    except KwsError as error:
        raise Unreadable(name, "damaged", str(error).removeprefix(f"{Path(name)}: ")) from None
    return ((f"{name}/{title}.tsv", io.BytesIO(text.encode(errors="replace"))) for title, text in sheets.items())
