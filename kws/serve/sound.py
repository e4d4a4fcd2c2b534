"""Any recording as a WAV file that is never written: each range of its bytes is decoded when a browser asks for it."""

import re
import struct

import numpy as np
from starlette.responses import Response, StreamingResponse

from kws.audio.reader import RATE, read_span
from kws.report.media import Media

_HEADER = 44  # bytes
_WIDTH = 2  # bytes in a sample
_PIECE = 10 * RATE * _WIDTH  # bytes in one answer; the browser asks again for what follows
_UNKNOWN = 0xFFFFFFFF  # stands for the size of a file past 4 GB, which is 37 hours
PEAKS = 1000  # in a waveform


def wav_response(media: Media, channel: int, ranges: str | None) -> Response:
    """The whole file, or the beginning of the one range that a ``Range`` header names."""
    size, headers = _HEADER + round(media.seconds * RATE) * _WIDTH, {"Accept-Ranges": "bytes"}
    asked = re.fullmatch(r"bytes=(\d{0,18})-(\d{0,18})", ranges or "")
    if not (asked and any(asked.groups())):
        pieces = (_bytes(media, channel, at, min(at + _PIECE, size), size) for at in range(0, size, _PIECE))
        return StreamingResponse(pieces, 200, headers | {"Content-Length": str(size)}, "audio/wav")
    first = int(asked[1]) if asked[1] else max(0, size - int(asked[2]))
    end = min(size, int(asked[2]) + 1 if all(asked.groups()) else size, first + _PIECE)
    if first >= end:
        return Response(None, 416, {"Content-Range": f"bytes */{size}"})
    headers["Content-Range"] = f"bytes {first}-{end - 1}/{size}"
    return Response(_bytes(media, channel, first, end, size), 206, headers, "audio/wav")


def _bytes(media: Media, channel: int, first: int, end: int, size: int) -> bytes:
    riff = b"RIFF", min(size - 8, _UNKNOWN), b"WAVE"
    form = b"fmt ", 16, 1, 1, RATE, RATE * _WIDTH, _WIDTH, 8 * _WIDTH
    header = struct.pack("<4sI4s4sIHHIIHH4sI", *riff, *form, b"data", min(size - _HEADER, _UNKNOWN))
    low, high = max(0, first - _HEADER), max(0, end - _HEADER)
    samples = read_span(media.path, low // _WIDTH / RATE, (high // _WIDTH + 1) / RATE, media.channel(channel))
    data = (samples * 32768).round().clip(-32768, 32767).astype("<i2").tobytes()[low % _WIDTH :]
    return header[first:end] + data[: high - low].ljust(high - low, b"\0")


def peaks(media: Media, channel: int, start: float, end: float) -> list[float]:
    """The loudest sample in each of ``PEAKS`` equal steps, as a share of the loudest of all."""
    step = max(1, round((end - start) * RATE / PEAKS))
    samples = np.abs(read_span(media.path, start, end, media.channel(channel)))[: step * PEAKS]
    loudest = np.pad(samples, (0, step * PEAKS - len(samples))).reshape(PEAKS, step).max(axis=1).astype(float)
    return (loudest / max(loudest.max(), 1e-3)).round(2).tolist()
