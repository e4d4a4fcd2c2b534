"""What kind of text a stream holds, and its pages."""

import json
import re
from collections.abc import Iterable, Iterator
from io import BytesIO
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

from kws.corpus.marks import without_marks
from kws.corpus.subtitles import is_subtitles
from kws.corpus.textgrid import BINARY
from kws.corpus.transcripts import MAX_BYTES, is_annotation, parse_transcript
from kws.corpus.whisper import is_whisper, parse_whisper
from kws.errors import KwsError
from kws.text.tables import parse_table
from kws.webtext import markup
from kws.webtext.charsets import Charsets
from kws.webtext.splitting import unwrap
from kws.webtext.streams import Skip, Stream, Unreadable, unpack

PAGE_BYTES = 2000  # text without pages is cut into runs of about this size, which is some 300 words
MAX_HTML = 32 << 20  # characters in one page
MAX_RECORD = 256 << 20  # characters in a JSON value or an article

_HTML = re.compile(r"<!doctype html|<(html|head|body|meta|script|div|h1|a href)\b", re.IGNORECASE)
_FIELDS = ("text", "content", "raw_content", "body", "sentence", "transcript", "article", "plaintext", "html")
_PROGRAMS = (".css", ".js", ".map", ".svg", ".xsl", ".xsd", ".py", ".rels", ".opf", ".ncx")


class Document(NamedTuple):
    address: str
    paragraphs: list[str]
    choice: str = ""  # the tiers or the column that were taken, for the user


def read_documents(stream: Stream, charsets: Charsets, skip: Skip, media: str = "") -> Iterator[Document]:
    """The pages of a stream. ``media`` is its Content-Type, if a server gave one."""
    if stream.head.startswith(b"WARC/") and not media:
        yield from _warc(stream, charsets, skip)
        return
    if stream.head.startswith(BINARY):
        yield from _annotation(stream.name, stream.read(MAX_BYTES))
        return
    if stream.suffix in _PROGRAMS and not media:
        raise Unreadable(stream.name, "not text", "is named like program code; rename it if it is text")
    declared = re.search(r"""charset\s*=\s*["']?([\w.:-]+)""", media, re.IGNORECASE)
    rest = charsets.blocks(stream, declared[1] if declared else "")
    first = next(rest, "")
    name, head, blocks = stream.name, first[:4096].lstrip(), chain([first], rest)
    is_markup = head.startswith("<")
    if is_markup and "<mediawiki" in head[:500]:
        yield from _wiki(name, chain([first.lstrip()], rest))
    elif "html" in (media or stream.suffix.replace("htm", "html")) or (is_markup and _HTML.search(head)):
        yield Document(name, markup.html_paragraphs(_whole(name, blocks, MAX_HTML)))
    elif is_annotation(head):
        yield from _annotation(name, _whole(name, blocks, MAX_BYTES).encode(errors="replace"))
    elif is_subtitles(head):
        yield Document(name, list(markup.subtitle_paragraphs(_lines(name, blocks))))
    elif is_markup and (head.startswith(("<?xml", "<doc ")) or stream.suffix == ".xml"):
        yield from _runs(name, (line for block in blocks for line in markup.xml_paragraphs(block)))
    elif re.match(r'(\[\s*)*\{\s*["}]|(\[\s*)+"', head) or stream.suffix in (".json", ".jsonl", ".ndjson"):
        yield from _json(name, _lines(name, blocks), skip)
    elif stream.suffix in (".csv", ".tsv"):
        yield from _table(name, blocks)
    else:
        yield from _runs(name, (paragraph for block in blocks for paragraph in unwrap(block)))


def _annotation(name: str, data: bytes) -> Iterator[Document]:
    """The tiers that a corpus would be read from."""
    try:
        transcript = parse_transcript(data, Path(name), "utf-8")
    except KwsError as error:
        raise Unreadable(name, "damaged", str(error).removeprefix(str(Path(name))).lstrip(",: ")) from None
    if transcript:
        yield Document(name, without_marks([cue.text for cue in transcript.cues])[0], transcript.choice)


def _too_large(name: str, limit: int) -> Unreadable:
    return Unreadable(name, "too large", f"holds a page or record of over {limit >> 20} MB; split it")


def _whole(name: str, parts: Iterable[str], limit: int) -> str:
    found, size = [], 0
    for part in parts:
        found.append(part)
        if (size := size + len(part)) > limit:
            raise _too_large(name, limit)
    return "".join(found)


def _lines(name: str, blocks: Iterable[str]) -> Iterator[str]:
    unfinished: list[str] = []
    for block in blocks:
        *lines, last = block.split("\n")
        if lines:
            lines[0], unfinished = "".join(unfinished) + lines[0], []
            yield from lines
        unfinished.append(last)
        if sum(map(len, unfinished)) > MAX_RECORD:
            raise _too_large(name, MAX_RECORD)
    yield "".join(unfinished)


def _runs(name: str, paragraphs: Iterable[str]) -> Iterator[Document]:
    run, size, number = [], 0, 1
    try:
        for paragraph in paragraphs:
            run.append(paragraph)
            if (size := size + len(paragraph.encode(errors="replace")) + 1) >= PAGE_BYTES:
                yield Document(f"{name}#{number}", run)
                run, size, number = [], 0, number + 1
    except Unreadable:
        if run:
            yield Document(f"{name}#{number}", run)
        raise
    if run:
        yield Document(f"{name}#{number}", run)


def _table(name: str, blocks: Iterable[str]) -> Iterator[Document]:
    """The column of text, if a header names one; else every line. Each block is read under the first one's header."""
    header, choice = "", "a table without a column named text, so all its cells"

    def cells() -> Iterator[str]:
        nonlocal header, choice
        for block in blocks:
            try:
                rows = parse_table(header + block, Path(name), {"text": (*_FIELDS, "transcription")}, ["text"])
            except KwsError:
                rows = None
            if rows and not header:
                header = "".join(block.splitlines(keepends=True)[: rows[0].line - 1])
                choice = f"the column {rows[0].headers['text']!r}"
            yield from (row.cells["text"] for row in rows) if rows else re.split("[\t\n]", block)

    return (page._replace(choice=choice) for page in _runs(name, cells()))


def _json(name: str, lines: Iterator[str], skip: Skip) -> Iterator[Document]:
    """JSON Lines, or one JSON value. A list of records is as good as a line for each."""
    filled = ((number, line) for number, line in enumerate(lines, 1) if line.strip())
    for count, (number, line) in enumerate(filled):
        value = _parsed(line.rstrip().removesuffix(","))
        if value is None and not count:
            following = next(filled, (number, ""))
            if (value := _parsed(following[1].rstrip().removesuffix(","))) and isinstance(value, dict):
                number = following[0]  # only the first line is no record
            else:
                text = _whole(name, chain([line, "\n", following[1]], ("\n" + more for _, more in filled)), MAX_RECORD)
                if (value := _parsed(text)) is None:
                    raise Unreadable(name, "damaged", f"line {number}: starts like JSON but is not; mend the file")
        if value is None and line.strip() == "]":
            continue
        if value is None:
            skip(Unreadable(f"{name}, line {number}", "damaged", "is not JSON; mend the line"))
        elif is_whisper(value) and (cues := _whisper(value, name)):
            yield Document(f"{name}:{number}", list(markup.cue_paragraphs(cues)))
        elif isinstance(value, list) and all(isinstance(item, str) for item in value) and not count:
            yield from _runs(f"{name}:{number}", value)
        else:
            for record in value if isinstance(value, list) else [value]:
                address = record.get("url") if isinstance(record, dict) else None
                paragraphs = [paragraph for text in _strings(record) for paragraph in _paragraphs(text)]
                yield Document(address if isinstance(address, str) else f"{name}:{number}", paragraphs)


def _whisper(value: Any, name: str) -> list[str]:
    try:
        return [cue.text for cue in parse_whisper(value, Path(name)).cues]
    except KwsError:  # its text is still text
        return []


def _parsed(text: str) -> Any:
    try:
        return json.loads(text, strict=False)
    except (ValueError, RecursionError):
        return None


def _strings(record: Any) -> Iterator[str]:
    """A record's field of text, or for want of one every string in it that is more than a single ASCII word."""
    waiting = [(record, True)]
    while waiting:
        value, named = waiting.pop()
        if isinstance(value, str) and (named or " " in value or not value.isascii()):
            yield value
        elif isinstance(value, list):
            waiting += [(item, named) for item in reversed(value)]
        elif isinstance(value, dict):
            fields = {key.strip().lower(): item for key, item in value.items()}
            field = next((fields[key] for key in _FIELDS if fields.get(key)), None)
            waiting += [(field, True)] if field else [(item, False) for item in reversed(value.values())]


def _paragraphs(text: str) -> list[str]:
    if "</" in text and re.search("</(p|div|a|html|span|b|i)>", text) and len(text) <= MAX_HTML:
        return markup.html_paragraphs(text.encode(errors="replace").decode())
    return text.split("\n")


def _wiki(name: str, blocks: Iterable[str]) -> Iterator[Document]:
    """The last revision of each article. Only one block's articles are held at a time."""
    parser, fields, ready = expat.ParserCreate("utf-8"), dict[str, str](), list[Document]()
    text: list[str] = []

    def start(tag: str, _: object) -> None:
        text.clear()
        if tag == "page":
            fields.clear()

    def end(tag: str) -> None:
        fields[tag] = _whole(name, text, MAX_RECORD)
        text.clear()
        if tag == "page" and fields.get("ns", "0") == "0" and "redirect" not in fields:
            ready.append(Document(f"{name}#{fields.get('title', '')}", markup.wiki_paragraphs(fields.get("text", ""))))

    def refuse(*_: object) -> None:
        raise Unreadable(name, "damaged", "declares an XML entity, which is not expanded; write its text in place")

    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text.append
    parser.EntityDeclHandler, parser.buffer_text = refuse, True
    try:
        for block in blocks:
            parser.Parse(block.encode(), False)
            yield from ready
            ready.clear()
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        yield from ready
        cause = f"is cut short or malformed ({expat.ErrorString(error.code)}); fetch the dump again"
        raise Unreadable(f"{name}, line {error.lineno}", "damaged", cause) from None


def _warc(stream: Stream, charsets: Charsets, skip: Skip) -> Iterator[Document]:
    """Successful responses, resources, and the conversions of Common Crawl's WET files, if they are text."""
    for address, media, content in _records(stream):
        try:
            if len(content) > MAX_HTML:
                raise _too_large(address, MAX_HTML)
            for part in unpack(Stream(address, BytesIO(content), stream.budget), skip):
                paragraphs = [p for page in read_documents(part, charsets, skip, media) for p in page.paragraphs]
                yield Document(address, paragraphs)
        except Unreadable as error:
            skip(error)


def _records(stream: Stream) -> Iterator[tuple[str, str, bytes]]:
    from warcio.archiveiterator import ArchiveIterator

    try:
        for record in ArchiveIterator(stream):
            http = record.http_headers
            media = (http.get_header("Content-Type") if http else record.content_type) or "text/plain"
            wanted = record.rec_type in ("response", "resource", "conversion") and re.search(
                "html|text/plain", media, re.I
            )
            address = record.rec_headers.get_header("WARC-Target-URI") or stream.name
            is_log = address.startswith("metadata:")  # wget keeps its own notes as resources
            if wanted and not is_log and (not http or http.get_statuscode() == "200"):
                yield address, media.lower(), record.content_stream().read(MAX_HTML + 1)
    except Unreadable:
        raise
    except Exception as error:  # warcio lets through whatever a damaged record causes
        raise Unreadable(stream.name, "damaged", "has a damaged WARC record; fetch or copy it again") from error
