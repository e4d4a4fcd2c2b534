"""The formats that libsndfile reads to the sample, among them those with a stale header or with none."""

import re
from typing import IO, Any

import numpy as np

from kws.audio.window import Window

MAGICS = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"NIST", b"FORM", b".snd", b"caff")

# What telephone exchanges write without a header: one channel, and the coding and rate that the extension names.
HEADERLESS = {
    **dict.fromkeys((".ulaw", ".mulaw", ".ul", ".mu", ".pcmu"), ("ULAW", 8000)),
    **dict.fromkeys((".alaw", ".al", ".pcma"), ("ALAW", 8000)),
    **dict.fromkeys((".sln", ".slin"), ("PCM_16", 8000)),
    **{f".sln{rate // 1000}": ("PCM_16", rate) for rate in (12000, 16000, 24000, 32000, 44100, 48000)},
}

_WIDTHS = {
    "PCM_S8": 1,
    "PCM_U8": 1,
    "ULAW": 1,
    "ALAW": 1,
    "PCM_16": 2,
    "PCM_24": 3,
    "PCM_32": 4,
    "FLOAT": 4,
    "DOUBLE": 8,
}
_LEAST_REST = 1024  # bytes after the stated end that are more than padding
_COMPARED = 4096  # frames


def open_plain(file: IO[bytes], suffix: str) -> tuple[Any, float | None]:
    """A ``SoundFile``, or None if this is FFmpeg's job; and the seconds that the header states, if it holds more."""
    import soundfile

    whole = Window(file)
    if not (head := whole.part(0, 4)).startswith(MAGICS):
        is_raw = suffix in HEADERLESS and not head.startswith((b"ID3", b"OggS"))
        return _raw(whole, *HEADERLESS[suffix], 1, "LITTLE") if is_raw else None, None
    try:
        plain = soundfile.SoundFile(whole)
        if 0 < plain.frames < 1 << 48 and plain.seekable() and not plain.subtype.startswith("MPEG"):
            if plain.subtype in _WIDTHS and plain.format != "FLAC":
                return _to_the_end(plain, whole, file)
            if not is_stale_wav(whole):
                return plain, None
        plain.close()  # among these are files written to a pipe, whose header states no length
    except soundfile.SoundFileError:
        pass
    return None, None


def _raw(window: Window, subtype: str, rate: int, channels: int, order: str) -> Any:
    import soundfile

    return soundfile.SoundFile(window, "r", rate, channels, subtype, order, "RAW")


def _to_the_end(plain: Any, whole: Window, file: IO[bytes]) -> tuple[Any, float | None]:
    """A recorder that is cut off leaves an early length in the header. What follows is read in the same coding."""
    plain.seek(0)
    first = whole.tell()
    if not _is_sound_after(whole, first + plain.frames * plain.channels * _WIDTHS[plain.subtype]):
        return plain, None

    def last_stated(sound: Any) -> np.ndarray:
        sound.seek(max(plain.frames - _COMPARED, 0))
        return sound.read(min(plain.frames, _COMPARED))

    with plain:
        orders = ("BIG", "LITTLE") if whole.part(0, 4) in (b"RIFX", b"FORM", b".snd", b"caff") else ("LITTLE", "BIG")
        raws = [_raw(Window(file, first), plain.subtype, plain.samplerate, plain.channels, order) for order in orders]
        stated = last_stated(plain)
        return max(raws, key=lambda raw: np.array_equal(last_stated(raw), stated)), plain.frames / plain.samplerate


def is_stale_wav(whole: Window) -> bool:
    """Whether a WAV file of any coding holds more sound than its header states."""
    found = re.match(rb"(?s)RIFF....WAVE.*?data(....)", whole.part(0, 4096))
    return bool(found and _is_sound_after(whole, found.end() + int.from_bytes(found[1], "little")))


def _is_sound_after(whole: Window, end: int) -> bool:
    """Whether what follows the samples is neither a tag nor a chunk, which begins with its name and its size."""
    if (rest := whole.size - end) < _LEAST_REST:
        return False
    following = whole.part(end, 64).lstrip(b"\0")  # chunks begin at even places, and in Wave64 at every eighth
    if following.startswith((b"ID3", b"TAG", b"APETAGEX")):
        return False
    if following.startswith(MAGICS) or not re.match(rb"[A-Za-z_][\w ]{3}", following):
        return True
    return whole.part(0, 4) != b"riff" and min(int.from_bytes(following[4:8], o) for o in ("little", "big")) > rest
