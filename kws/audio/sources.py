"""A recording's whereabouts, and finding the recordings that a user names."""

import atexit
import gzip
import json
import logging
import os
import re
import shutil
import sys
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from kws.audio.plain import HEADERLESS
from kws.errors import KwsError
from kws.storage import fingerprint
from kws.text.files import read_text

log = logging.getLogger(__name__)

_SOUND = (
    "wav wave flac sph aif aiff aifc au snd caf w64 rf64 bwf ape tta tak shn voc dsf mp3 mp2 mpga ogg oga opus spx m4a "
    "m4b aac ac3 eac3 dts amr awb 3ga wma mka weba wv mpc oma ra dss qcp gsm g722 g729 lbc"
)
_VIDEO = "mp4 m4v mov mkv webm avi wmv asf flv f4v mpg mpeg vob ts mts m2ts ogv 3gp 3g2 mxf dv rm rmvb wtv"
# The best copy of a recording first.
AUDIO_SUFFIXES = (*(f".{s}" for s in _SOUND.split()), *HEADERLESS, *(f".{s}" for s in _VIDEO.split()))
MANIFEST_SUFFIXES = (".jsonl", ".jsonl.gz", ".json", ".json.gz")
MAX_MANIFEST_ENTRY = 1 << 28  # bytes in one line of JSON Lines, or in a whole JSON manifest
_KEEP_TIMES = ("Resample", "Volume")  # Lhotse transforms that leave a recording's words where they are
# How audio and video files begin, whatever they are named.
_MAGIC = re.compile(
    rb"(?s)(RIF[FX]|RF64)....(WAVE|AVI )|riff\x2e\x91|fLaC|NIST_1A|FORM....AIF|\.snd\0|caff\0|OggS|"
    rb"ID3[\x02-\x04]|#!AMR|wvpk|FLV\x01|\x1a\x45\xdf\xa3|\x30\x26\xb2\x75|\0\0\x01\xba|"
    rb"\xff[\xe3\xf1\xf2\xf3\xf9\xfa\xfb]|....ftyp(?!hei|avi|mif|crx)"
)
_DOCUMENT = re.compile(  # the extensions that nobody takes for sound
    r"\.(txt|lab|md|csv|tsv|xlsx?|docx?|pdf|jsonl?|xml|html?|eaf|pfsx|textgrid|trs|cha|srt|vtt|ctm|rttm|jpe?g|png|log)"
)


@dataclass(frozen=True)
class Track:
    """A file, or the output of a shell command, that holds some of a recording's channels."""

    location: str
    piped: bool = False
    channels: tuple[int, ...] = ()  # the recording's numbers (from 1) for the file's channels; empty: 1, 2, ...
    offset: int = 0  # bytes; with ``size``, the member of a tar file that is meant
    size: int = 0

    def number(self, column: int) -> int:
        """The recording's number for the file's channel ``column`` (from 0)."""
        return self.channels[column] if column < len(self.channels) else column + 1


@dataclass(frozen=True)
class Source:
    """One recording."""

    name: str  # the file's name without folder or extension, or the id in a list
    key: str  # unique and stable
    path: str  # for display
    tracks: tuple[Track, ...]
    spans: tuple[tuple[int, float, float], ...] = ()  # (channel, start, end) to be searched; empty: everything

    @staticmethod
    def of(path: "Source | Path | str") -> "Source":
        """The recording in one file."""
        if isinstance(path, Source):
            return path
        resolved = os.path.realpath(path)
        return Source(Path(path).stem, resolved, os.path.abspath(path), (Track(resolved),))  # noqa: PTH100

    def stamp(self) -> str:
        """Changes when the audio does. A command counts as changed when a file that it names is."""
        files = [word.strip("'\"") for t in self.tracks for word in (t.location.split() if t.piped else [t.location])]
        commands = [track.location for track in self.tracks if track.piped]
        return fingerprint([_size_and_time(file) for file in files], commands, self.spans)


def _size_and_time(file: str) -> tuple[int, int] | None:
    if not os.path.isfile(file):  # noqa: PTH113 (pathlib's raises on over-long names)
        return None
    status = Path(file).stat()
    return status.st_size, status.st_mtime_ns


def find_sources(inputs: Sequence[Path], allow_pipes: bool = False, streams: bool = False) -> list[Source]:
    """The recordings in files, folders, wav.scp lists and manifests, each once.

    With ``streams``, ``-`` and pipes are read too, through temporary files that last as long as the process.
    """
    found: dict[str, Source] = {}
    for path in map(Path, inputs):
        is_stream = (str(path) == "-" and not path.exists()) or _is_stream(path)
        if is_stream and not streams:
            raise KwsError(f"{path}: is a stream, to which no hit could lead back; save the audio in a file")
        for source in [_saved(path)] if is_stream else _sources(path, allow_pipes):
            found.setdefault(source.key, source)
    warn_of_names(source.path for source in found.values())
    return list(found.values())


def _is_stream(path: Path) -> bool:
    try:
        return path.is_fifo() or path.is_socket()
    except OSError:  # an over-long name
        return False


def _saved(stream: Path) -> Source:
    name = "stdin" if str(stream) == "-" else stream.stem
    with tempfile.NamedTemporaryFile(prefix="kws-", suffix=stream.suffix, delete=False) as copy:
        atexit.register(Path(copy.name).unlink, missing_ok=True)
        with nullcontext(sys.stdin.buffer) if str(stream) == "-" else stream.open("rb") as given:
            shutil.copyfileobj(given, copy)
    return Source(name, copy.name, str(stream), (Track(copy.name),))


def warn_of_names(paths: Iterable[str]) -> None:
    """A text file cannot hold a path that is not UTF-8, or has control characters."""
    if bad := [path for path in paths if re.search("[\0-\x1f\udc80-\udcff]", path) and not _is_plain(path)]:
        log.warning(
            "%s%s: the name is not plain UTF-8, so links to it in CSV and ELAN files may lead nowhere; "
            "rename it and index it again",
            str(os.fsencode(bad[0]))[2:-1],
            f" and {len(bad) - 1} more" * (len(bad) > 1),
        )


def _is_plain(path: str) -> bool:
    """Under an ASCII locale, Python leaves even sound UTF-8 undecoded."""
    return not re.search("[\0-\x1f\ufffd]", os.fsencode(path).decode(errors="replace"))


def _sources(path: Path, allow_pipes: bool) -> list[Source]:
    if not os.path.exists(path):  # noqa: PTH110
        raise KwsError(f"{path}: there is no such file or folder")
    if path.is_dir():
        recordings, others = recordings_under(path)
        sources = [Source.of(file) for file in recordings]
        if not sources and (path / "wav.scp").is_file():
            sources = read_scp(path / "wav.scp", allow_pipes)
        elif others:
            level = (
                logging.INFO if all(_DOCUMENT.fullmatch(file.suffix.lower()) for file in others) else logging.WARNING
            )
            log.log(level, "%s: passed over as no known audio: %s", path, by_extension(others))
    elif path.suffix.lower() == ".scp":
        sources = read_scp(path, allow_pipes)
    elif path.name.lower().endswith(MANIFEST_SUFFIXES):
        sources = _read_manifest(path, allow_pipes)
    else:
        sources = [Source.of(path)]
    if not sources:
        raise KwsError(f"{path}: holds no recordings; give audio or video files, a wav.scp or a Lhotse manifest")
    return sources


def recordings_under(folder: Path) -> tuple[list[Path], list[Path]]:
    """The files that are named or begin like audio or video, and the others."""
    recordings, others = list[Path](), list[Path]()
    for file in files_under(folder, ("",)):
        (recordings if file.name.lower().endswith(AUDIO_SUFFIXES) or _begins_like_audio(file) else others).append(file)
    return recordings, others


def _begins_like_audio(path: Path) -> bool:
    if not os.path.isfile(path):  # noqa: PTH113 (it never raises)
        return False
    try:
        with path.open("rb") as file:
            return _MAGIC.match(file.read(16)) is not None
    except OSError:
        return False


def by_extension(files: Iterable[Path]) -> str:
    """Such as ``3 .txt, 1 without extension``."""
    counts = Counter(file.suffix.lower()[:20] or "without extension" for file in files)
    named = [f"{count:,} {suffix}" for suffix, count in counts.most_common(12)]
    rest = counts.total() - sum(count for _, count in counts.most_common(12))
    return ", ".join(named + [f"{rest:,} others"] * bool(rest))


def files_under(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """The files at any depth whose names end so in any letter case, sorted, without hidden ones."""
    files, seen = [], set()
    walk = os.walk(folder, followlinks=True, onerror=lambda e: log.warning("%s: skipped: %s", e.filename, e.strerror))
    for parent, folders, names in walk:
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name != "__MACOSX")
        files += [Path(parent, name) for name in names if not name.startswith(".") and name.lower().endswith(suffixes)]
    return sorted(files)


def locate(written: str, listing: Path) -> Path:
    """The file meant by a path in ``listing``: beside it, in the working folder, or up to three folders above it."""
    if os.path.isabs(written) and os.path.isfile(written):  # noqa: PTH113, PTH117
        return Path(written)
    folder = listing.absolute().parent
    bases = [folder, Path.cwd(), *folder.parents[:3]]
    spellings = [os.path.expanduser(text) for text in (written, written.replace("\\", "/"))]  # noqa: PTH111
    candidates = [base / spelling for base in bases for spelling in spellings]
    return next((path for path in candidates if os.path.isfile(path)), candidates[0])  # noqa: PTH113


def _track(written: str, piped: bool, listing: Path, place: str, allow_pipes: bool) -> Track:
    if "\0" in written:
        raise KwsError(f"{place}: holds a zero byte; save the list as plain text")
    if piped and not allow_pipes:
        raise KwsError(f"{place}: is a shell command; if you trust the file, run it with --allow-pipes")
    return Track(written, True) if piped else Track(os.path.realpath(locate(written, listing)))


def _listed(name: str, tracks: Sequence[Track], listing: Path) -> Source:
    is_file = len(tracks) == 1 and not tracks[0].piped
    shown = tracks[0].location if is_file else f"{listing.absolute()}:{name}"
    if is_file and Path(shown).stem == name:  # the same recording as when the file is named directly
        return Source(name, shown, shown, tuple(tracks))
    return Source(name, f"{tracks[0].location}#{name}", shown, tuple(tracks))


def read_scp(path: Path, allow_pipes: bool = False, encoding: str | None = None, language: str = "und") -> list[Source]:
    """The recordings of Kaldi's wav.scp: on each line an id, then a file or a command that ends in ``|``."""
    sources: dict[str, Source] = {}
    for number, line in enumerate(read_text(path, encoding, language).split("\n"), 1):
        fields, place = line.strip().split(None, 1), f"{path}: line {number}"
        if not fields or fields[0].startswith("#"):
            continue
        if len(fields) < 2:
            raise KwsError(f"{place}: has one field; write a recording's id, a space and its file")
        name, written = fields
        piped = written.endswith("|")
        track = _track(written[:-1].strip() if piped else written.strip("'\""), piped, path, place, allow_pipes)
        source = _listed(name, [track], path)
        if sources.setdefault(name, source) != source:
            raise KwsError(f"{place}: the id {name} is used twice; give each recording its own")
    return list(sources.values())


def manifest_entries(path: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    """(place for messages, object) for each entry of a Lhotse manifest. Lhotse itself would import torch."""
    name, place = path.name.lower(), str(path)
    try:
        with gzip.open(path) if name.endswith(".gz") else path.open("rb") as file:
            first = file.readline(MAX_MANIFEST_ENTRY).strip()  # NeMo names its JSON Lines .json
            read = file.readline if ".jsonl" in name or (first.endswith(b"}") and b"{" in first[:4]) else file.read
            file.seek(0)
            for number, line in enumerate(iter(lambda: read(MAX_MANIFEST_ENTRY), b""), 1):
                place = f"{path}: line {number}"
                if len(line) == MAX_MANIFEST_ENTRY:
                    raise ValueError(f"an entry is over {MAX_MANIFEST_ENTRY >> 20} MB")
                value = json.loads(line) if line.strip() else []
                for entry in value if isinstance(value, list) else [value]:
                    if not isinstance(entry, dict):
                        raise ValueError("an entry is not an object")
                    yield place, entry
    except (OSError, EOFError, ValueError, RecursionError, zlib.error) as error:
        raise KwsError(f"{place}: is not a Lhotse manifest, nor NeMo's, in UTF-8 ({error}); write it again") from error


def manifest_source(recording: Mapping[str, Any], listing: Path, place: str, allow_pipes: bool) -> Source:
    """The source for one of Lhotse's recordings. A malformed one raises one of ``MALFORMED``."""
    if changes := changing_transforms(recording):
        raise KwsError(f"{place}: applies {changes[0]} to its audio; use the manifest without augmentation")
    tracks = [manifest_track(source, listing, place, allow_pipes) for source in recording["sources"]]
    if not tracks:
        raise ValueError("no sources")
    return _listed(str(recording["id"]), tracks, listing)


def changing_transforms(recording: Mapping[str, Any]) -> list[str]:
    """The names of the transforms by which one of Lhotse's recordings says other things than its files do."""
    return [
        transform["name"] for transform in recording.get("transforms") or [] if transform["name"] not in _KEEP_TIMES
    ]


def manifest_track(source: Mapping[str, Any], listing: Path, place: str, allow_pipes: bool) -> Track:
    """The track for one of Lhotse's audio sources."""
    if source["type"] not in ("file", "command"):
        raise KwsError(f"{place}: has audio of type {source['type']}; save the audio in files and list those")
    track = _track(source["source"], source["type"] == "command", listing, place, allow_pipes)
    return replace(track, channels=manifest_channels(source["channels"]))


def manifest_channels(channels: int | Sequence[int]) -> tuple[int, ...]:
    """Lhotse's channel or channels, counted from 1."""
    return tuple(int(channel) + 1 for channel in ([channels] if isinstance(channels, int) else channels))


MALFORMED = (LookupError, TypeError, ValueError, AttributeError, OverflowError)


def _read_manifest(path: Path, allow_pipes: bool) -> list[Source]:
    """Recordings, or the recordings of cuts with the cuts as spans, so that a hit's time is its time in the file."""
    sources: dict[str, Source] = {}
    spans: dict[str, list[tuple[int, float, float]]] = {}
    for place, entry in manifest_entries(path):
        try:
            if "audio_filepath" in entry:  # NeMo's; the whole recording is searched
                source = Source.of(locate(entry["audio_filepath"], path))
            else:
                source = manifest_source(entry.get("recording", entry), path, place, allow_pipes)
            sources[source.key] = source
            if "recording" in entry:
                start, end = float(entry["start"]), float(entry["start"]) + float(entry["duration"])
                if not 0 <= start <= end < float("inf"):
                    raise ValueError(start, end)
                spans.setdefault(source.key, []).extend((c, start, end) for c in manifest_channels(entry["channel"]))
        except MALFORMED as error:
            raise KwsError(f"{place}: is no recording, nor a cut of one; give a manifest of either") from error
    return [replace(source, spans=tuple(sorted(spans.get(key, ())))) for key, source in sources.items()]
