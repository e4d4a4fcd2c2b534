"""IARPA Babel language packs: transcripts and lists of sides."""

import logging
import re
from collections.abc import Collection
from pathlib import Path

from kws.audio.sources import Source, files_under
from kws.corpus.entry import Entry, parse_time
from kws.corpus.folder import audio_under
from kws.errors import KwsError
from kws.text.files import read_text

log = logging.getLogger(__name__)

_TIME = re.compile(r"\[\s*([\d.,:]+)\s*\]")
_UNWRITTEN = re.compile(r"\(\(\s*\)\)|<(?:foreign|overlap|prompt)>")  # speech that the transcript does not spell
_MARKUP = re.compile(r"<[\w-]+>|\(\(|\)\)|[~*]|(?<!\S)-|-(?!\S)")


def find_conversational(path: Path) -> Path | None:
    """A pack's ``conversational`` folder: ``path``, or up to three levels below it."""
    candidates = [path, *(p for depth in range(3) for p in sorted(path.glob("*/" * depth + "conversational")))]
    packs = [p for p in candidates if p.name == "conversational" and any(p.glob("*/transcription"))]
    if len(packs) > 1:
        raise KwsError(f"{path}: holds {len(packs)} Babel packs; name the folder of one, such as {packs[0].parent}")
    return packs[0] if packs else None


def read_sides(path: Path) -> set[str]:
    """The recordings in a list such as LimitedLP's: one a line, with or without folder and extension."""
    lines = (line.strip() for line in read_text(path).split("\n"))
    return {re.sub(r"(?i).*[/\\]|\.(sph|wav|txt)$", "", line) for line in lines if line and not line.startswith("#")}


def spoken_text(line: str) -> str:
    """A line without its tags. Fragments and mispronounced words keep their letters, which were spoken."""
    return " ".join(_MARKUP.sub(" ", line).split())


def read_babel(
    conversational: Path, split: str, sides: Collection[str] | None = None, encoding: str | None = None
) -> list[Entry]:
    """The segments of one part, such as ``training``, ``sub-train`` or ``dev``, or of the listed sides in it."""
    part = conversational / ("training" if split == "train" else split)
    if not (part / "transcription").is_dir():
        parts = ", ".join(sorted(path.parent.name for path in conversational.glob("*/transcription")))
        raise KwsError(f"{part}: has no folder of transcriptions; choose one of the parts {parts}")
    folders = [folder for folder in (conversational / "training/audio", part / "audio") if folder.is_dir()]
    audio = {path.stem: path for folder in folders for path in audio_under(folder).values()}
    transcripts = {path.stem: path for path in files_under(part / "transcription", (".txt",))}
    wanted = sorted(transcripts if sides is None else sides)
    if wanted and not transcripts.keys() & wanted:
        raise KwsError(
            f"{part}: has none of the listed sides, such as {wanted[0]}; give the list for this pack and part"
        )
    log.info("%s: reading %d sides of a Babel pack, times in seconds", part, len(wanted))
    entries = []
    for name in wanted:
        source = Source.of(audio.get(name, part / "audio" / f"{name}.sph"))
        if name in transcripts:
            entries += _segments(transcripts[name], source, encoding)
        else:
            entries.append(Entry(source, "", skip="no transcript"))
    return entries


def _speaker(name: str) -> str:
    """``BABEL_BP_101_10033_20111024_205740_inLine`` is spoken by ``10033_inLine``."""
    fields = name.split("_")
    return f"{fields[3]}_{fields[6]}" if len(fields) >= 7 else name


def _segments(path: Path, source: Source, encoding: str | None) -> list[Entry]:
    times, texts = [0.0], [""]
    for number, line in enumerate(read_text(path, encoding).split("\n"), 1):
        if time := _TIME.fullmatch(line.strip()):
            times.append(parse_time(time[1], f"{path}, line {number}"))
            texts.append("")
        else:
            texts[-1] += f" {line}"
    if len(times) == 1 and texts[0].strip():
        raise KwsError(f"{path}: has no lines with times such as [12.5]; give a transcript as the pack has it")
    entries = []
    for start, end, line in zip(times, [*times[1:], None], texts, strict=True):
        text, unwritten = spoken_text(line), len(_UNWRITTEN.findall(line))
        if text or unwritten:  # the rest are pauses
            skip = "mostly unintelligible" if unwritten >= len(text.split()) else ""
            entries.append(Entry(source, text, start, end, _speaker(path.stem), skip=skip))
    return entries
