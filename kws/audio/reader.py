"""Any recording as float32 samples at 16 kHz."""

import itertools
import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from kws.audio.codecs import Header, Sound, open_track, regrouped
from kws.audio.sources import Source, Track
from kws.errors import KwsError

__all__ = ["RATE", "duration", "excerpt", "measure", "read_span", "regrouped", "stream"]

log = logging.getLogger(__name__)

RATE = 16000  # Hz
_RUN_UP = 0.05  # seconds that the resampler hears before a span
_LOUDEST = 2.0**32  # a sample past this is damage, like NaN


def duration(source: Source | Path) -> float | None:
    """Seconds according to the header; None for a command or an unreadable file."""
    track = Source.of(source).tracks[0]
    if track.piped:
        return None
    try:
        with open_track(track, track.location) as sound:
            return sound.header.seconds
    except KwsError:
        return None


def stream(sound: Sound, shown: str, second: int = 0) -> Iterator[np.ndarray]:
    """float32 [samples, channels] at RATE, block by block. At a whole second, the samples of all rates coincide."""
    import soxr

    rate, channels = sound.header.rate, sound.header.channels
    resampler = None if rate == RATE else soxr.ResampleStream(rate, RATE, channels)
    empty, warned = True, False
    for block in sound.blocks(second * rate):
        empty = False
        if not (good := np.abs(block) <= _LOUDEST).all():
            if not warned:
                log.warning("%s: holds samples that are not numbers; they count as silence", shown)
            block, warned = np.where(good, block, np.float32(0)), True
        yield resampler.resample_chunk(np.ascontiguousarray(block)) if resampler else block
    if empty and not second:
        raise KwsError(f"{shown}: holds no samples; copy it again or leave it out")
    if resampler:
        yield resampler.resample_chunk(np.zeros((0, channels), np.float32), last=True)


def read_span(
    source: Source | Path, start: float = 0, end: float | None = None, channel: int | None = None
) -> np.ndarray:
    """float32 [samples] at RATE, fewer where the recording ends first. ``channel`` counts from 1.

    None mixes all channels, but of several sound tracks only the first, since the others may be dubbed.
    """
    source = Source.of(source)
    first, last = max(0, round(start * RATE)), None if end is None else max(0, round(end * RATE))
    columns: list[np.ndarray] = []
    for track in source.tracks:
        if channel is None or not track.channels or channel in track.channels:
            span = _read_track(track, source.path, first, last, channel is None)
            columns += [span[:, i] for i in range(span.shape[1]) if channel in (None, track.number(i))]
    if not columns:
        raise KwsError(f"{source.path}: has no channel {channel}; channels count from 1")
    return np.ascontiguousarray(columns[0]) if len(columns) == 1 else _mix(columns)


def excerpt(path: Path, start: float, end: float, channel: int | None = None) -> tuple[np.ndarray, int]:
    """A span of a file as it was recorded, float32 [samples, channels], and its rate. None keeps the first track."""
    with open_track(Track(str(path)), str(path)) as sound:
        rate, channels = sound.header.rate, sound.header.channels
        if channel and channel > channels:
            raise KwsError(f"{path}: has no channel {channel}; channels count from 1")
        first = max(0, round(start * rate))
        blocks, wanted = [np.zeros((0, channels), np.float32)], round(end * rate) - first
        for block in sound.blocks(first):
            blocks.append(block[: max(0, wanted)])
            if (wanted := wanted - len(block)) <= 0:
                break
    samples = np.nan_to_num(np.concatenate(blocks)).clip(-1, 1)
    return (samples[:, channel - 1 : channel] if channel else samples[:, : _first_track(sound)]), rate


def _read_track(track: Track, shown: str, first: int, last: int | None, first_track: bool) -> np.ndarray:
    second = max(0, int(first / RATE - _RUN_UP))
    with open_track(track, shown) as sound:
        blocks, at = [np.zeros((0, sound.header.channels), np.float32)], second * RATE
        for block in stream(sound, shown, second):
            blocks.append(block[max(0, first - at) : None if last is None else max(0, last - at)])
            at += len(block)
            if last is not None and at >= last:
                break
    return np.concatenate(blocks)[:, : _first_track(sound) if first_track else None]


def _first_track(sound: Sound) -> int:
    """The number of its channels."""
    return sound.header.tracks[0] if sound.header.tracks else sound.header.channels


def _mix(columns: list[np.ndarray]) -> np.ndarray:
    """The mean, after turning over any channel that is wired in reverse and would cancel the others."""
    rows = np.zeros((len(columns), max(map(len, columns))), np.float32)
    for row, column in zip(rows, columns, strict=True):
        row[: len(column)] = column
    norms = np.linalg.norm(rows, axis=1)
    lead = int(np.argmax(norms >= norms.max() / 2))
    for row in itertools.compress(rows, rows @ rows[lead] < -0.5 * norms * norms[lead]):
        row *= -1
    return rows.mean(axis=0)


def measure(track: Track, shown: str) -> Header:
    """The header with the true length. The file is decoded only if its header estimates or overstates that."""
    with open_track(track, shown) as sound:
        header = sound.header
        sound.log_oddities()
        if header.exact and sound.is_whole():
            return header
        frames = sum(map(len, sound.blocks()))
    if not frames:
        raise KwsError(f"{shown}: holds no samples; copy it again or leave it out")
    return replace(header, seconds=frames / header.rate, exact=True)
