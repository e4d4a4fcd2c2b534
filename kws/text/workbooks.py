"""Excel workbooks, as the tab-separated text that every reader of tables takes."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from kws.errors import KwsError

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
MAX_UNPACKED = 256 << 20  # bytes
MAX_CELLS = 10_000_000  # in all sheets, with the empty ones that lie before a filled one


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def parse_workbook(data: bytes, path: Path) -> dict[str, str]:
    """The visible, filled sheets by name. A line has its row's number, and a formula gives its saved value."""
    import openpyxl

    try:
        _check(zipfile.ZipFile(io.BytesIO(data)), path)
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it drops
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            return dict(_sheets(book, path))
    except KwsError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part causes
        raise KwsError(f"{path}: is a damaged workbook; save it again from Excel, or as CSV") from error


def _check(archive: zipfile.ZipFile, path: Path) -> None:
    """A member is never unpacked past its stated size, so those sizes bound the work."""
    parts = [part for part in archive.infolist() if not part.filename.startswith("xl/media/")]
    if sum(part.file_size for part in parts) > MAX_UNPACKED:
        raise KwsError(f"{path}: unpacks to over {MAX_UNPACKED >> 20} MB; save its table as CSV")
    if any(b"<!ENTITY" in archive.read(part).replace(b"\0", b"") for part in parts):
        raise KwsError(f"{path}: declares an XML entity, which is not expanded; save it again from Excel, or as CSV")


def _sheets(book: Any, path: Path) -> Iterator[tuple[str, str]]:
    room = MAX_CELLS
    for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
        sheet.reset_dimensions()  # some programs state too few rows
        rows, width = list[list[str]](), 2  # so that even a single column shows tabs to be the delimiter
        for values in sheet.iter_rows(values_only=True):
            rows.append(_cells(values))
            width, room = max(width, len(rows[-1])), room - len(values) + len(rows[-1])
            if len(rows) * width > room:
                raise KwsError(f"{path}: has over {MAX_CELLS:,} cells; save its table as CSV")
        room -= len(rows) * width
        if any(rows):
            yield sheet.title, "\n".join("\t".join(row + [""] * (width - len(row))) for row in rows)


def _cells(values: Iterable[object]) -> list[str]:
    cells = ["" if value is None else _written(value) for value in values]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _written(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        return str(value.total_seconds())
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    text = " ".join(str(int(value) if isinstance(value, float) and value.is_integer() else value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
