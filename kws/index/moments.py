"""One time line for a whole index, on which the spans of all layers can be compared.

A moment is an int64 that holds, from the highest bits down, a recording's number, a channel and milliseconds. So
moments sort by recording, channel and time, and those of two channels lie too far apart ever to overlap.
"""

import numpy as np

SECOND = 1000
MOST_CHANNELS = 255
_TIME_BITS, _CHANNEL_BITS = 34, 8


def to_moments(recording: np.ndarray, channel: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    track = (recording.astype(np.int64) << _CHANNEL_BITS) + channel
    return (track << _TIME_BITS) + np.rint(seconds * SECOND).astype(np.int64)


def from_moments(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The recordings, channels and seconds."""
    track, time = np.divmod(moments, 1 << _TIME_BITS)
    return *np.divmod(track, 1 << _CHANNEL_BITS), time / SECOND
