"""Corpora in Lhotse manifests: cuts, or recordings with supervisions."""

import logging
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kws.audio.sources import (
    MALFORMED,
    MANIFEST_SUFFIXES,
    Source,
    manifest_channels,
    manifest_entries,
    manifest_source,
)
from kws.corpus.entry import Entry
from kws.corpus.settings import CorpusSettings
from kws.errors import KwsError

log = logging.getLogger(__name__)


def find_manifest(folder: Path, split: str) -> Path | None:
    """The folder's one manifest of cuts, else of supervisions. Among several, the one with ``split`` in its name."""
    files = sorted(path for path in folder.glob("[!.]*") if path.name.lower().endswith(MANIFEST_SUFFIXES))
    for kind in ("cuts", "supervisions"):
        found = [path for path in files if kind in path.name]
        chosen = [path for path in found if split in re.split(r"[\W_]", path.name)] or found
        if len(chosen) > 1:
            raise KwsError(f"{folder}: holds several manifests, such as {chosen[0].name}; name the one to read")
        if chosen:
            return chosen[0]
    return None


def read_manifests(path: Path, settings: CorpusSettings) -> list[Entry]:
    """Recordings and supervisions come as a pair of files whose names differ in that word; either may be given."""
    _, first = next(manifest_entries(path), ("", {}))
    if "sources" in first:
        files = [path, _partner(path, "recordings", "supervisions")]
    else:
        files = [_partner(path, "supervisions", "recordings"), path] if "recording_id" in first else [path]
    log.info("%s: reading Lhotse manifests, times in seconds", " and ".join(map(str, files)))
    sources: dict[str, Source] = {}
    entries = []
    for file in files:
        for place, item in manifest_entries(file):
            try:
                if "sources" in item:
                    sources[item["id"]] = manifest_source(item, file, place, settings.allow_pipes)
                elif "recording_id" not in item:
                    source = manifest_source(item["recording"], file, place, settings.allow_pipes)
                    found = [_entry(supervision, source, item["start"]) for supervision in item["supervisions"]]
                    entries += found or [Entry(source, "", skip="no transcript")]
                elif item["recording_id"] in sources:
                    entries.append(_entry(item, sources[item["recording_id"]], 0.0))
                else:
                    entries.append(Entry(Source.of(file), "", skip="missing audio", place=place))
            except MALFORMED as error:
                raise KwsError(
                    f"{place}: is no Lhotse recording, supervision or unmixed cut with audio; give a manifest of those"
                ) from error
    return entries


def _partner(path: Path, kind: str, other: str) -> Path:
    partner = path.with_name(path.name.replace(kind, other))
    if partner == path or not partner.is_file():
        raise KwsError(f"{path}: holds {kind} only; put the {other} beside it, in a file named alike but for that word")
    return partner


def _entry(supervision: Mapping[str, Any], source: Source, offset: float) -> Entry:
    start = round(offset + float(supervision["start"]), 8)
    end = round(start + float(supervision["duration"]), 8)
    if not math.isfinite(end):
        raise ValueError(end)
    channels = manifest_channels(supervision.get("channel", 0))
    text, speaker = str(supervision.get("text") or ""), str(supervision.get("speaker") or "")
    channel, topic = channels[0] if len(channels) == 1 else None, (supervision.get("custom") or {}).get("topic")
    return Entry(source, text, start, end, speaker, channel, str(supervision["id"]), topic=str(topic or ""))
