"""What transformers' feature extractors do to a waveform, in operations that ONNX can hold."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from kws.audio.mel import HOP, WINDOW
from kws.audio.reader import RATE
from kws.audio.torchaudio_library import import_torchaudio
from kws.errors import KwsError

SHORTEST = 1040  # samples; three frames, the fewest that models which pool or stack frames accept
_FFT = 512  # points


def front_end(extractor: Any, name: str) -> nn.Module:
    """A module from float32 [1, samples] to the input of the model that ``extractor`` serves."""
    if extractor.sampling_rate != RATE:
        raise KwsError(f"{name}: expects audio at {extractor.sampling_rate} Hz; choose a model for {RATE} Hz")
    kind = type(extractor).__name__
    if kind == "Wav2Vec2FeatureExtractor":
        return nn.Sequential(_Lengthened(), _Standardised() if extractor.do_normalize else nn.Identity())
    if kind == "SeamlessM4TFeatureExtractor":
        return nn.Sequential(_Lengthened(), _StackedFilterbank(extractor))
    raise KwsError(f"{name}: its front end, {kind}, is not supported; choose a model of the wav2vec2 family")


def standardise(values: Tensor) -> Tensor:
    """Zero mean and unit variance along axis 1."""
    centred = values - values.mean(dim=1, keepdim=True)
    return centred / (centred.square().mean(dim=1, keepdim=True) + 1e-7).sqrt()


class _Lengthened(nn.Module):
    def forward(self, audio: Tensor) -> Tensor:
        return torch.cat([audio, audio.new_zeros(1, SHORTEST)[:, audio.shape[1] :]], dim=1)


class _Standardised(nn.Module):
    def forward(self, audio: Tensor) -> Tensor:
        return standardise(audio)


class _StackedFilterbank(nn.Module):
    """Kaldi's filterbank, standardised for each bin, with neighbouring frames joined: the input of w2v-BERT."""

    def __init__(self, extractor: Any) -> None:
        super().__init__()
        centred = np.eye(WINDOW) - 1 / WINDOW  # row i is what becomes of an impulse at sample i of a frame
        emphasised = centred - 0.97 * np.concatenate([centred[:, :1], centred[:, :-1]], axis=1)
        waves = np.fft.rfft(32768 * emphasised * extractor.window, _FFT).T
        basis = np.concatenate([waves.real, waves.imag])[:, None]
        self.register_buffer("basis", torch.tensor(basis, dtype=torch.float32), persistent=False)
        self.register_buffer("filters", torch.tensor(extractor.mel_filters, dtype=torch.float32), persistent=False)
        self.stride = extractor.stride

    def forward(self, audio: Tensor) -> Tensor:
        with torch.autocast(audio.device.type, enabled=False):  # the powers overflow float16
            levels = self._levels(audio)
        frames = levels.shape[1]
        levels = standardise(levels) * ((frames - 1) / frames) ** 0.5  # it was trained with the unbiased variance
        return levels[:, : frames - frames % self.stride].reshape(1, -1, self.stride * self.filters.shape[1])

    def _levels(self, audio: Tensor) -> Tensor:
        """float32 [1, frames, bins]. torchaudio is quicker, but does not export."""
        if self.training and (torchaudio := import_torchaudio()):
            return torchaudio.compliance.kaldi.fbank(32768 * audio, num_mel_bins=self.filters.shape[1])[None]
        parts = nn.functional.conv1d(audio[:, None], self.basis, stride=HOP).transpose(1, 2)
        real, imaginary = parts.square().split(_FFT // 2 + 1, dim=2)
        return ((real + imaginary) @ self.filters).clamp(min=torch.finfo(torch.float32).eps).log()
