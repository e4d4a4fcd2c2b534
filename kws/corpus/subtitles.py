"""Subtitles: SubRip, WebVTT, SubStation Alpha, SubViewer, MicroDVD, and what Whisper prints."""

import html
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import takewhile

from kws.corpus.cues import NO_TIMES, Cue
from kws.corpus.entry import parse_time
from kws.errors import KwsError

_TIMING = re.compile(r"(-?\d+:[^>]{0,30}?)\s*--?>\s*(\S+|$).*|(\d+:\d\d:\d\d\.\d+),(\d+:\d\d:\d\d\.\d+)")
_SURE_TIMING = re.compile(r"\d+:\d\d[:.,][\d:.,]+\s*--?>\s*\d|\d+:\d\d:\d\d\.\d+,\d+:\d\d:\d\d\.\d+$")
_PRINTED = re.compile(r"\[([\d:.,]+)s? *--?> *([\d:.,]+)s?\](.*)")
_DIALOGUE = re.compile(r"(?i)Dialogue:[^,]*,([^,]*),([^,]*),[^,]*,([^,]*),(?:[^,]*,){4}(.*)")
_FRAMES = re.compile(r"\{(\d{1,9})\}\{(\d{0,9})\}(.*)")
_NOTE = re.compile(r"(NOTE|STYLE|REGION)\b")
_VOICE = re.compile(r"<v[.\w]* ([^<>]{1,80})>")
_NOT_SPOKEN = re.compile(
    r"<rt>[^<>]*|<[^<>]*>|\{[^{}]*\}|\[[^\[\]]*\]:?|\([^()]*\)|（[^（）]*）|"
    r"^[- >]*[A-Z][A-Z .]{1,20}(?:[ _]\d+)?:(?!\d)",
    re.MULTILINE,
)
_FLASH = 0.05  # seconds; so short a cue only moves the lines of rolling captions


def is_subtitles(head: str) -> bool:
    lines = [line.strip() for line in head.split("\n", 200)[:200] if line.strip()][:12]
    return head.lstrip()[:13].upper().startswith(("WEBVTT", "[SCRIPT INFO]")) or any(
        pattern.match(line) for line in lines for pattern in (_SURE_TIMING, _PRINTED, _DIALOGUE, _FRAMES)
    )


def parse_subtitles(lines: Iterable[str]) -> Iterator[Cue]:
    """What is said, without styles, sounds and speakers' names. Lines that stay on the screen count once."""
    held, shown, underlined = None, list[str](), False
    for cue in _raw_cues(lines):
        said = [" ".join(html.unescape(line).split()) for line in _NOT_SPOKEN.sub("", cue.text).split("\n")]
        said, brief = list(filter(None, said)), cue.end is not None and cue.end - cue.start < _FLASH
        if held and said == shown and (underlined or "<u>" in cue.text):  # Whisper underlines one word after another
            held = replace(held, end=cue.end)
        elif new := said[1:] if said[:1] == shown[-1:] and (len(said) > 1 or (brief and not cue.skip)) else said:
            yield from filter(None, [held])
            voice = _VOICE.search(cue.text)
            held = replace(cue, text="\n".join(new), speaker=voice[1].strip() if voice else cue.speaker)
        shown, underlined = said, "<u>" in cue.text
    yield from filter(None, [held])


def _raw_cues(lines: Iterable[str]) -> Iterator[Cue]:
    """A cue's text runs to the next times. An empty line ends it only before a number, a name or a note."""
    timed, rate = None, 0.0
    blocks: list[list[str]] = [[]]
    for number, line in enumerate(map(str.strip, lines), 1):
        if found := _TIMING.fullmatch(line):
            if timed:
                yield replace(timed, text=_text(blocks, followed=bool(blocks[-1])))
            timed, blocks = _cue("", *(time for time in found.groups() if time is not None), line=number), [[]]
        elif timed:
            if line:
                blocks[-1].append(line.replace("[br]", "\n"))
            elif blocks[-1] or len(blocks) == 1:
                blocks.append([])
        elif found := _PRINTED.match(line):
            yield _cue(found[3], found[1], found[2], line=number)
        elif (found := _DIALOGUE.match(line)) and not re.search(r"\\p[1-9]", found[4]):  # \p1 begins a drawing
            text = re.sub(r"\\[Nn]", "\n", found[4]).replace("\\h", " ")
            yield replace(_cue(text, found[1], found[2], line=number), speaker=found[3].strip())
        elif found := _FRAMES.match(line):
            if not rate and int(found[1]) <= 1 and re.fullmatch(r"[1-9]\d([.,]\d{1,9})?", found[3]):
                rate = float(found[3].replace(",", "."))
            elif rate and found[2]:
                yield Cue(found[3].replace("|", "\n"), int(found[1]) / rate, int(found[2]) / rate, line=number)
            else:
                yield Cue(found[3].replace("|", "\n"), skip="times in frames of an unstated rate", line=number)
    if timed:
        yield replace(timed, text=_text(blocks, followed=False))


def _text(blocks: list[list[str]], followed: bool) -> str:
    """The blocks of lines after a cue's times, up to a WebVTT note and without the next cue's number or name.

    ``followed``: the next times come directly after the last line.
    """
    filled = list(filter(None, blocks))
    last = filled[-1] if filled else [""]
    apart = len(last) == 1 and (len(filled) > 1 or (followed and len(blocks) > 1 and " " not in last[0]))
    if (followed and apart) or (last[-1].isdigit() and (followed or apart)):
        last.pop()
    spoken = takewhile(lambda block: not (block and block is not blocks[0] and _NOTE.match(block[0])), filled)
    return "\n".join(line for block in spoken for line in block)


def _cue(text: str, *times: str, line: int) -> Cue:
    try:
        start, end = (parse_time(re.sub(r"^(\d+:\d\d:\d\d):(\d{3})$", r"\1.\2", time), "") for time in times)
    except KwsError:
        return Cue(text, skip=NO_TIMES, line=line)
    return Cue(text, start, end, line=line)
