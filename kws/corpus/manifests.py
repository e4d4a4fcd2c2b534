"""Corpora in Lhotse manifests: cuts, Shar, or recordings with supervisions. They are read a line at a time."""

import logging
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from kws.audio.sources import (
    MALFORMED,
    MANIFEST_SUFFIXES,
    Source,
    changing_transforms,
    manifest_channels,
    manifest_entries,
    manifest_source,
)
from kws.corpus.entry import Entry
from kws.corpus.settings import CorpusSettings
from kws.corpus.shar import ShardAudio
from kws.corpus.spool import Shelf
from kws.errors import KwsError

log = logging.getLogger(__name__)

_ENDING = re.compile(r"(?i)(\.\d+)?\.jsonl?(\.gz)?$")  # with a shard's number
_NAMED = 4  # files in the log

Item = Mapping[str, Any]


def find_manifests(folder: Path, split: str) -> list[Path]:
    """The folder's manifests of cuts, else of supervisions: one with its shards, or the parts named for ``split``.

    Parts are such as train-clean-100 and train-other-500. Beside train, train_raw would be the same speech again.
    """
    word = re.compile(rf"(?i)(?<![^\W_]){re.escape(split)}(?![^\W_])")
    for kind in ("cuts", "supervisions"):
        found = _manifests(folder, kind)
        chosen = [path for path in found if word.search(path.name)] or found
        names = sorted({_ENDING.sub("", path.name) for path in chosen})
        are_parts = len({word.split(name)[0] for name in names}) == 1
        if len(names) > 1 and (not are_parts or any(map(str.startswith, names[1:], (f"{n}_" for n in names)))):
            raise KwsError(
                f"{folder}: holds several manifests, such as {chosen[0].name} and {chosen[-1].name}; "
                "name the one to read, or a word of its name as corpus.split"
            )
        if chosen:
            return list({re.sub(r"(?i)\.gz$", "", path.name): path for path in chosen}.values())
    return []


def _manifests(folder: Path, kind: str) -> list[Path]:
    return sorted(p for p in folder.glob("[!.]*") if kind in p.name and p.name.lower().endswith(MANIFEST_SUFFIXES))


def read_manifests(paths: Sequence[Path], settings: CorpusSettings) -> Iterator[Entry]:
    """Recordings and supervisions come as a pair of files whose names differ in that word; either may be given."""
    groups = [_with_partner(path) for path in paths]
    files = [str(file) for group in groups for file in group]
    named = files[:_NAMED] + [f"{len(files) - _NAMED} more"] * (len(files) > _NAMED)
    log.info("%s: reading Lhotse manifests, times in seconds", " and ".join(named))
    for group in groups:
        recordings = Shelf[Source | Item]()  # as they are written, if Lhotse must compute their audio
        for file in group:
            reader = _Reader(file, recordings, settings.allow_pipes)
            for place, item in manifest_entries(file):
                try:
                    yield from reader.entries(item, place)
                except (*MALFORMED, AssertionError, RecursionError) as error:
                    raise KwsError(
                        f"{place}: is no Lhotse recording, supervision or cut with audio; give a manifest of those"
                    ) from error


def _with_partner(path: Path) -> list[Path]:
    _, first = next(manifest_entries(path), ("", {}))
    if "sources" in first:
        return [path, _partner(path, "recordings", "supervisions")]
    return [_partner(path, "supervisions", "recordings"), path] if "recording_id" in first else [path]


def _partner(path: Path, kind: str, other: str) -> Path:
    """The file that is named alike, or else the only manifest of recordings, which several sets may share."""
    partner = path.with_name(path.name.replace(kind, other))
    if partner != path and partner.is_file():
        return partner
    if other == "recordings" and len(shared := _manifests(path.parent, other)) == 1 and shared != [path]:
        return shared[0]
    raise KwsError(f"{path}: holds {kind} only; put the {other} beside it, in a file named alike but for that word")


class _Reader:
    """Turns the lines of one file into entries."""

    def __init__(self, file: Path, recordings: Shelf[Source | Item], allow_pipes: bool) -> None:
        self._file, self._recordings, self._allow_pipes = file, recordings, allow_pipes
        self._shard = ShardAudio(file)
        self._last: tuple[Item, Source] | None = None  # each cut repeats its recording

    def entries(self, item: Item, place: str) -> list[Entry]:
        if "sources" in item:
            self._recordings[item["id"]] = item if changing_transforms(item) else self._source(item, place)
            return []
        if "recording_id" not in item:
            return self._of_cut(item, place) or [self._skipped("no transcript", place)]
        recording = self._recordings.get(item["recording_id"])
        if recording is None:
            return [self._skipped("missing audio", place)]
        if isinstance(recording, Source):
            return [_entry(item, recording, 0.0)]
        cut = {key: item[key] for key in ("id", "start", "duration")} | {"channel": item.get("channel", 0)}
        cut["type"] = "MultiCut" if isinstance(cut["channel"], list) else "MonoCut"
        return self._of_cut(cut | {"recording": recording, "supervisions": [{**item, "start": 0.0}]}, place)

    def _of_cut(self, cut: Item, place: str) -> list[Entry]:
        if cut.get("type") in ("MixedCut", "PaddingCut") or changing_transforms(cut["recording"]):
            from kws.corpus.rendered import render

            audio, supervisions = render(cut, self._file, place, self._allow_pipes)
            return [replace(_entry(supervision, audio.source, 0.0), audio=audio) for supervision in supervisions]
        recording = cut["recording"]
        source = (
            self._shard.source(cut) if recording["sources"][0]["type"] == "shar" else self._source(recording, place)
        )
        if source is None:
            return [self._skipped("missing audio", place)]
        return [_entry(supervision, source, cut["start"]) for supervision in cut["supervisions"]]

    def _source(self, recording: Item, place: str) -> Source:
        if self._last is None or self._last[0] != recording:
            self._last = recording, manifest_source(recording, self._file, place, self._allow_pipes)
        return self._last[1]

    def _skipped(self, reason: str, place: str) -> Entry:
        return Entry(Source.of(self._file), "", skip=reason, place=place)


def _entry(supervision: Item, source: Source, offset: float) -> Entry:
    start = round(offset + float(supervision["start"]), 8)
    end = round(start + float(supervision["duration"]), 8)
    if not math.isfinite(end):
        raise ValueError(end)
    channels = manifest_channels(supervision.get("channel", 0))
    text, speaker = str(supervision.get("text") or ""), str(supervision.get("speaker") or "")
    channel, topic = channels[0] if len(channels) == 1 else None, (supervision.get("custom") or {}).get("topic")
    return Entry(source, text, start, end, speaker, channel, str(supervision["id"]), topic=str(topic or ""))
