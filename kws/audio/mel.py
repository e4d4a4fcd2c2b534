"""Whisper's log-mel features (Radford et al., 2022)."""

import numpy as np

from kws.audio.reader import RATE

WINDOW = 400  # samples
HOP = 160  # samples
DECADES = 8.0  # range of power kept below a clip's loudest cell


def mel_filters(bins: int) -> np.ndarray:
    """Triangles of equal area on Slaney's scale (Auditory Toolbox, 1998): linear to 1 kHz, then logarithmic."""
    step = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(RATE / 2000) / step, bins + 2)
    edges = np.where(mels < 15, mels * 200 / 3, 1000 * np.exp(step * (mels - 15)))
    hertz = np.linspace(0, RATE / 2, WINDOW // 2 + 1)
    return np.stack([np.interp(hertz, edges[i : i + 3], [0, 2 / (edges[i + 2] - edges[i]), 0]) for i in range(bins)])


def log_mel(samples: np.ndarray, bins: int) -> np.ndarray:
    """float32 [samples] to float32 [bins, samples // HOP]."""
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(samples, WINDOW // 2, "reflect"), WINDOW)[::HOP][:-1]
    power = np.abs(np.fft.rfft(frames * np.hanning(WINDOW + 1)[:-1])) ** 2
    levels = np.log10(np.einsum("bf,tf->bt", mel_filters(bins), power).clip(min=1e-10))  # BLAS would start threads
    return ((np.maximum(levels, levels.max() - DECADES) + 4) / 4).astype(np.float32)
