"""Part of an open file, as a file of its own."""

import io
import os
import re
from collections.abc import Iterator
from typing import IO, Any

_SCANNED = 1 << 22  # bytes at a time


class Window(io.RawIOBase):
    """It has its own position, so that several decoders can read one file side by side."""

    def __init__(self, file: IO[bytes], start: int = 0, end: int | None = None, name: str = "") -> None:
        self._file, self._start, self._at = file, start, 0
        self.size = (os.fstat(file.fileno()).st_size if end is None else end) - start
        self.name = name  # decoders guess the format from its extension

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.part(self._at, len(buffer))
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)

    def part(self, start: int, length: int) -> bytes:
        if start >= self.size:
            return b""
        self._file.seek(self._start + start)
        return self._file.read(min(length, self.size - start))

    def find(self, mark: bytes) -> Iterator[int]:
        """Each place at which these bytes lie."""
        for at in range(0, self.size, _SCANNED):
            yield from (
                at + found.start() for found in re.finditer(re.escape(mark), self.part(at, _SCANNED + len(mark) - 1))
            )

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if 0 <= (goal := offset + (0, self._at, self.size)[whence]) < 1 << 62:  # a damaged header can ask for any
            self._at = goal
        return self._at

    def tell(self) -> int:
        return self._at
