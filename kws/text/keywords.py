"""Keyword lists: plain text, tables and NIST kwlists."""

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from kws.errors import KwsError
from kws.text.files import read_bytes
from kws.text.tables import parse_table, records, split_lines, table_text
from kws.text.workbooks import is_workbook
from kws.text.xml import Element, parse_xml

log = logging.getLogger(__name__)

MAX_BYTES = 256 << 20
MAX_CHARACTERS = 1000  # in one keyword

_NAMES = ("keyword", "kwtext", "term", "search term", "search word", "query", "phrase", "word")
_COLUMNS = {"text": (*_NAMES, *(name + "s" for name in _NAMES), "text"), "id": ("kwid", "keyword id", "id")}
# Headers that might as well be keywords, and so count only in a table's first row.
_LIKELY_HEADER = re.compile(
    r"(?i)((full |place |person |product )?name|item|label|string|expression|column ?\d|kw|nom|nombre|palabra|wort)s?|"
    r"entry|entries|entity|entities|queries|stichwort|(such)?begriffe?|mots?.clés?|palabras? claves?|(klíčové )?slovo|"
    r"ключевое слово|слово|[关關][键鍵][词詞字]|名[称稱]|キーワード"
)
_ID_HEADER = re.compile(r"(?i)((kw|keyword|term)[-_]?)?id|n[or]\.?|#|number")
_ID = re.compile(r"(?i:kw|term)\S*\d|\w+[-_]\d{3,}|[A-Za-z]+0\d\d+")
_NUMBERED = re.compile(r"([A-Za-z]{0,10}[-_]?)(\d{1,9})")
_WEIGHTS = re.compile(r"( ?/[\d.]+(e[-+]?\d+)?/| [:#]\d*\.\d+){1,2}$", re.IGNORECASE)  # PocketSphinx's, sherpa-onnx's
_MARKUP = re.compile(r"#+ |(```|~~~)\w*$")  # a comment, or a heading or fence of Markdown
_BULLET = re.compile(r"^[-*+•–]\s+")
_SEPARATOR = re.compile(r"[;|，；、]|,(?!\d{3}\b)")

_Rows = Sequence[tuple[int, list[str]]]  # line numbers and cells


@dataclass(frozen=True)
class Keyword:
    id: str
    text: str  # as the user wrote it
    attributes: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class KeywordList:
    keywords: tuple[Keyword, ...]  # with distinct ids
    name: str = ""  # of the file that it came from
    language: str = ""  # as a kwlist states it, which is seldom a code
    compare_normalize: str | None = None  # how a kwlist asks to be scored; None for other lists

    @classmethod
    def of(cls, texts: Iterable[str]) -> "KeywordList":
        """Number the texts KW-0001 and so on, leaving out blanks and repeats."""
        return cls(_collect((f"keyword {n}", Keyword("", text)) for n, text in enumerate(texts, 1)))


_Found = tuple[list[tuple[int, Keyword]], str]  # keywords with their lines, and how they were read


def read_keywords(path: Path, encoding: str | None = None, language: str = "und") -> KeywordList:
    """Read a NIST kwlist, a table (``.csv``, ``.tsv``, ``.xlsx``, or any text with tabs), or one keyword a line."""
    path = Path(path)
    data = read_bytes(path, MAX_BYTES)
    if path.suffix.lower() == ".xml" or re.match(rb"\W*<(\?xml|kwlist|!--)", data[:400].replace(b"\0", b"")):
        found, how = _from_kwlist(parse_xml(data, path, encoding, language), path), "a NIST kwlist"
    else:
        text = table_text(data, path, encoding, language, _COLUMNS, ["text"])
        is_table = path.suffix.lower() in (".csv", ".tsv") or is_workbook(data) or re.search(r"\S *\t *\S", text)
        entries, how = (_from_table if is_table else _from_lines)(text, path)
        plain = [(n, replace(k, text=_WEIGHTS.sub("", " ".join(k.text.split())))) for n, k in entries]
        found = KeywordList(_collect((f"{path}, line {n}", keyword) for n, keyword in plain), path.name)
        if any(_WEIGHTS.search(keyword.text.rstrip()) for _, keyword in entries):
            how += ", without another toolkit's thresholds"
        if dropped := len(entries) - len(found.keywords):
            how += f"; {dropped} repeated or empty left out"
    if not found.keywords:
        raise KwsError(f"{path}: holds no keywords; write one on each line, or in each <kw> of a kwlist")
    log.info("%s: %d keywords, the first %r, from %s", path, len(found.keywords), found.keywords[0].text, how)
    return found


def _from_lines(text: str, path: Path) -> _Found:
    stripped = enumerate(map(str.strip, text.split("\n")), 1)
    lines = [(n, line) for n, line in stripped if line and not _MARKUP.match(line)]
    if 2 * sum(bool(_BULLET.match(line)) for _, line in lines) > len(lines):
        lines = [(n, _BULLET.sub("", line)) for n, line in lines]
    if len(lines) > 1 and re.fullmatch(r"(?i)key ?words?:?", lines[0][1]):
        log.warning("%s, line %d: %r is taken for a header", path, *lines.pop(0))
    if len(lines) == 1 and _SEPARATOR.search(lines[0][1]):
        log.warning("%s: its one line is parted at the commas; leave them out of a single phrase", path)
        return [(lines[0][0], Keyword("", part.strip(' "[]'))) for part in _SEPARATOR.split(lines[0][1])], "one line"
    rows = [(n, [first.rstrip(".):"), *rest]) for n, line in lines for first, *rest in [line.split(None, 1)]]
    if _have_ids(body := rows[1:] if rows and _ID_HEADER.fullmatch(rows[0][1][0]) else rows):
        return [(n, Keyword(cells[0], cells[1])) for n, cells in body], "lines that begin with an id"
    if listing := next((n for n, line in lines if _SEPARATOR.search(line.rstrip(",;").replace("|", " "))), None):
        log.warning("%s, line %d: is one phrase despite its commas; give each keyword its own line", path, listing)
    return [(n, Keyword("", line)) for n, line in lines], "one on each line"


def _have_ids(rows: _Rows) -> bool:
    """Whether each row begins with an id. Numbers are ids only if they count up, unlike that of "10 Downing Street"."""
    if not rows or any(len(cells) < 2 for _, cells in rows):
        return False
    if all(_ID.fullmatch(cells[0]) for _, cells in rows):
        return True
    parts = [(found[1], int(found[2])) for _, cells in rows if (found := _NUMBERED.fullmatch(cells[0]))]
    return len(parts) > 1 and any(parts == [(parts[0][0], first + n) for n in range(len(rows))] for first in (0, 1))


def _from_kwlist(root: Element, path: Path) -> KeywordList:
    if root.tag != "kwlist":
        raise KwsError(f"{path}: holds <{root.tag}> where <kwlist> should be; give a NIST keyword list")
    entries = []
    for element in root.iter("kw"):
        place, text = f"{path}, line {element.sourceline}", element.findtext("kwtext", "")
        if not element.get("kwid") or not text.strip():
            raise KwsError(f"{place}: <kw> needs a kwid and a filled <kwtext>; add what it lacks")
        attributes = {a.findtext("name", "").strip(): a.findtext("value", "").strip() for a in element.iter("attr")}
        entries.append((place, Keyword(element.get("kwid"), text, attributes)))
    return KeywordList(_collect(entries), path.name, root.get("language", ""), root.get("compareNormalize", ""))


def _from_table(text: str, path: Path) -> _Found:
    lines, delimiters = split_lines(text)
    filled = [line for line in lines if line.strip()]
    counts = {d: sum(d in line for line in filled) for d in delimiters}
    delimiter = max(counts, key=lambda d: (counts[d], d == "\t" and counts[d] == len(filled), d == ","))
    rows = parse_table(text, path, _COLUMNS, ["text"], others=True)
    if rows is not None:
        cells = records(lines[: rows[0].line - 1] if rows else lines, path, delimiter)
        if _ends_in_header([row for _, row in cells]):
            column = rows[0].headers["text"] if rows else ""
            return [(row.line, _keyword(row.cells)) for row in rows], f"the column {column!r}"
    return _from_bare_table(records(lines, path, delimiter), path)


def _ends_in_header(top: list[list[str]]) -> bool:
    """Whether the last of these rows is a header under its titles, and not a keyword such as "word" in a list."""
    *titles, header = ([cell for cell in row if cell] for row in top)
    if len(header) == 1:
        return not titles or header[0].lower() in ("keyword", "keywords", "kwtext")
    return not titles or len(titles[-1]) != len(header) or any(cell.lower() in ("keyword", "kwid") for cell in header)


def _keyword(cells: Mapping[str, str]) -> Keyword:
    attributes = {name: value for name, value in cells.items() if value and name not in _COLUMNS}
    return Keyword(cells.get("id", ""), cells["text"], attributes)


def _from_bare_table(rows: _Rows, path: Path) -> _Found:
    """A table in which no header surely names the keywords."""
    filled = [(line, [cell for cell in cells if cell]) for line, cells in rows]
    width = max((len(cells) for _, cells in filled), default=1)
    top = next((i for i, (_, cells) in enumerate(filled) if len(cells) > 1), 0)  # titles fill one cell
    if _have_ids(filled[top:]) or (width > 1 and all(len(cells) > 1 and cells[0].isdigit() for _, cells in filled)):
        return [(n, Keyword(cells[0], cells[1])) for n, cells in filled[top:]], "the second column, after ids"
    if len(filled) < 2:
        return [(line, Keyword("", cell)) for line, cells in filled for cell in cells], "the cells of one row"
    if width == 1:  # there, a header may follow an empty row, or a note such as "Source: ..."
        apart = (
            i for i in range(1, min(len(rows), 5)) if rows[i][0] > rows[i - 1][0] + 1 or ":" in filled[i - 1][1][0]
        )
        top = next((i for i in apart if _LIKELY_HEADER.fullmatch(filled[i][1][0])), 0)
    margin = min(next(i for i, cell in enumerate(cells) if cell) for _, cells in rows[top:])
    (line, header), *body = [(line, cells[margin:]) for line, cells in rows[top:]]
    named = next((i for i, cell in enumerate(header) if _LIKELY_HEADER.fullmatch(cell)), None)
    numbered = all(len(c) > 1 and c[0].isdigit() for _, c in body) and bool(_ID_HEADER.fullmatch(header[0]))
    if ids := numbered or _have_ids(body):
        named = named or 1
    elif len(header) > 1 and header[0].lower() in _COLUMNS["id"]:
        raise KwsError(f"{path}, line {line}: names no column of keywords; give it the header 'keyword'")
    if named is not None and named < len(header):
        log.warning("%s, line %d: is taken for a header; the header 'keyword' leaves no doubt", path, line)
        entries = [(n, Keyword(cells[0] * ids, "".join(cells[named : named + 1]))) for n, cells in body]
        return entries, f"the column {header[named]!r}"
    if width > 1:
        log.warning("%s, line %d: reading only the first column; a header 'keyword' chooses another", path, line)
    return [(line, Keyword("", cells[0])) for line, cells in filled], "the first column, which has no header"


def _collect(entries: Iterable[tuple[str, Keyword]]) -> tuple[Keyword, ...]:
    """Drop blanks and repeats, and number the keywords that have no id. Each comes with its place, for messages."""
    listed = list(entries)
    taken = {keyword.id for _, keyword in listed}
    free = (name for n in range(1, 2 * len(listed) + 1) if (name := f"KW-{n:04d}") not in taken)
    kept: dict[str, Keyword] = {}
    seen = {""}
    for place, keyword in listed:
        text = " ".join(keyword.text.split())
        if len(text) > MAX_CHARACTERS:
            raise KwsError(f"{place}: is longer than {MAX_CHARACTERS} characters; give one word or phrase at a time")
        if keyword.id in kept and kept[keyword.id].text != text:
            raise KwsError(f"{place}: the id {keyword.id!r} is already that of {kept[keyword.id].text!r}; change one")
        if text and (keyword.id or text.lower() not in seen):
            name = keyword.id or next(free)
            kept.setdefault(name, Keyword(name, text, keyword.attributes))
            seen.add(text.lower())
    return tuple(kept.values())
