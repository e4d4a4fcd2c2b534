"""Pronunciation lexicons: Babel's, CMUdict, Kaldi's, the Montreal Forced Aligner's, and tables of two columns."""

import csv
import logging
import re
from collections import Counter, defaultdict
from itertools import dropwhile
from pathlib import Path

from kws.errors import KwsError
from kws.text.files import read_bytes
from kws.text.tables import parse_table, table_text

log = logging.getLogger(__name__)

MAX_BYTES = 256 << 20
MAX_PHONES = 2000  # distinct ones

Lexicon = dict[str, list[tuple[str, ...]]]

_PROSODY = {".", "#", '"', "%"}  # Babel's bounds of syllables and words, and its stress
_COMMENT = re.compile(r";;;|##|# ")
_MARKER = re.compile(r"[<\[{].*[>\]}]|!sil|\+\+.*\+\+", re.IGNORECASE)  # no words: <hes>, [noise], !SIL
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")  # read(2)
_PROBABILITY = re.compile(r"\d*[.,]\d+(e-?\d+)?|\d+e-\d+|1")
_WEIGHTED_WORD = re.compile(r"(\S+) +([01]|[01]?\.\d+(?:e-\d+)?)")  # a space before the probability, a tab after it
_COLUMNS = {"word": ("word", "headword", "orthography"), "phones": ("phones", "phonemes", "pronunciation", "ipa")}
_ARPABET = re.compile(r"(A[AEHOWXY]|E[HRY]|I[HXY]|O[WY]|U[HW])[012]?|[CDSTZ]H|HH|JH|NG|[BDFGKLMNPRSTVWYZ]")


def read_lexicon(path: Path, encoding: str | None = None, language: str = "und") -> Lexicon:
    """Each word as it is written, with its pronunciations as phones and tones (``_1``) in the order of the file.

    Probabilities, marks of syllables and ARPAbet's stress are dropped, and so are columns that hold no phones, such as
    glosses and Babel's romanisation.
    """
    rows = _rows(table_text(read_bytes(path, MAX_BYTES), path, encoding, language, _COLUMNS, tuple(_COLUMNS)), path)
    taken, entries = _phone_columns([cells[1:] for _, cells in rows]), []
    for number, (word, *columns) in rows:
        ways = [_split(column) for i, column in enumerate(columns) if i in taken]
        if not any(ways):
            raise KwsError(f"{path}, line {number}: has no pronunciation; write a word, a tab or space, and its phones")
        entries += [(_VARIANT.sub("", word), phones) for phones in ways if phones]
    _check(entries, path)
    names = {phone for _, phones in entries for phone in phones}
    stressed = 2 * sum(_ARPABET.fullmatch(name) is not None for name in names) > len(names)
    plain = {name: name.rstrip("012") if stressed and _ARPABET.fullmatch(name) else name for name in names}
    lexicon: dict[str, dict[tuple[str, ...], None]] = {}
    for word, phones in entries:
        lexicon.setdefault(word, {})[tuple(map(plain.__getitem__, phones))] = None
    left = next((cell for _, (_, *cells) in rows for i, cell in enumerate(cells) if i not in taken), None)
    example = f"{entries[0][0]} = {' '.join(entries[0][1])}"[:80]
    rest = f"; columns such as {left[:40]!r} hold no phones and are left out" if left else ""
    log.info("%s: %d words with %d phones, such as %s%s", path, len(lexicon), len({*plain.values()}), example, rest)
    return {word: list(ways) for word, ways in lexicon.items()}


def _split(column: str) -> list[str]:
    bare = column[1:-1] if len(column) > 2 and column[0] + column[-1] in ("//", "[]") else column
    return [phone for phone in bare.split() if phone not in _PROSODY]


def _phone_columns(rows: list[list[str]]) -> set[int]:
    """The column with the most and the shortest symbols, and those like it, which hold further pronunciations."""
    symbols: dict[int, list[str]] = defaultdict(list)
    cells = Counter[int]()
    for columns in rows:
        for i, column in enumerate(columns):
            symbols[i] += _split(column)
            cells[i] += 1
    length = {i: sum(map(len, found)) / len(found) for i, found in symbols.items() if found}
    best = max(length, key=lambda i: len(symbols[i]) / length[i] ** 2, default=0)
    known = set(symbols[best])

    def is_alike(i: int) -> bool:
        as_many = 2 * len(symbols[i]) / cells[i] > len(symbols[best]) / cells[best]
        return (
            as_many and length[i] <= 1.5 * length[best] and 2 * sum(s in known for s in symbols[i]) >= len(symbols[i])
        )

    others = {i for i in length if not is_alike(i) and (2 * cells[i] > cells[best] or length[i] > 1.5 * length[best])}
    return set(range(max(map(len, rows), default=0))) - others


def _rows(text: str, path: Path) -> list[tuple[int, list[str]]]:
    """The line number and cells of each word: itself, then columns that are no probabilities."""
    table = parse_table(text, path, _COLUMNS, tuple(_COLUMNS))
    rows = _bare_rows(text, path) if table is None else [(r.line, [r.cells["word"], r.cells["phones"]]) for r in table]
    rows = [(number, [cell.strip() for cell in cells if cell.strip()]) for number, cells in rows]
    rows = [(number, cells) for number, cells in rows if cells and not _MARKER.fullmatch(cells[0])]
    if 2 * sum(len(cells) == 2 and " " not in cells[1] and cells[0].count(" ") > 1 for _, cells in rows) > len(rows):
        log.warning("%s: the phones stand before the words, and are read so", path)
        rows = [(number, cells[::-1]) for number, cells in rows]
    if 2 * sum(bool(_WEIGHTED_WORD.fullmatch(cells[0])) for _, cells in rows) > len(rows):
        rows = [
            (n, [*(m.groups() if (m := _WEIGHTED_WORD.fullmatch(word)) else [word]), *rest])
            for n, (word, *rest) in rows
        ]
    weighted = all(len(cells) > 1 and _PROBABILITY.fullmatch(cells[1].split()[0][:40]) for _, cells in rows)
    rows = [(n, [word, *filter(None, (_phones(cell, weighted) for cell in rest))]) for n, (word, *rest) in rows]
    rest = [cell for _, cells in rows for cell in cells[1:]]
    if not any(" " in cell for cell in rest) and sum(map(len, rest)) <= 3 * len(rest):  # a phone in each cell
        return [(n, [word, " ".join(phones)]) for n, (word, *phones) in rows]
    return rows


def _bare_rows(text: str, path: Path) -> list[tuple[int, list[str]]]:
    """The cells of a file that has no header."""
    lines = [(n, line) for n, line in enumerate(map(str.strip, text.split("\n")), 1) if not _COMMENT.match(line)]
    lines = [(number, line) for number, line in lines if line.strip(',;"')]
    top = next((i for i in range(1, min(len(lines), 5)) if lines[i][0] > lines[i - 1][0] + 1), 0)
    if top and all(("\t" in line) == (i >= top) for i, (_, line) in enumerate(lines)):
        log.warning("%s: the lines above line %d are taken for a title", path, lines[top][0])
        lines = lines[top:]
    delimiter = next(
        (d for d in ",;" if 2 * sum(d in line.split(None, 1)[0][1:] for _, line in lines) > len(lines)), None
    )
    rows = []
    for number, line in lines:
        try:
            rows.append((number, _cells(line, delimiter)))
        except csv.Error as error:
            raise KwsError(f"{path}, line {number}: is no row of a table ({error}); mend or remove it") from None
    return rows


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter or (line.startswith('"') and '"\t' in line):  # elsewhere a quote is Babel's mark of stress
        return next(csv.reader([line], delimiter=delimiter or "\t"))
    return line.split("\t") if "\t" in line else line.partition(" # ")[0].split(None, 1)


def _phones(column: str, weighted: bool) -> str:
    """What follows any probabilities. ``1`` is also a phone of X-SAMPA, so it is one only if every word has one."""
    fields = dropwhile(lambda field: _PROBABILITY.fullmatch(field[:40]) and (weighted or field != "1"), column.split())
    return " ".join(fields)


def _check(entries: list[tuple[str, list[str]]], path: Path) -> None:
    if not entries:
        raise KwsError(f"{path}: has no pronunciations; write on each line a word, a tab or space, and its phones")
    long = [phones for word, phones in entries if len(word) > 3]
    if 2 * sum(len(phones) == 1 for phones in long) > len(long):
        raise KwsError(f"{path}: most of its words have a single phone; put spaces between the phones")
    if (count := len({phone for _, phones in entries for phone in phones})) > MAX_PHONES:
        raise KwsError(f"{path}: has {count} different phones, over the limit of {MAX_PHONES}; is it a lexicon?")
