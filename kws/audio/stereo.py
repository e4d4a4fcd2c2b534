"""Telling the two sides of a call from two copies of one signal, or two microphones in one room."""

from collections.abc import Iterable

import numpy as np

from kws.audio.detector import FRAME, Detector, framed

_SAME = 0.9  # the correlation from which two channels are one
_SAME_DELAYED = 0.65  # likewise, at each stretch's best delay
_SAME_IN_ECHOES, _IN_STEP = 0.25, 0.92  # a lower one will do for speech whose loudness rises and falls alike
_SUSTAINED = 7  # frames on end that make speech; the start of any sound can pass for a few
_OTHER_SOUND = 1e-3  # the weight of a frame without speech, which decides only where there is no speech at all
_DELAY = 1024  # samples, 64 ms: 22 m of air, or the lag between two codecs
_STRETCH = 16  # frames over which a delay is judged
_MOST_COMPARED = 256  # pairs of stretches in a block, which bounds the work on many channels


class Mix:
    """Sums one group of like channels block by block, each delayed until it is in step with the latest."""

    def __init__(self, weights: np.ndarray, delays: np.ndarray | None = None) -> None:
        self._weights = weights.astype(np.float32)  # [channels]
        self._delays = np.zeros(len(weights), int) if delays is None else delays  # [channels], in samples
        self._before = np.zeros((self._delays.max(), len(weights)), np.float32)

    def __call__(self, block: np.ndarray) -> np.ndarray:
        """float32 [samples, channels] to float32 [samples]."""
        if held := len(self._before):
            joined = np.concatenate([self._before, block])
            self._before = joined[-held:]
            block = np.stack([joined[held - d :, i][: len(block)] for i, d in enumerate(self._delays)], axis=1)
        return block @ self._weights


def distinct_channels(blocks: Iterable[np.ndarray], channels: int) -> dict[int, Mix]:
    """For each group of like channels, its first column and its mix.

    ``blocks`` are the whole recording as float32 [samples, channels]. Channels are compared where someone speaks, so
    that neither music on hold before a call nor a stereo jingle before a talk decides.
    """
    likeness = _Likeness(channels)
    for block in blocks:
        likeness.add(block)
    level, correlation = _normalised(likeness.covariance)
    same, peak, in_step = (
        np.abs(correlation) >= _SAME,
        _normalised(likeness.peaks)[1],
        _normalised(likeness.loudness)[1],
    )
    echoing = peak >= np.where(in_step >= _IN_STEP, _SAME_IN_ECHOES, _SAME_DELAYED)
    groups, free = {}, np.ones(channels, bool)
    for column in range(channels):
        if free[column]:
            alike = free & (same[column] | echoing[column]) if level[column] else free & (level == 0)
            free &= ~alike
            best = np.where(same[column], _DELAY, np.abs(likeness.by_delay[column]).argmax(axis=1))
            sign = np.where(same[column], correlation[column], likeness.by_delay[column, np.arange(channels), best])
            weights = alike * np.where(sign < 0, -1, 1) * np.maximum(level, 1e-30)
            groups[column] = Mix(weights / np.abs(weights).sum(), alike * (best - best[alike].min()))
    return groups


def _normalised(products: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's level [channels], and their correlations [channels, channels]."""
    level = np.sqrt(products.diagonal())
    return level, products / np.maximum(np.outer(level, level), 1e-30)


class _Likeness:
    """Sums over a recording, in which each frame of speech counts alike, however loud."""

    def __init__(self, channels: int) -> None:
        self._detectors = [Detector() for _ in range(channels)]
        self.covariance = np.zeros((channels, channels))
        self.peaks = np.zeros((channels, channels))  # the covariance at the best delay of each stretch, unsigned
        self.loudness = np.zeros((channels, channels))  # the products of the channels' amplitudes, in speech alone
        self.by_delay = np.zeros((channels, channels, 2 * _DELAY + 1))  # with the second channel ever more delayed

    def add(self, block: np.ndarray) -> None:
        speech = np.max([detect(block[:, column]) for column, detect in enumerate(self._detectors)], axis=0) > 0.5
        speech = np.convolve(speech, np.ones(_SUSTAINED))[: len(speech)] == _SUSTAINED
        frames, weights = framed(block).astype(np.float64), np.where(speech, 1, _OTHER_SOUND)
        frames -= frames.mean(axis=1, keepdims=True)
        products = frames.transpose(0, 2, 1) @ frames
        self.covariance += np.tensordot(weights / (products.trace(axis1=1, axis2=2) + 1e-9), products, 1)
        energies = products.diagonal(axis1=1, axis2=2)[speech]
        amplitudes = np.sqrt(energies / (energies.sum(axis=1, keepdims=True) + 1e-9))
        self.loudness += amplitudes.T @ amplitudes
        starts = sorted(range(0, len(frames), _STRETCH), key=lambda first: -weights[first : first + _STRETCH].sum())
        for first in starts[: max(_MOST_COMPARED // block.shape[1] ** 2, 1)]:
            own = slice(first, first + _STRETCH)
            self._add_stretch(frames[own].reshape(-1, block.shape[1]).T, weights[own].sum())

    def _add_stretch(self, rows: np.ndarray, weight: float) -> None:
        size = _STRETCH * FRAME + _DELAY
        spectra = np.fft.rfft(rows, size) * np.sqrt(weight / ((rows**2).sum() + 1e-9))
        for column, spectrum in enumerate(spectra):
            products = np.fft.irfft(spectrum * spectra.conj(), size)[:, np.arange(-_DELAY, _DELAY + 1)]
            self.by_delay[column] += products
            self.peaks[column] += np.abs(products).max(axis=1)
