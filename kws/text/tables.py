"""CSV files, TSV files and workbooks, as people and spreadsheets save them."""

import csv
import io
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from kws.errors import KwsError
from kws.text.files import decode, read_bytes
from kws.text.workbooks import is_workbook, parse_workbook

log = logging.getLogger(__name__)

MAX_TITLE_LINES = 30  # filled lines that may stand above the header
DELIMITERS = "\t,;|"

Columns = Mapping[str, Sequence[str]]  # our name for a column -> the spellings of its header, the preferred first


@dataclass(frozen=True)
class Row:
    line: int  # counted from 1
    cells: dict[str, str]  # by our names, trimmed; columns that the file lacks are absent
    headers: Mapping[str, str] = field(default_factory=dict, compare=False)  # as the file has them, by our names


def read_table(
    path: Path, columns: Columns, required: Sequence[str], encoding: str | None = None, language: str = "und"
) -> list[Row]:
    """The filled rows below the first header that names all the required columns."""
    text = table_text(read_bytes(path), path, encoding, language, columns, required)
    if (rows := parse_table(text, path, columns, required)) is None:
        raise no_header(path, columns, required)
    return rows


def no_header(path: Path, columns: Columns, required: Sequence[str]) -> KwsError:
    wanted = " and ".join(
        repr(first) + (f" (or {', '.join(others[:8])})" if others else "")
        for first, *others in (columns[name] for name in required)
    )
    return KwsError(f"{path}: has no header row that names the columns {wanted}; add one as line 1")


def table_text(
    data: bytes,
    path: Path,
    encoding: str | None,
    language: str,
    columns: Columns,
    required: Sequence[str],
    sheet: str = "",
) -> str:
    """A file's text. Of a workbook: the sheet so named, else the longest, of those with the header if any."""
    if not is_workbook(data):
        return decode(data, path, encoding, language)
    sheets = parse_workbook(data, path)

    def merit(name: str) -> tuple[bool, bool, int]:
        lines = sheets[name].split("\n")
        has_header = _find_header(lines, "\t", columns, required) is not None
        return name.lower() == sheet.lower(), has_header, sum(bool(line.strip()) for line in lines)

    chosen = max(sheets, key=merit, default="")
    if others := ", ".join(repr(name) for name in sheets if name != chosen):
        log.warning(
            "%s: reading the sheet %r, and not %s; save another on its own to read it", path, chosen, others[:200]
        )
    return sheets.get(chosen, "")


def parse_table(
    text: str, path: Path, columns: Columns, required: Sequence[str], others: bool = False
) -> list[Row] | None:
    """As ``read_table``, but None without a header. With ``others``, further columns come under their own headers."""
    lines, delimiters = split_lines(text)
    found = _find_header(lines, delimiters, columns, required)
    if found is None:
        return None
    start, delimiter, header = found
    places = column_places(header, columns)
    if others:
        places = {name: i for i, name in enumerate(header) if name and i not in places.values()} | places
    rows, headers = [], {name: header[i] for name, i in places.items()}
    for line, cells in records(lines, path, delimiter, start):
        if any(cells[len(header) :]):
            raise KwsError(
                f"{path}, line {line}: has {len(cells)} cells under a header of {len(header)}; "
                f"put double quotes around text that holds {delimiter!r}"
            )
        if cells != header or len(header) == 1:  # files joined end to end repeat their header
            rows.append(Row(line, {name: cells[i] if i < len(cells) else "" for name, i in places.items()}, headers))
    return rows


def split_lines(text: str) -> tuple[list[str], str]:
    """The lines, and the delimiters that they may use. Excel's ``sep=;`` line is obeyed and left blank."""
    lines = text.split("\n")
    if stated := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE):
        return ["", *lines[1:]], stated[1]
    return lines, DELIMITERS


def records(lines: Sequence[str], path: Path, delimiter: str, start: int = 0) -> list[tuple[int, list[str]]]:
    """The line number and trimmed cells of each filled record from ``lines[start]`` on.

    Files with tabs or bars often quote nothing, and so hold stray quotes: there a record spans lines only if the
    lines on their own are ragged and the quoting is sound.
    """
    if delimiter not in "\t|":
        found = list(_quoted_records(lines, path, delimiter, start))
    else:
        found = [(n, line.split(delimiter)) for n, line in enumerate(lines[start:], start + 1) if line.strip()]
        widths = {len(cells) for _, cells in found} | ({lines[start - 1].count(delimiter) + 1} if start else set())
        found = [(n, [_unquote(cell) for cell in cells]) for n, cells in found]
        if len(widths) > 1 and _is_sound("\n".join(lines[start:]), delimiter):
            found = list(_quoted_records(lines, path, delimiter, start))
    trimmed = ((line, [cell.strip() for cell in cells]) for line, cells in found)
    return [(line, cells) for line, cells in trimmed if any(cells)]


def _unquote(cell: str) -> str:
    quoted = len(cell) > 1 and cell[0] == cell[-1] == '"' and '"' not in cell[1:-1].replace('""', "")
    return cell[1:-1].replace('""', '"') if quoted else cell


def _is_sound(text: str, delimiter: str) -> bool:
    try:
        list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True


def _quoted_records(lines: Sequence[str], path: Path, delimiter: str, start: int) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader((line + "\n" for line in lines[start:]), delimiter=delimiter, skipinitialspace=True)
    first = start
    try:
        for cells in reader:
            end = start + reader.line_num
            if any("\n" in cell for cell in cells) and not _is_sound("\n".join(lines[first:end]), delimiter):
                raise KwsError(f"{path}, line {first + 1}: a double quote is not closed; close it or remove it")
            yield first + 1, cells
            first = end
    except csv.Error:
        raise KwsError(
            f"{path}, line {first + 1}: a cell is longer than {csv.field_size_limit()} characters; "
            "close its double quote, or split the row"
        ) from None


def _key(header: str) -> str:
    return re.sub(r"[\W_]+", "", header.casefold())


def column_places(header: Sequence[str], columns: Columns) -> dict[str, int]:
    """Where each of our columns is in a header, whatever its letter case, spaces and punctuation."""
    keys = [_key(cell) for cell in header]
    return {
        name: keys.index(_key(spelling))
        for name, spellings in columns.items()
        for spelling in reversed(spellings)
        if _key(spelling) in keys
    }


def _find_header(
    lines: Sequence[str], delimiters: str, columns: Columns, required: Sequence[str]
) -> tuple[int, str, list[str]] | None:
    """The header's line number, delimiter and cells. A title can pass for a header, so the fullest one wins."""
    filled = ((number, line) for number, line in enumerate(lines, 1) if line.strip(DELIMITERS + " "))
    best, most = None, (0, 0)
    for _, (number, line) in zip(range(MAX_TITLE_LINES + 1), filled, strict=False):
        for delimiter in delimiters:
            cells = next(csv.reader([line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True))
            places = column_places(cells, columns)
            merit = (len(places), sum(map(bool, cells)))
            if places and places.keys() >= set(required) and merit > most:
                best, most = (number, delimiter, [cell.strip() for cell in cells]), merit
    return best
