"""Making clean speech sound as it does in the field: other speeds, noise and telephone lines."""

import numpy as np
from lhotse.augmentation import Speed, Volume

from kws.audio.channel import telephone
from kws.audio.reader import RATE

_SPEEDS = (0.9, 1.1)
_SNR = (5.0, 25.0)  # decibels
_GAIN = (-15.0, 3.0)  # decibels
_NOISY, _TELEPHONE = 0.75, 0.5  # shares of the clips


def augment(samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A random variant of float32 [samples]."""
    for transform in (Speed(round(rng.uniform(*_SPEEDS), 2)), Volume(10 ** (rng.uniform(*_GAIN) / 20))):
        samples = transform(samples, RATE)
    if rng.random() < _NOISY:
        samples = add_noise(samples, rng.uniform(*_SNR), rng)
    if rng.random() < _TELEPHONE:
        samples = telephone(samples, rng, None)
    return samples.clip(-1, 1).astype(np.float32)


def add_noise(samples: np.ndarray, snr: float, rng: np.random.Generator) -> np.ndarray:
    """Add noise of a colour between white and brown, ``snr`` decibels below the clip."""
    size = 1 << len(samples).bit_length()
    slope = np.maximum(np.fft.rfftfreq(size, 1 / RATE), 100) ** -max(0, rng.uniform(-0.3, 1))
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(size)) * slope)[: len(samples)]
    return samples + noise * samples.std() / noise.std() * 10 ** (-snr / 20)
