"""Corpora in tables and JSON Lines, among them Common Voice, FLEURS, LJSpeech and NeMo's manifests."""

import logging
import re
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache
from itertools import islice
from pathlib import Path

from kws.audio.codecs import open_track
from kws.audio.reader import duration
from kws.audio.sources import AUDIO_SUFFIXES, MANIFEST_SUFFIXES, Source, locate, manifest_entries
from kws.corpus.columns import MILLISECONDS, SAMPLES, SECONDS, TimeColumn, time_columns
from kws.corpus.entry import Entry, parse_channel, parse_time
from kws.errors import KwsError
from kws.text.files import read_bytes
from kws.text.tables import Row, column_places, no_header, parse_table, records, table_text

log = logging.getLogger(__name__)

_AUDIO = "audio path file filename audio_filepath audio_path audio_file wav wav_filename file_path wav_path recording"
_COLUMNS = {
    "audio": _AUDIO.split(),
    "text": ("text", "sentence", "transcript", "transcription", "normalized_text"),
    "speaker": ("speaker", "speaker_id", "client_id", "spk", "spk_id", "participant"),
    "channel": ("channel",),
    "topic": ("topic", "subject"),
}
_REQUIRED = ("audio", "text")
_FLEURS_LINE = re.compile(r"\s*\d+\t\d+\.wav\t")  # sentence id, file, text as written, and four columns more
_NUMBER = re.compile(r"[\d:.,]*\d")
_DECIMAL = re.compile(r"\d+[:.,]\d[\d:.,]*")
_THOUSANDS = re.compile(r"\d{0,3}(?:[.,'\s]\d{3})*")
_PROBED = 20  # rows by which a manifest is known, and recordings whose lengths tell seconds from milliseconds

_Find = Callable[[str], Source]


def lists_utterances(path: Path) -> bool:
    """Whether a JSON file has objects with a recording's path and a text, as NeMo's manifests do."""
    first: dict[str, object] = {}
    with suppress(KwsError):  # reading it names the fault
        for _, item in islice(manifest_entries(path), _PROBED):
            first = item | first
    places = column_places(list(first), _COLUMNS)
    return places.keys() >= set(_REQUIRED) and isinstance(list(first.values())[places["audio"]], str)


def read_table_entries(path: Path, encoding: str | None, language: str, sheet: str = "") -> list[Entry]:
    """One entry a row. Audio is looked for from the table's folder, then in ``clips`` and ``audio/<table's name>``."""

    @cache
    def find(written: str) -> Source:
        return Source.of(_audio(written, path))

    rows = _json_rows(path) if path.name.lower().endswith(MANIFEST_SUFFIXES) else _rows(path, encoding, language, sheet)
    headers = {name: header for row in rows for name, header in row.headers.items()}
    times = _with_units(time_columns(name for name in headers if name not in _COLUMNS), rows, find, path)
    taken = {name: repr(headers[name]) for name in _COLUMNS if name in headers}
    taken |= {role: f"{column.header!r} in {column.unit}" for role, column in times.items()}
    unread = [name for name in headers if name not in _COLUMNS and name not in {c.header for c in times.values()}]
    choice = ", ".join(f"{role} from {header}" for role, header in taken.items()) + ", whole recordings" * (not times)
    log.info("%s: reading %s%s", path, choice, f"; not {', '.join(unread)[:200]}" if unread else "")
    rows = _without_thousands(rows, [column.header for column in times.values() if column.unit != SECONDS])
    entries = [_entry(row, find(row.cells.get("audio", "")), times, path) for row in rows]
    if any(entry.channel == 0 for entry in entries):  # the table counts from 0, as Lhotse does
        entries = [entry if entry.channel is None else replace(entry, channel=entry.channel + 1) for entry in entries]
    if "start" in times:
        return _without_open_times(entries, [bool(row.cells.get(times["start"].header)) for row in rows], times)
    _check_untimed(entries, [name for name in unread if all(_NUMBER.fullmatch(r.cells.get(name) or "0") for r in rows)])
    return entries


def _rows(path: Path, encoding: str | None, language: str, sheet: str) -> list[Row]:
    text = table_text(read_bytes(path), path, encoding, language, _COLUMNS, _REQUIRED, sheet)
    if _FLEURS_LINE.match(text):
        lines = [(number, [*line.split("\t"), "", ""]) for number, line in enumerate(text.split("\n"), 1) if line]
        return _headless(lines, 1, 2)
    if (rows := parse_table(text, path, _COLUMNS, _REQUIRED, others=True)) is not None:
        return rows
    if _is_file(own := _audio(path.stem, path)) and (rows := parse_table(text, path, _COLUMNS, ["text"], others=True)):
        return [replace(row, cells=row.cells | {"audio": str(own.absolute())}) for row in rows]  # one recording's table
    if rows := _bare_rows(text, path):
        return rows
    raise no_header(path, _COLUMNS, _REQUIRED)


def _bare_rows(text: str, path: Path) -> list[Row]:
    """A recording and its text, with no header. Of two texts, as LJSpeech has, the one with numerals in words."""
    lines = text.split("\n")
    for delimiter in "|\t,;":
        heads = [line.partition(delimiter)[0].strip('" ') for line in lines[:_PROBED] if delimiter in line]
        if not any(_is_file(_audio(head, path)) for head in heads):
            continue
        found = [row for row in records(lines, path, delimiter) if any(row[1][1:]) or _is_file(_audio(row[1][0], path))]
        width = max((i + 1 for _, cells in found for i, cell in enumerate(cells) if cell), default=0)
        found = [(number, [*cells, "", ""][:width]) for number, cells in found]
        if width > 3 or (width == 3 and any(_DECIMAL.fullmatch(cell) for _, cells in found for cell in cells[1:])):
            break  # further columns may be times, which only a header can name
        letters = {i: sum(c.isalpha() for _, cells in found for c in cells[i]) for i in range(width - 1, 0, -1)}
        if width == 2 or (width == 3 and delimiter in "|\t"):
            column = max(letters, key=letters.__getitem__)
            if column == 2 and letters[1]:  # some of LJSpeech's rows lack the second text
                found = [
                    (number, [name, "", said or (written if " " in written else "")])
                    for number, (name, written, said) in found
                ]
            return _headless(found, 0, column)
    return []


def _headless(lines: Sequence[tuple[int, list[str]]], audio: int, text: int) -> list[Row]:
    headers = {"audio": f"column {audio + 1}", "text": f"column {text + 1}"}
    return [Row(number, {"audio": cells[audio], "text": cells[text]}, headers) for number, cells in lines]


def _json_rows(path: Path) -> list[Row]:
    rows, shapes = [], dict[tuple[str, ...], dict[str, str]]()
    for place, item in manifest_entries(path):
        if "audio_filepath" in item and "duration" in item:  # NeMo's offset is 0 unless it is stated
            item["offset"] = item.get("offset") or 0
        if (keys := tuple(item)) not in shapes:
            ours = {name: keys[i] for name, i in column_places(keys, _COLUMNS).items()}
            shapes[keys] = {key: key for key in keys if key not in ours.values()} | ours
        cells = {name: "" if item[key] is None else str(item[key]).strip() for name, key in shapes[keys].items()}
        rows.append(Row(int(place.rpartition(" ")[2]), cells, shapes[keys]))
    return rows


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # the cell is too long to be a name
        return False


def _audio(written: str, table: Path) -> Path:
    endings = ("",) if written.lower().endswith(AUDIO_SUFFIXES) else ("", ".wav", ".flac", ".mp3", *AUDIO_SUFFIXES)
    for ending in endings:
        for folder in ("", "clips/", f"audio/{table.stem}/", f"{table.stem}/", "audio/", "wavs/"):
            if _is_file(path := table.parent / (folder + written + ending)):
                return path
    return locate(written, table)


def _with_units(times: Mapping[str, TimeColumn], rows: Sequence[Row], find: _Find, path: Path) -> dict[str, TimeColumn]:
    """Without a stated unit, whole numbers are milliseconds if most lie past their recording's end and so would not."""
    unit = next((column.unit for column in times.values() if column.unit), "")
    cells = [(row, row.cells.get(column.header, "")) for column in times.values() for row in rows]
    if cells and not unit and all(re.fullmatch(r"\d{0,12}", cell) for _, cell in cells):
        latest: dict[str, int] = defaultdict(int)
        for row, cell in cells:
            latest[row.cells.get("audio", "")] = max(latest[row.cells.get("audio", "")], int(cell or 0))
        ratios = [time / seconds for name, time in list(latest.items())[:_PROBED] if (seconds := duration(find(name)))]
        if 2 * sum(20 < ratio <= 1100 for ratio in ratios) > len(ratios):
            log.warning("%s: its times are too large for seconds, and are taken for milliseconds", path)
            unit = MILLISECONDS
    return {role: column._replace(unit=column.unit or unit or SECONDS) for role, column in times.items()}


def _without_thousands(rows: list[Row], headers: Sequence[str]) -> list[Row]:
    """In milliseconds or samples, 1,200 and 1.200 are whole numbers, unless another cell shows them to be fractions."""
    if not headers or not all(_THOUSANDS.fullmatch(row.cells.get(header, "")) for row in rows for header in headers):
        return rows
    return [replace(r, cells=r.cells | {h: re.sub(r"\D", "", r.cells.get(h, "")) for h in headers}) for r in rows]


@lru_cache(maxsize=1)  # a recording's rows follow one another
def _rate(source: Source) -> int:
    try:
        with open_track(source.tracks[0], source.path) as sound:
            return sound.header.rate
    except KwsError:  # the entry is skipped, and counted, when its audio is checked
        return 1


def _entry(row: Row, source: Source, times: Mapping[str, TimeColumn], path: Path) -> Entry:
    cells, place = row.cells, f"{path}, line {row.line}"

    def time(role: str) -> float | None:
        if role not in times or not (cell := cells.get(times[role].header)):
            return None
        unit = SECONDS if ":" in cell else times[role].unit
        if typed := re.fullmatch(r"([\d.,]+) ?ms", cell):
            unit, cell = MILLISECONDS, typed[1]
        return parse_time(cell, place) / (_rate(source) if unit == SAMPLES else 1000 if unit == MILLISECONDS else 1)

    start, end = time("start"), time("end")
    if start is not None and end is None and (seconds := time("duration")) is not None:
        end = start + seconds
    channel = parse_channel(cells.get("channel", ""), place)
    skip = "" if cells.get("audio") else "missing audio"
    text, speaker, topic = (cells.get(name, "") for name in ("text", "speaker", "topic"))
    return Entry(source, text, start or 0.0, end, speaker, channel, skip=skip, topic=topic, place=place)


def _without_open_times(entries: list[Entry], started: list[bool], times: Mapping[str, TimeColumn]) -> list[Entry]:
    """An empty time stands for the recording's edge only where no other row can lie between."""
    starts = defaultdict(list)
    for entry in entries:
        starts[entry.source.key, entry.channel].append(entry.start)
    for own in starts.values():
        own.sort()
    closed = []
    for entry, has_start in zip(entries, started, strict=True):
        own = starts[entry.source.key, entry.channel]
        if not has_start and (entry.end is not None or len(own) > 1):
            entry = replace(entry, skip=entry.skip or "no start time")
        elif entry.end is None and entry.start < own[-1]:
            following = own[bisect_right(own, entry.start)]  # in a table of starts alone, a row lasts until the next
            entry = replace(entry, end=following, skip=entry.skip or "no end time" * (len(times) > 1))
        closed.append(entry)
    return closed


def _check_untimed(entries: Sequence[Entry], numeric: Sequence[str]) -> None:
    """Rows with different texts cannot each be the whole of one recording."""
    texts = {(entry.source.key, entry.channel, entry.text): entry for entry in entries if not entry.skip}
    counts = Counter(key[:2] for key in texts)
    if shared := [entry for key, entry in texts.items() if counts[key[:2]] > 1]:
        problem = f"{shared[0].place}: {len(shared)} rows share a recording and have no times"
        if len(numeric) > 1:
            raise KwsError(f"{problem}; if they are in {', '.join(numeric)[:200]}, name those columns start and end")
        log.warning("%s, so each gets all of it; add the columns start and end", problem)
