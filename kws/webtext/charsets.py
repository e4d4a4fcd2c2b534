"""Decoding text of unknown origin as it streams by, and mending what earlier programs did to it."""

import codecs
import html
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from kws.errors import KwsError
from kws.text.files import code_page_fits, unicode_encoding
from kws.webtext.streams import Stream, Unreadable

BLOCK = 1 << 20  # bytes decoded at once

_SAMPLE = 1 << 14  # bytes by which a code page is chosen
_LEAST_FIT = 0.5
_BETTER = 0.1  # by how much a code page must beat the declared one, or any more usual one
_DECLARATION = re.compile(
    rb"""<(?:meta|\?xml)\b[^<>]{0,200}?(?:charset|encoding)\s*=\s*["']?([\w.:-]+)""", re.IGNORECASE
)
# What browsers take these labels to mean.
_SUPERSETS = {"ascii": "cp1252", "iso8859-1": "cp1252", "iso8859-9": "cp1254", "tis-620": "cp874", "euc_kr": "cp949"}
_SUPERSETS |= {"gb2312": "gb18030", "gbk": "gb18030", "big5": "big5hkscs", "shift_jis": "cp932"}
_CONTROLS = re.compile("[\0-\x07\x0e-\x14\x16-\x19\x1c-\x1f]")  # CHAT marks its times with U+0015
_STYLE = re.compile(r"</?(?:[abiu]|em|strong|span|font)(?: [\w-]+=[^<>]{0,300})?>|\x1b\[[\d;]*m")
_ENTITY = re.compile(r"&(?:#\d{1,7}|#[xX][0-9a-fA-F]{1,6}|[a-zA-Z]{2,8}\d{0,2});")
# UTF-8 seen through a code page shows as signs like these, close behind a letter beyond ASCII.
_TRAIL = "[\x80-\xbfĄŁĽľŒœŚśŠšŤťŸ-žƒˆ-˝Ђ-Џђ-џ–-›€™]"
_MOJIBAKE = re.compile(f"{_TRAIL}(?:(?<=[Â-ÛĂĎĐĹŮРС].)|(?<=[à-ðŕăв].){_TRAIL})")
_NOT_TEXT = "is not text of a kind that can be read (PDF and DOC are not); save it as UTF-8 text"


@dataclass(frozen=True)
class Charsets:
    """A mark in the bytes comes first, then UTF-8, then the user's ``encoding``, then the code page that fits."""

    language: str = "und"
    letters: str = ""  # of the transcripts
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.encoding and not _codec(self.encoding):
            raise KwsError(f"--encoding: {self.encoding!r} is not an encoding; give a name such as cp1250")

    def blocks(self, stream: Stream, declared: str = "") -> Iterator[str]:
        """The text, with ``\\n`` line ends, in blocks that end with a line or else with a word."""
        head = stream.head
        wide = unicode_encoding(head)
        if wide == "utf-8":
            wide = None
        elif not wide and (given := _codec(self.encoding or "")) and not "a".encode(given).startswith(b"a"):
            wide = given
        sample = head.decode(wide or "latin-1", "replace").rstrip("\0")
        if len(_CONTROLS.findall(sample)) * 100 > len(sample) or head.startswith((b"%PDF-", b"{\\rtf")):
            raise Unreadable(stream.name, "not text", _NOT_TEXT)
        if not declared and (found := _DECLARATION.search(head[:4096])):
            declared = found[1].decode()
        for block in _pieces(stream, wide):
            text = self._decode(block, stream.name, declared).replace("\ufeff", "").replace("\0", "")
            yield re.sub("\r\r?\n?", "\n", text) if "\r" in text else text

    def _decode(self, data: bytes, name: str, declared: str) -> str:
        """Line by line where need be, since files that were joined end to end mix encodings."""
        with suppress(UnicodeError):
            return data.decode()
        lines = data.splitlines(keepends=True)
        legacy = {line for line in lines if not _is_utf8(line)}
        if not legacy:
            return data.decode(errors="replace")
        wide = [line for line in lines if not line.isascii()]
        if 10 * sum(line in legacy for line in wide) >= 9 * len(wide):  # the others pass for UTF-8 by chance
            legacy = set(wide)
        page = _codec(self.encoding or "") or self._code_page([line for line in wide if line in legacy], declared)
        if page is None and 2 * sum(map(len, legacy)) > len(data):
            advice = "is neither Unicode nor in a code page that suits the language; name it with --encoding"
            raise Unreadable(name, "unknown encoding", advice)
        return "".join(line.decode(page if page and line in legacy else "utf-8", "replace") for line in lines)

    def _code_page(self, lines: list[bytes], declared: str) -> str | None:
        """Pages often declare the wrong one, so a declaration stands only if nothing suits the language better."""
        spread = b"".join(lines[:: 1 + sum(map(len, lines)) // _SAMPLE])
        fits = {_codec(page): fit for page, fit in code_page_fits(spread, self.language, self.letters).items()}
        best, stated = max(fits.values(), default=0.0), _codec(declared)
        if stated and stated.startswith("utf"):
            stated = None
        if stated and (best < _LEAST_FIT or fits.get(stated, best * (stated != "cp1252")) > best - _BETTER):
            return stated
        return max(fits, key=fits.__getitem__) if best >= _LEAST_FIT else None


def _codec(label: str) -> str | None:
    try:
        name = codecs.lookup(label).name
        b"\xe9a".decode(name, "replace")  # refuses codecs that are not for text
    except (LookupError, ValueError):
        return None
    return _SUPERSETS.get(name, name)


def _is_utf8(line: bytes) -> bool:
    """Whether it is UTF-8, perhaps with a damaged letter."""
    text = line.decode(errors="replace")
    return "\ufffd" not in text or len(text) - len(text.encode("ascii", "ignore")) >= 4 * text.count("\ufffd")


def _pieces(stream: Stream, wide: str | None) -> Iterator[bytes]:
    """Blocks that part no letter. UTF-16 and UTF-32 are turned into UTF-8."""
    decoder, rest = codecs.getincrementaldecoder(wide)("replace") if wide else None, b""
    try:
        while block := stream.read(BLOCK):
            data = rest + (decoder.decode(block).encode(errors="replace") if decoder else block)
            end = len(data) if len(block) < BLOCK else _last_break(data)
            data, rest = data[:end], data[end:]
            yield data
    except UnicodeError:
        raise Unreadable(stream.name, "unknown encoding", f"is not {wide}; leave out --encoding") from None
    if rest:
        yield rest


def _last_break(data: bytes) -> int:
    for mark in (b"\n", b"\r", b" "):
        if (place := data.rfind(mark)) >= 0:
            return place + 1
    return next((len(data) - back for back in range(1, 5) if data[-back] >= 0xC0), len(data))


def repair(text: str) -> str:
    """Undo stray tags, colour codes, entities, and UTF-8 that was read as a code page: ``Å¾Ã¡k`` becomes ``žák``."""
    if "<" in text or "\x1b" in text:
        text = _STYLE.sub("", text)
    if "&" in text:
        text = _ENTITY.sub(lambda entity: html.unescape(entity[0]), text)
    if _MOJIBAKE.search(text):
        from ftfy import fix_encoding

        text = fix_encoding(text)
    return text
