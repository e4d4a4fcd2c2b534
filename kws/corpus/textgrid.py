"""Praat's TextGrid files, in the long, short, chronological and binary forms."""

import re
import struct
from pathlib import Path
from typing import Any

from kws.corpus.entry import parse_time
from kws.corpus.tiers import Tier
from kws.errors import KwsError

BINARY = b"ooBinaryFile"

_CHRONOLOGICAL = "Praat chronological TextGrid text file"
# The text forms hold the same strings and numbers in the same order; the long one adds labels, which match no group.
_TOKEN = re.compile(r'"((?>(?:[^"]++|"")*))"|![^\n]*|\[\s*\d*\s*\]|([-+]?[\d.][\w.,+-]*)|[^\s"=\[]+')


class _Values:
    def __init__(self, text: str, path: Path) -> None:
        self._text, self._path, self._line, self._at = text, path, 1, 0
        self._tokens = (token for token in _TOKEN.finditer(text) if token.lastindex)
        self._ahead = next(self._tokens, None)

    def __bool__(self) -> bool:
        return self._ahead is not None

    def _next(self, group: int, kind: str) -> str:
        token, self._ahead = self._ahead, next(self._tokens, None)
        start = token.start() if token else len(self._text)
        self._line, self._at = self._line + self._text.count("\n", self._at, start), start
        if token is None or token[group] is None:
            raise KwsError(f"{self._path}, line {self._line}: {kind} should follow; save it from Praat as a text file")
        return token[group]

    def string(self) -> str:
        return self._next(1, "a text in quotes").replace('""', '"')

    def number(self) -> float:
        return parse_time(self._next(2, "a number"), f"{self._path}, line {self._line}")

    def count(self) -> int:
        return int(self.number())

    kind = string


class _BinaryValues:
    """Big-endian numbers, and strings after their lengths."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, len(BINARY)

    def take(self, form: str) -> Any:
        (value,) = struct.unpack_from(f">{form}", self._data, self._at)
        self._at += struct.calcsize(f">{form}")
        return value

    def kind(self) -> str:
        return self.take(f"{self.take('B')}s").decode("latin-1")

    def string(self) -> str:
        if (length := self.take("H")) != 0xFFFF:
            return self.take(f"{length}s").decode("latin-1")
        length = self.take("H")  # in characters, of which some take four bytes
        text = self._data[self._at : self._at + 4 * length].decode("utf-16-be", "replace")[:length]
        self.take(f"{len(text.encode('utf-16-be'))}s")
        return text

    def number(self) -> float:
        if not abs(value := self.take("d")) < 1e12:
            raise struct.error(value)
        return value

    def count(self) -> int:
        return self.take("i")


def is_textgrid(head: str) -> bool:
    return re.match(rf'(?i)\s*(File type\s*=\s*)?"(ooTextFile[^"]*"[^"]*"TextGrid|{_CHRONOLOGICAL})"', head) is not None


def parse_textgrid(text: str, path: Path) -> list[Tier]:
    """The interval tiers. In a tier named ``Anna - words``, Anna is the speaker."""
    values = _Values(text, path)
    form = values.string()
    if form != _CHRONOLOGICAL and not (form.startswith("ooTextFile") and values.string() == "TextGrid"):
        raise KwsError(f"{path}: is not a TextGrid; save it from Praat as a text file")
    values.number(), values.number()
    if form != _CHRONOLOGICAL:
        return [] if "<absent>" in text[:300] else _tiers(values)
    tiers = {number: _heading(values) for number in range(1, values.count() + 1)}
    while values:  # all tiers' intervals in order of time, each after its tier's number
        if (number := values.count()) not in tiers:
            raise KwsError(f"{path}: has an interval of tier {number}, which it lacks; save it again from Praat")
        _add_interval(values, *tiers[number])
    return [tier for tier, _ in tiers.values()]


def parse_binary_textgrid(data: bytes, path: Path) -> list[Tier]:
    values = _BinaryValues(data)
    try:
        if values.kind() == "TextGrid":
            values.number(), values.number()
            return _tiers(values) if values.take("?") else []
    except struct.error:
        pass
    raise KwsError(f"{path}: is no whole TextGrid; save it from Praat as a text file")


def _tiers(values: _Values | _BinaryValues) -> list[Tier]:
    tiers = []
    for _ in range(values.count()):
        tier, has_intervals = _heading(values)
        for _ in range(values.count()):
            _add_interval(values, tier, has_intervals)
        tiers.append(tier)
    return tiers


def _heading(values: _Values | _BinaryValues) -> tuple[Tier, bool]:
    """An empty tier, and whether it has intervals rather than points."""
    kind, name = values.kind(), values.string()
    values.number(), values.number()
    return Tier(name, name.rpartition(" - ")[0]), kind == "IntervalTier"


def _add_interval(values: _Values | _BinaryValues, tier: Tier, has_intervals: bool) -> None:
    times = [values.number() for _ in range(1 + has_intervals)]
    if (label := values.string().strip()) and has_intervals:
        tier.intervals.append((times[0], times[1], label))
