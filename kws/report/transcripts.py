"""Timed words in the formats of ``kws transcribe`` and ``kws align``."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from kws.errors import KwsError
from kws.report.columns import printable, width
from kws.report.textgrid import render_textgrid
from kws.score.nist import field
from kws.text.rules import join
from kws.text.transcript import Line, TimedWord

FORMATS = ("text", "ctm", "rttm", "srt", "textgrid")
SINGLE_RECORDING = ("srt", "textgrid")  # formats that have no place for a recording's name

CUE_COLUMNS = 42  # in each of a subtitle's two rows
CUE_SECONDS = 6.0
CUE_PAUSE = 1.0  # seconds of silence that end a subtitle


def render(lines: Sequence[Line], format: str) -> str:
    if format not in FORMATS:
        raise KwsError(f"--format: {format!r} is unknown; choose one of {', '.join(FORMATS)}")
    if format in SINGLE_RECORDING and len(files := {line.file for line in lines}) > 1:
        raise KwsError(f"--format {format}: holds one recording, not {len(files)}; write a file for each")
    return {"text": _text, "ctm": _ctm, "rttm": _rttm, "srt": _srt, "textgrid": _textgrid}[format](lines)


def _said(words: Iterable[TimedWord]) -> str:
    return printable(join(word.text for word in words))


def _text(lines: Sequence[Line]) -> str:
    """A line of text for each line of speech. Its recording and channel go before it where there are several."""
    files, channels = len({line.file for line in lines}) > 1, len({line.channel for line in lines}) > 1
    rows = (
        [*[printable(line.file)] * files, *[str(line.channel)] * channels, _said(line.words)]
        for line in sorted(lines, key=lambda line: (line.file, line.start))
        if line.words
    )
    return "".join("\t".join(row) + "\n" for row in rows)


def _timed(lines: Sequence[Line]) -> Iterator[tuple[str, Line, str]]:
    """The five fields that CTM and RTTM share, the line and any confidence, in the order that NIST's tools need."""
    words = [(line, word) for line in lines for word in line.words if word.text.strip()]
    for line, word in sorted(words, key=lambda item: (item[0].file, item[0].channel, item[1].start)):
        start, end = round(word.start, 3), round(word.end, 3)
        yield (
            f"{field(line.file)} {line.channel} {start:.3f} {end - start:.3f} {field(word.text)}",
            line,
            _confidence(word),
        )


def _confidence(word: TimedWord) -> str:
    return "" if word.confidence is None else f"{word.confidence:.3f}"


def _ctm(lines: Sequence[Line]) -> str:
    return "".join(f"{fields} {sure}".rstrip() + "\n" for fields, _, sure in _timed(lines))


def _rttm(lines: Sequence[Line]) -> str:
    return "".join(
        f"LEXEME {fields} lex {field(line.speaker) or '<NA>'} {sure or '<NA>'}\n"
        for fields, line, sure in _timed(lines)
    )


def _rows(words: Iterable[TimedWord]) -> list[str]:
    rows: list[list[TimedWord]] = []
    for word in words:
        if not rows or width(_said([*rows[-1], word])) > CUE_COLUMNS:
            rows.append([])
        rows[-1].append(word)
    return [_said(row) for row in rows]


def _cues(line: Line) -> list[list[TimedWord]]:
    cues: list[list[TimedWord]] = []
    for word in line.words:
        if (
            not cues
            or word.start - cues[-1][-1].end > CUE_PAUSE
            or word.end - cues[-1][0].start > CUE_SECONDS
            or len(_rows([*cues[-1], word])) > 2
        ):
            cues.append([])
        cues[-1].append(word)
    return cues


def _stamp(seconds: float) -> str:
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{milliseconds // 1000:02d},{milliseconds % 1000:03d}"


def _srt(lines: Sequence[Line]) -> str:
    cues = sorted((cue for line in lines for cue in _cues(line)), key=lambda cue: cue[0].start)
    return "".join(
        "\n".join([str(number), f"{_stamp(cue[0].start)} --> {_stamp(cue[-1].end)}", *_rows(cue), "\n"])
        for number, cue in enumerate(cues, 1)
    )


def _textgrid(lines: Sequence[Line]) -> str:
    stereo = len({line.channel for line in lines}) > 1
    tiers: dict[str, list[TimedWord]] = defaultdict(list)
    for line in lines:
        name = (line.speaker or "words") + (f", channel {line.channel}" if stereo else "")
        tiers[name] += line.words
        if judged := [replace(word, text=_confidence(word)) for word in line.words if word.confidence is not None]:
            tiers[f"confidence of {name}"] += judged
    return render_textgrid(tiers or {"words": []}, max((line.end for line in lines), default=0.0))
