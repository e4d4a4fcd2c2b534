"""Decoding one file at its own rate: libsndfile for the plain formats, FFmpeg for all the rest."""

import logging
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import IO, Any

import numpy as np

from kws.audio.containers import Container
from kws.audio.plain import open_plain
from kws.audio.sources import Track
from kws.audio.window import Window
from kws.errors import KwsError

log = logging.getLogger(__name__)

MIN_RATE, MAX_RATE = 1000, 768_000  # Hz
MAX_CHANNELS = 64
_BLOCK = 1 << 14  # frames


@dataclass(frozen=True)
class Header:
    """What a file says of itself."""

    rate: int
    channels: int
    seconds: float | None
    exact: bool  # whether ``seconds`` is a count of samples rather than an estimate
    tracks: tuple[int, ...] = ()  # where it has several sound tracks, how many of the channels each holds


class Sound:
    """An open audio or video file, with the channels of all its sound tracks side by side.

    ``shown`` names it in messages, and the extension of ``name`` tells the coding where no header does.
    """

    def __init__(self, file: IO[bytes], shown: str, name: str = "") -> None:
        self._file, self._shown, self._name = file, shown, name
        self._plain, self._stated = self._open_plain()
        if self._plain is not None:
            plain = self._plain
            self.header = Header(plain.samplerate, plain.channels, plain.frames / plain.samplerate, True)
        else:
            rates, counts, _ = zip(*self._container.streams, strict=True)
            self.header = Header(max(rates), sum(counts), self._container.seconds, False, counts * (len(counts) > 1))
        if not (MIN_RATE <= self.header.rate <= MAX_RATE and 1 <= self.header.channels <= MAX_CHANNELS):
            raise KwsError(
                f"{shown}: states {self.header.rate} Hz and {self.header.channels} channels; convert it to between "
                f"{MIN_RATE} and {MAX_RATE} Hz and at most {MAX_CHANNELS} channels"
            )

    def close(self) -> None:
        if self._plain is not None:
            self._plain.close()

    @cached_property
    def _container(self) -> Container:
        return Container(self._file, self._shown, self._name)

    def log_oddities(self) -> None:
        """Tell the user what a player would not show. It is for those who read the whole file, not for each clip."""
        if self._stated is not None:
            said = f"{self._stated:.1f} s, and it holds {self.header.seconds:.1f} s"
            log.warning("%s: its header states %s; all of it is read", self._shown, said)
        if self._plain is not None:
            return
        if self._container.is_stale:
            log.warning("%s: holds more than its header states; all of it is read", self._shown)
        if count := self._container.undecodable:
            log.warning(
                "%s: %d of its sound tracks are empty or cannot be decoded, and are left out", self._shown, count
            )
        if self.header.tracks:
            first, tracks = 1, []
            for number, (_, count, label) in enumerate(self._container.streams, 1):
                channels = f"channels {first} to {first + count - 1}" if count > 1 else f"channel {first}"
                tracks.append(f"track {number}{f' ({label})' * bool(label)} is {channels}")
                first += count
            log.info("%s: has %d sound tracks: %s", self._shown, len(tracks), ", ".join(tracks))

    def log_if_joined(self) -> None:
        """Only the first of several FLAC files in one is read. Finding the others takes a pass over the file."""
        if self._plain is not None and self._plain.format == "FLAC" and any(Window(self._file).find(b"fLaC\0\0\0\x22")):
            log.warning(
                "%s: is several FLAC files joined end to end, and only the first is read; part them", self._shown
            )

    def is_whole(self) -> bool:
        """Whether the last sample that an exact header promises is there."""
        import soundfile

        try:
            self._plain.seek(-1, soundfile.SEEK_END)
            return len(self._plain.read(1)) == 1
        except soundfile.SoundFileError:
            self._plain.close()  # after an error, libsndfile reads no more
            self._plain, _ = self._open_plain()
            return False

    def _open_plain(self) -> tuple[Any, float | None]:
        self._file.seek(0)
        head = self._file.read(1024)
        if not head:
            raise KwsError(f"{self._shown}: is empty; copy it again")
        if head.startswith(b"NIST") and b"shorten" in head.partition(b"end_head")[0]:
            raise KwsError(f"{self._shown}: is SPHERE compressed with shorten; convert it with `sph2pipe -f wav`")
        return open_plain(self._file, Path(self._name).suffix.lower())

    def blocks(self, first: int = 0) -> Iterator[np.ndarray]:
        """float32 [frames, channels] at the file's rate, from frame ``first`` on."""
        import soundfile

        if self._plain is not None:
            try:
                if first < self._plain.frames:
                    self._plain.seek(first)
                    while len(block := self._plain.read(_BLOCK, dtype="float32", always_2d=True)):
                        first += len(block)
                        yield block
                return
            except soundfile.SoundFileError:  # FFmpeg can step over the damage
                log.warning("%s: is damaged or cut off after %.1f s", self._shown, first / self.header.rate)
        if not self.header.tracks:
            yield from self._track_blocks(0, first)
            return
        tracks = [regrouped(self._track_blocks(track, first), _BLOCK) for track in range(len(self.header.tracks))]
        for parts in zip_longest(*tracks):
            length = max(len(part) for part in parts if part is not None)
            yield np.hstack(
                [
                    np.zeros((length, count), np.float32)
                    if part is None
                    else np.pad(part, ((0, length - len(part)), (0, 0)))
                    for part, count in zip(parts, self.header.tracks, strict=True)
                ]
            )

    def _track_blocks(self, track: int, first: int) -> Iterator[np.ndarray]:
        """With silence where packets are missing."""
        for at, block in self._container.blocks(track, self.header.rate, first, warn=self._plain is None):
            if at + len(block) > first:
                for gap in range(at - first, 0, -_BLOCK):
                    yield np.zeros((min(gap, _BLOCK), block.shape[1]), np.float32)
                yield block[max(0, first - at) :]
                first = at + len(block)


def regrouped(blocks: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """The same rows in blocks of ``size``, and then what is left."""
    held, count = [], 0
    for block in blocks:
        held.append(block)
        count += len(block)
        while count >= size:
            joined = np.concatenate(held)
            yield joined[:size]
            held, count = [joined[size:]], count - size
    if count:
        yield np.concatenate(held)


@contextmanager
def open_track(track: Track, shown: str) -> Iterator[Sound]:
    """Open a file, or run a command and open what it wrote."""
    path = Path(track.location)
    try:
        if not track.piped and path.exists() and not path.is_file():
            raise KwsError(f"{shown}: is not an ordinary file; save the audio in one")
        file = tempfile.TemporaryFile() if track.piped or track.size else path.open("rb")  # noqa: SIM115
        if track.size:
            with path.open("rb") as tar:
                shutil.copyfileobj(Window(tar, track.offset, track.offset + track.size), file)
            file.seek(0)
    except OSError as error:
        raise KwsError(f"{shown}: cannot be read: {error.strerror}") from error
    with file:
        if track.piped:
            _run(track.location, file, shown)
        sound = Sound(file, shown, "" if track.piped or track.size else path.name)
        try:
            yield sound
        finally:
            sound.close()


def _run(command: str, output: IO[bytes], shown: str) -> None:
    result = subprocess.run(command, shell=True, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.PIPE)
    if result.returncode:
        said = result.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise KwsError(f"{shown}: the command `{command}` failed with code {result.returncode}: {said}")
