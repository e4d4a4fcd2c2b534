"""Kaldi's data folders: wav.scp and text, with segments and utt2spk where they exist."""

import logging
from pathlib import Path

from kws.audio.sources import Source, read_scp
from kws.corpus.entry import Entry, parse_channel, parse_time
from kws.corpus.settings import CorpusSettings
from kws.errors import KwsError
from kws.text.files import read_text

log = logging.getLogger(__name__)

Span = tuple[str, float, float | None, int | None]  # recording, start, end, channel


def read_segments(path: Path, encoding: str | None, language: str) -> dict[str, Span]:
    """Where each utterance lies."""
    return {name: _segment(*line) for name, line in _table(path, encoding, language).items()}


def _table(path: Path, encoding: str | None, language: str) -> dict[str, tuple[str, str]]:
    """Each line's place and rest, by its first field."""
    found: dict[str, tuple[str, str]] = {}
    for number, line in enumerate(read_text(path, encoding, language).split("\n"), 1):
        if fields := line.split(None, 1):
            place, rest = f"{path}, line {number}", "".join(fields[1:]).strip()
            if found.setdefault(fields[0], (place, rest))[1] != rest:
                raise KwsError(f"{place}: the id {fields[0][:80]} is used twice; give each utterance its own")
    return found


def read_kaldi(folder: Path, settings: CorpusSettings, language: str) -> list[Entry]:
    def table(name: str) -> dict[str, tuple[str, str]]:
        return _table(folder / name, settings.encoding, language)

    listed = read_scp(folder / "wav.scp", settings.allow_pipes, settings.encoding, language)
    sources = {source.name: source for source in listed}
    texts = table("text")
    speakers = table("utt2spk") if (folder / "utt2spk").is_file() else {}
    spans: dict[str, Span] = {name: (name, 0.0, None, None) for name in sources}
    if (folder / "segments").is_file():
        spans = read_segments(folder / "segments", settings.encoding, language)
    times = "times in seconds from segments" if (folder / "segments").is_file() else "whole recordings"
    log.info("%s: reading a Kaldi data folder, %s", folder, times)
    entries = []
    for name in texts | spans:
        recording, start, end, channel = spans.get(name, ("", 0.0, None, None))
        if name not in texts or recording not in sources:
            skip = "missing audio" if name in texts else "no transcript"
            entries.append(Entry(Source.of(folder), "", id=name, skip=skip))
        else:
            speaker = speakers[name][1] if name in speakers else ""
            entries.append(Entry(sources[recording], texts[name][1], start, end, speaker, channel, name))
    return entries


def _segment(place: str, rest: str) -> Span:
    fields = rest.split()
    if len(fields) not in (3, 4):
        raise KwsError(f"{place}: has {len(fields) + 1} fields; write the utterance, its recording, start and end")
    start, end = parse_time(fields[1], place), parse_time(fields[2], place)
    channel = parse_channel("".join(fields[3:]), place)
    if channel is not None and fields[3].isdigit():  # Kaldi counts from 0
        channel += 1
    return fields[0], start, None if end == -1 else end, channel
