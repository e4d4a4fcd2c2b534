"""The verdicts of the search page, in a CSV file that `kws tune` reads."""

import csv
import io
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from kws.errors import KwsError
from kws.report.hits import csv_text
from kws.search.hit import Hit
from kws.storage import write_text
from kws.text.files import decode, read_bytes

MAX_VERDICTS = 100_000  # the file is written whole for each
_MAX_BYTES = 256 << 20
_COLUMNS = ["keyword", "file", "channel", "start", "end", "score", "context", "verdict"]
Track = tuple[str, ...]  # keyword, file and channel, as the file spells them


class _Row(NamedTuple):
    middle: float  # seconds; a verdict is about the hit that covers it, so it outlasts small changes of the times
    verdict: str
    line: str


class VerdictFile:
    """Several threads and several servers may share one file."""

    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, threading.Lock()
        self._rows: dict[Track, list[_Row]] = {}
        self._stamp: tuple[int, ...] = ()
        self._read()

    def of(self, hits: Sequence[Hit]) -> list[str]:
        """For each hit "accept", "reject" or nothing."""
        with self._lock:
            rows = self._read()
        own = (rows.get(track, ()) for track in _tracks(hits))
        return [
            next((row.verdict for row in judged if hit.start <= row.middle <= hit.end), "")
            for hit, judged in zip(hits, own, strict=True)
        ]

    def set(self, hit: Hit, verdict: str) -> None:
        """It is on the disk when this returns. An empty verdict takes the old one back."""
        (track,) = _tracks([hit])
        with self._lock, FileLock(self.path.with_name(f".{self.path.name}.lock")):
            rows = dict(self._read())
            rows[track] = [row for row in rows.get(track, ()) if not hit.start <= row.middle <= hit.end]
            if verdict:
                line = csv_text([[*(getattr(hit, name) for name in _COLUMNS[:-1]), verdict]])
                rows[track].append(_Row((hit.start + hit.end) / 2, verdict, line))
            if sum(map(len, rows.values())) > MAX_VERDICTS:
                raise KwsError(f"{self.path}: is full with {MAX_VERDICTS:,} verdicts; name a new file with --verdicts")
            try:
                write_text(self.path, _text(rows))
            except KwsError:  # `kws index` sweeps half-written files from its folder as it ends
                write_text(self.path, _text(rows))
            self._rows, self._stamp = rows, self._status()

    def text(self) -> str:
        with self._lock:
            return _text(self._read())

    def _status(self) -> tuple[int, ...]:
        status = self.path.stat() if self.path.exists() else None
        return (status.st_ino, status.st_mtime_ns, status.st_size) if status else ()

    def _read(self) -> dict[Track, list[_Row]]:
        if (stamp := self._status()) != self._stamp:
            self._rows, self._stamp = _parse(self.path) if stamp and stamp[-1] else {}, stamp
        return self._rows


def _tracks(hits: Sequence[Hit]) -> list[Track]:
    return [*map(tuple, csv.reader(io.StringIO(csv_text((hit.keyword, hit.file, hit.channel) for hit in hits))))]


def _text(rows: dict[Track, list[_Row]]) -> str:
    """The mark at the start tells spreadsheets that this is UTF-8."""
    return "".join(["\ufeff", csv_text([_COLUMNS]), *(row.line for own in rows.values() for row in own)])


def _parse(path: Path) -> dict[Track, list[_Row]]:
    """A file with other columns is refused, since writing it again would lose them."""
    table = csv.reader(io.StringIO(decode(read_bytes(path, _MAX_BYTES), path, None, "und")))
    rows: dict[Track, list[_Row]] = {}
    try:
        if next(table, _COLUMNS) != _COLUMNS:
            raise ValueError
        for cells in filter(None, table):
            keyword, file, channel, start, end, _, _, verdict = cells
            if verdict not in ("accept", "reject", ""):
                raise ValueError
            row = _Row((float(start) + float(end)) / 2, verdict, csv_text([cells]))
            rows.setdefault((keyword, file, channel), []).append(row)
    except (ValueError, csv.Error):
        raise KwsError(
            f"{path}, line {table.line_num}: is not as `kws serve` writes it ({','.join(_COLUMNS)}); "
            "mend it, or name a new file with --verdicts"
        ) from None
    return rows
