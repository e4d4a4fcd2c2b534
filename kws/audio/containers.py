"""The formats that FFmpeg reads: every sound track, and every link of Ogg or MP4 files that are chained end to end."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any, NamedTuple, TypeVar

import numpy as np

from kws.audio.plain import is_stale_wav
from kws.audio.window import Window
from kws.errors import KwsError

log = logging.getLogger(__name__)

MAX_GAP = 3600.0  # seconds; a longer jump in a stream's clock is a reset of the clock, not a pause
MAX_LINKS = 10_000  # in a chained file
_JITTER = 0.1  # seconds by which a packet's time may be off without there being a gap
# No playlist format (hls, dash, concat, sdp) and no protocol is allowed: FFmpeg reads only the one open file.
_OPTIONS = {
    "protocol_whitelist": "none",
    "format_whitelist": "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dss,dts,dv,eac3,flac,flv,g722,g729,gsm,ilbc,matroska,"
    "mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,nistsphere,ogg,oma,qcp,rm,shn,tak,tta,voc,w64,wav,wtv,wv",
}

_Fact = TypeVar("_Fact")
_surveys: dict[tuple[object, ...], Any] = {}  # what a pass over a whole file found, so that each clip need not make one


class SoundTrack(NamedTuple):
    rate: int
    channels: int
    label: str  # its language and title, if it has any


class _Link(NamedTuple):
    start: int  # bytes
    end: int
    begins: float = 0.0  # seconds into the recording
    seconds: float | None = None


class Container:
    def __init__(self, file: IO[bytes], shown: str, name: str) -> None:
        self._file, self._shown, self._name = file, shown, name
        whole = Window(file)
        self.is_stale = is_stale_wav(whole)
        may_chain = whole.part(0, 4) == b"OggS" or whole.part(4, 4) == b"ftyp"
        self._links = self._surveyed(self._chain) if may_chain else [_Link(0, whole.size)]
        with self._opened(self._links[0]) as (container, streams):
            self.streams = [SoundTrack(s.rate, s.channels, _label(s)) for s in streams]
            self.undecodable = len(container.streams.audio) - len(streams)
            self.seconds = _seconds(container)
            self._may_restart = container.format.name in ("mpegts", "mpeg")  # such files are joined end to end
        if len(self._links) > 1:
            self.seconds = self._links[-1].begins + (self._links[-1].seconds or 0.0)

    @contextmanager
    def _opened(self, link: _Link) -> Iterator[tuple[Any, list[Any]]]:
        import av

        window = Window(self._file, link.start, link.end, self._name)
        options = _OPTIONS | ({"ignore_length": "1"} if self.is_stale else {})
        try:
            with av.open(window, "r", container_options=options, metadata_errors="ignore") as container:
                streams = [s for s in container.streams.audio if s.codec_context is not None]
                if not streams:
                    raise KwsError(f"{self._shown}: has no sound track; leave it out")
                yield container, [s for s in streams if s.rate and s.channels] or streams
        except (av.FFmpegError, OSError) as error:
            remedy = "is damaged or is not audio; convert it to WAV or FLAC"
            if self._name.lower().endswith((".raw", ".pcm", ".vox")):
                remedy = "has no header to tell its rate; convert it, as in `ffmpeg -f s16le -ar 8000 -i IN OUT.wav`"
            raise KwsError(f"{self._shown}: {remedy}") from error

    def _surveyed(self, survey: Callable[[], _Fact]) -> _Fact:
        status = os.fstat(self._file.fileno())
        key = survey.__name__, self._shown, status.st_ino, status.st_size, status.st_ctime_ns
        if (found := _surveys.get(key)) is None:
            if len(_surveys) > 256:
                _surveys.clear()
            found = _surveys[key] = survey()
        return found

    def _chain(self) -> list[_Link]:
        """Each link has its own headers and its own clock, so each is read as a file."""
        whole = Window(self._file)
        starts = list(islice(_ogg_starts(whole) if whole.part(0, 4) == b"OggS" else _mp4_starts(whole), MAX_LINKS + 1))
        if len(starts) > MAX_LINKS:
            raise KwsError(f"{self._shown}: chains over {MAX_LINKS:,} streams; convert it to FLAC")
        if len(starts) < 2:
            return [_Link(0, whole.size)]
        links, begins = [], 0.0
        for start, end in zip(starts, [*starts[1:], whole.size], strict=True):
            try:
                with self._opened(_Link(start, end)) as (container, _):
                    links.append(_Link(start, end, begins, _seconds(container)))
                    begins += links[-1].seconds or 0.0
            except KwsError:
                log.warning("%s: has a damaged link after %.1f s; the rest was read", self._shown, begins)
        return links or [_Link(0, whole.size)]

    def _restarts(self) -> bool:
        """Whether the clock ever goes back, so that a time names no one place in the file."""
        with self._opened(self._links[0]) as (container, streams):
            latest = -np.inf
            for packet in container.demux(streams[0]):
                time = latest if packet.pts is None else float(packet.pts * packet.time_base)
                if time < latest - _JITTER or time > latest + MAX_GAP > -np.inf:
                    return True
                latest = time
        return False

    def blocks(self, track: int, rate: int, first: int, warn: bool) -> Iterator[tuple[int, np.ndarray]]:
        """(first frame, float32 [frames, channels]) of one track at ``rate``, from frame ``first`` or before."""
        reached, layout = 0, None
        if len(self._links) > 1:
            with self._opened(self._links[0]) as (_, streams):
                layout = streams[track].layout
        for link, following in zip(self._links, [*self._links[1:], None], strict=True):
            if following is None or following.begins * rate > first:
                begins = round(link.begins * rate)
                begins = reached if reached > begins + _JITTER * rate else begins
                for at, block in self._link_blocks(link, track, rate, layout, max(first - begins, 0), warn):
                    yield begins + at, block
                    reached = begins + at + len(block)

    def _link_blocks(
        self, link: _Link, track: int, rate: int, layout: Any, first: int, warn: bool
    ) -> Iterator[tuple[int, np.ndarray]]:
        """On the clock that a player shows, so that lost packets do not shift later words."""
        import av

        with self._opened(link) as (container, streams):
            if track >= len(streams):
                return
            stream, origin = streams[track], (container.start_time or 0) / 1e6
            at, shape, converter = None, None, None
            beyond = container.format.name.startswith("matroska") and first > (_seconds(container) or np.inf) * rate
            if first > 2 * rate and not ((self._may_restart or beyond) and self._surveyed(self._restarts)):
                container.seek(int((origin + first / rate - 1) / stream.time_base), stream=stream)  # with a run-up
            layout = layout or stream.layout
            for frame in self._frames(container, stream, warn):
                if shape != (shape := (frame.format.name, frame.layout.name, frame.rate)):
                    converter = av.AudioResampler("flt", layout, rate)
                stated = (at or 0) if frame.time is None else round((frame.time - origin) * rate)
                if at is None or _JITTER * rate < stated - at < MAX_GAP * rate:
                    at = stated if abs(stated) < first + MAX_GAP * rate else 0
                elif abs(stated - at) > _JITTER * rate:
                    origin += (stated - at) / rate
                frame.pts = None
                for converted in converter.resample(frame):  # type: ignore[union-attr]
                    block = converted.to_ndarray().reshape(-1, self.streams[track].channels)
                    yield at, block
                    at += len(block)

    def _frames(self, container: Any, stream: Any, warn: bool) -> Iterator[Any]:
        import av

        damaged = False
        try:
            for packet in container.demux(stream):
                try:
                    yield from packet.decode()
                except av.FFmpegError:
                    damaged = True
        except av.FFmpegError:
            damaged = True
        if damaged and warn:
            log.warning("%s: is damaged in places; the rest was read", self._shown)


def _ogg_starts(whole: Window) -> Iterator[int]:
    yield (after := 0)
    for page in whole.find(b"OggS\0\x02"):  # the first page of a stream; those of one link lie together
        if page != after:
            yield page
        sizes = whole.part(page + 27, sum(whole.part(page + 26, 1)))
        after = page + 27 + len(sizes) + sum(sizes)


def _mp4_starts(whole: Window) -> Iterator[int]:
    """A file is a row of boxes, each headed by its size and kind."""
    at = 0
    while len(box := whole.part(at, 16)) == 16:
        if box[4:8] == b"ftyp":
            yield at
        size = int.from_bytes(box[8:] if box[:4] == b"\0\0\0\1" else box[:4])
        at += size if size >= 8 else whole.size


def _seconds(container: Any) -> float | None:
    return container.duration / 1e6 if container.duration and container.duration > 0 else None


def _label(stream: Any) -> str:
    said = (stream.metadata.get(key, "") for key in ("language", "title"))
    return " ".join(" ".join(text for text in said if text != "und").split())[:40]
