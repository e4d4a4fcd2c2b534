"""A page on which to hear hits and judge them. Its markup, style and script are the files in review/."""

import base64
import hashlib
import io
import json
import logging
import math
import re
from collections.abc import Mapping, Sequence
from importlib import resources
from importlib.resources.abc import Traversable

import numpy as np

from kws.audio.reader import RATE, read_span
from kws.decode.parallel import in_order
from kws.errors import KwsError
from kws.index.snapshot import Snapshot
from kws.progress import Progress
from kws.report.columns import printable
from kws.report.hits import label, render_csv
from kws.report.media import Media
from kws.report.settings import ReportSettings
from kws.search.hit import Hit, Result, sides
from kws.storage import fingerprint

log = logging.getLogger(__name__)

MAX_HITS = 100_000  # past this the list is taller than some browsers can scroll
_SHARED = resources.files("kws.report") / "review"
_SCRIPTS = ("model.js", "player.js", "list.js", "controls.js")
_USUAL_CLIP = 18_000  # bytes
_PEAK, _MAX_GAIN = 0.7, 30.0  # clips are brought towards one loudness
_COMPRESSION = 0.8  # libsndfile's scale, on which this is MP3 at 40 kbit/s; the one format that every browser plays


def render_page(
    results: Sequence[Result], everything: bool, media: Mapping[str, Media], index: Snapshot, settings: ReportSettings
) -> str:
    """One file that needs no network."""
    listed = [(k, hit) for k, result in enumerate(results) for hit in result.hits if everything or hit.decision]
    if len(listed) > MAX_HITS:
        remedy = "search for fewer keywords at once" + ", or leave out --all" * everything
        raise KwsError(f"--format html: a page holds up to {MAX_HITS:,} hits, not {len(listed):,}; {remedy}")
    clips = _clips(listed, media, settings)
    numbers = {name: number for number, name in enumerate(sorted(media))}
    header, *lines = render_csv([hit for _, hit in listed]).splitlines()
    data = {
        "id": fingerprint(lines),
        "name": printable(index.folder.resolve().name),
        "margin": settings.margin,
        "megabytes": settings.megabytes,
        "columns": header,
        "keywords": [printable(result.keyword.text) for result in results],
        "recordings": [_recording(media[name]) for name in numbers],
        "hits": [
            {
                "keyword": keyword,
                "recording": numbers[hit.file],
                "channel": int(hit.channel),
                "start": float(hit.start),
                "end": float(hit.end),
                "score": math.floor(hit.score * 100 + 1e-9) / 100,  # as it is shown, and as the slider moves
                "doubtful": not hit.decision,
                "context": [printable(part.strip()) for part in sides(hit)],
                "rule": printable(label(hit).removeprefix(hit.keyword).strip()),
                "line": line,
                "clip": clips.get(i, ""),
            }
            for i, ((keyword, hit), line) in enumerate(zip(listed, lines, strict=True))
        ],
    }
    return filled(data, _SHARED, "saved", ["saved.js"])


def _recording(media: Media) -> dict[str, object]:
    return {
        "name": printable(media.name),
        "path": printable(str(media.path)),
        "url": "" if media.problem else media.path.absolute().as_uri(),
        "seconds": media.seconds,
        "channels": media.channels,
        "problem": printable(media.problem),
    }


def _clips(listed: Sequence[tuple[int, Hit]], media: Mapping[str, Media], settings: ReportSettings) -> dict[int, str]:
    """Sound for as many hits as fit, by their place in ``listed``: accepted ones first, and each keyword in turn."""
    audible = [i for i, (_, hit) in enumerate(listed) if not media[hit.file].problem]
    turns: dict[int, int] = {}
    rank = {}
    for i in sorted(audible, key=lambda i: -listed[i][1].score):
        keyword, hit = listed[i]
        turns[keyword] = turns.get(keyword, 0) + 1
        rank[i] = not hit.decision, turns[keyword]

    def sound(i: int) -> str:
        hit = listed[i][1]
        recording, span = media[hit.file], (hit.start - settings.margin, hit.end + settings.margin)
        try:
            return _mp3(read_span(recording.path, *span, recording.channel(hit.channel)))
        except KwsError as error:
            log.warning("A hit has no sound: %s", error)
            return ""

    clips: dict[int, str] = {}
    room = settings.megabytes * 1e6
    progress = Progress("Adding sound", min(room, _USUAL_CLIP * len(audible)))
    for i, clip in in_order(sound, sorted(rank, key=rank.__getitem__) if room else []):
        if (room := room - len(clip)) < 0:
            log.warning(
                "The page holds the sound of %d of %d hits, and plays the rest from the recordings where it can reach "
                "them; raise report.megabytes from %g for more",
                *(len(clips), len(listed), settings.megabytes),
            )
            break
        clips[i] = clip
        progress.advance(len(clip))
    return clips


def _mp3(samples: np.ndarray) -> str:
    """float32 [samples] at RATE, in base64."""
    import soundfile

    if not len(samples):
        return ""
    file, gain = io.BytesIO(), min(_MAX_GAIN, _PEAK / max(float(np.abs(samples).max()), 1e-9))
    soundfile.write(file, samples * gain, RATE, format="MP3", bitrate_mode="CONSTANT", compression_level=_COMPRESSION)
    return base64.b64encode(file.getvalue()).decode()


def filled(data: Mapping[str, object], folder: Traversable, name: str, scripts: Sequence[str]) -> str:
    """The shared page with the markup, style and scripts of one kind: the saved page, or that of ``kws serve``.

    ``NAME.html`` fills each ``{{slot}}`` of page.html with what follows ``<!-- slot -->``. Users' text is only in the
    JSON, where no ``<`` can end its element, and only the page's own script may run.
    """

    def joined(*files: Traversable) -> str:
        return "".join(file.read_text("utf-8") for file in files)

    script = joined(*map(_SHARED.joinpath, _SCRIPTS), *map(folder.joinpath, scripts))
    _, *slots = map(str.strip, re.split(r"<!-- (\w+) -->", joined(folder / f"{name}.html")))
    parts = dict(zip(slots[::2], slots[1::2], strict=True)) | {
        "style": joined(_SHARED / "page.css", folder / f"{name}.css"),
        "script": script,
        "digest": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        "data": json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda found: parts.get(found[1], ""), joined(_SHARED / "page.html"))
