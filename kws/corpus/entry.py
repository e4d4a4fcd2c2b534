"""What every format's reader gives: an utterance as it is written, not yet checked against its audio."""

import re
import unicodedata
from dataclasses import dataclass

from kws.audio.sources import Source
from kws.corpus.utterance import CorpusAudio
from kws.errors import KwsError

_CLOCK = re.compile(r"(?:(\d{1,6}):)?(\d{1,6}):([0-5]?\d(?:\.\d*)?)")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?")
_GROUPED = re.compile(r"\d{1,3}(?P<mark>[.,' ])\d{3}(?!(?P=mark))[.,]\d+")
_LONGEST_TIME = 40  # characters
_SIDES = {"a": 1, "b": 2, "l": 1, "r": 2, "left": 1, "right": 2}


@dataclass(frozen=True)
class Entry:
    source: Source
    text: str
    start: float = 0.0
    end: float | None = None  # None: the end of the recording
    speaker: str = ""
    channel: int | None = None  # from 1; None: all of them, mixed
    id: str = ""
    skip: str = ""  # why it cannot be used, where the reader already knows
    topic: str = ""
    place: str = ""  # its file and line, for messages
    audio: CorpusAudio | None = None  # where it is more than the source's files, and so is not measured


def parse_time(written: str, place: str) -> float:
    """Seconds from ``83.5``, ``83,5``, ``1:23.5`` or ``0:01:23,5``."""
    text = unicodedata.normalize("NFKC", written).strip().lower().removesuffix("s").strip().replace("−", "-")
    if len(text) <= _LONGEST_TIME:
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped["mark"], "")
        text = text.replace(",", ".")
        if clock := _CLOCK.fullmatch(text):
            return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3])
        if _NUMBER.fullmatch(text):
            return float(text)
    raise KwsError(f"{place}: {written[:_LONGEST_TIME]!r} is not a time; write seconds, such as 83.5, or 0:01:23.5")


def parse_channel(written: str, place: str) -> int | None:
    """The number as it is written, or that of side A or B."""
    text = written.strip().lower()
    if number := re.fullmatch(r"(\d{1,3})([.,]0+)?", text):
        return int(number[1])
    if text and text not in _SIDES:
        raise KwsError(f"{place}: {written[:20]!r} is not a channel; write 1, 2, ... or A or B")
    return _SIDES.get(text)
