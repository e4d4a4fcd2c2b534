"""Whisper's JSON, as OpenAI's program and service, faster-whisper, WhisperX, whisper.cpp and Transformers write it."""

import re
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from kws.audio.sources import MALFORMED
from kws.corpus.cues import NO_TIMES, Cue, TimedText
from kws.errors import KwsError
from kws.text.rules import is_unspaced
from kws.text.transcript import TimedWord, spread

_LISTS = ("segments", "transcription", "chunks", "words")
_SPECIAL = re.compile(r"\[_\w+\]|<\|[^|]*\|>")  # tokens that are no text
_SOUND = re.compile(r"\s*(\[[^\[\]]*\]|\([^()]*\)|\*[^*]*\*)\s*")  # [BLANK_AUDIO], (music)

_Item = Mapping[str, Any]


def is_whisper(value: object) -> bool:
    """Whether parsed JSON is a list of timed texts, or holds one where Whisper's programs put it."""
    items = _items(value)
    if items == []:  # a recording without speech
        return isinstance(value, dict) and bool(value.keys() & {"text", "language", "result"})
    keys = {key for item in (items or [])[:20] if isinstance(item, dict) for key in item}
    listing = any(str(key).startswith(("audio", "path", "file", "recording")) for key in keys)
    return bool(keys & {"text", "word"} and keys & {"end", "offsets", "timestamp"}) and not listing


def parse_whisper(value: Any, path: Path) -> TimedText:
    try:
        cues = _cues(value)
    except MALFORMED as error:
        raise KwsError(f"{path}: is Whisper's JSON with a damaged time or text; write it again") from error
    timed = "each word" if any(cue.words for cue in cues) else "segments only"
    return TimedText(f"Whisper's JSON, with times of {timed}", cues)


def _items(value: Any) -> list[Any] | None:
    lists = [value.get(key) for key in _LISTS] if isinstance(value, dict) else [value]
    return max((found for found in lists if isinstance(found, list)), key=bool, default=None)


def _cues(value: Any) -> list[Cue]:
    items = _items(value) or []
    own: list[list[_Item]] = [
        item.get("words") or [token for token in item.get("tokens") or () if isinstance(token, dict)] for item in items
    ]
    if not any(own) and isinstance(value, dict) and items is not value.get("words"):  # the service lists them apart
        starts, own = [_times(item)[0] or 0.0 for item in items], [[] for _ in items]
        for word in value.get("words") or ():
            own[max(bisect_right(starts, (word["start"] + word["end"]) / 2) - 1, 0)].append(word)
    cues = []
    for item, listed in zip(items, own, strict=True):
        (start, end), text = _times(item), _text(item).strip()
        if text and not _SOUND.fullmatch(text):
            words = _words(listed, start, end) if start is not None and end is not None else ()
            current = _letters("".join(word.text for word in words)) == _letters(text)  # unless someone corrected it
            speaker, skip = str(item.get("speaker") or ""), NO_TIMES if start is None else ""
            cues.append(Cue(text, start or 0.0, end, speaker, words if current else (), skip))
    return cues


def _letters(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.casefold())


def _text(item: _Item) -> str:
    return _SPECIAL.sub("", item.get("word") or item.get("text") or "")


def _times(item: _Item) -> tuple[float | None, float | None]:
    if "offsets" in item:
        times = [item["offsets"][key] / 1000 for key in ("from", "to")]
    else:
        times = item.get("timestamp") or [item.get("start"), item.get("end")]
    start, end = (None if time is None else float(time) for time in times)
    if not all(abs(time or 0.0) < float("inf") for time in (start, end)):
        raise ValueError(start, end)
    return start, end


def _words(items: Sequence[_Item], start: float, end: float) -> tuple[TimedWord, ...]:
    """Whole words from pieces. Those that lack times, as WhisperX's numerals do, share the gap around them."""
    pieces: list[TimedWord] = []
    runs = [(timed, list(run)) for timed, run in groupby(filter(_text, items), lambda item: None not in _times(item))]
    for i, (timed, run) in enumerate(runs):
        if timed:
            pieces += [TimedWord(_text(item), *_times(item), _confidence(item)) for item in run]  # type: ignore[arg-type]
        else:
            until = _times(runs[i + 1][1][0])[0] if i + 1 < len(runs) else end
            pieces += spread([_text(item) for item in run], pieces[-1].end if pieces else start, until or 0.0)
    spaced, words = any(piece.text.startswith(" ") for piece in pieces), list[TimedWord]()
    for piece in pieces:
        if spaced and words and not (piece.text[0] == " " or is_unspaced(piece.text[0])):
            last = words.pop()
            spoken = _letters(piece.text) and piece.confidence is not None and last.confidence is not None
            least = min(last.confidence or 0.0, piece.confidence or 0.0) if spoken else last.confidence
            piece = TimedWord(
                last.text + piece.text, last.start, piece.end if _letters(piece.text) else last.end, least
            )
        words.append(piece)
    return tuple(words)


def _confidence(word: _Item) -> float | None:
    """Not WhisperX's score, which tells how well its aligner fitted the letters, and not whether the word is right."""
    stated = next((word[key] for key in ("probability", "confidence", "p") if word.get(key) is not None), None)
    return float(stated) if stated is not None and 0 <= float(stated) <= 1 else None
