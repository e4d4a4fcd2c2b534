"""Log-mel features: by torchaudio in training, and else in operations that ONNX can hold."""

import numpy as np
import torch
from torch import Tensor, nn

from kws.audio.mel import DECADES, HOP, WINDOW, mel_filters
from kws.audio.torchaudio_library import import_torchaudio


def frame_mask(lengths: Tensor, frames: int) -> Tensor:
    """int64 [batch] to bool [batch, frames], true inside each clip."""
    return torch.arange(frames, device=lengths.device)[None] < lengths[:, None]


class Filterbank(nn.Module):
    """Whisper's features (Radford et al., 2022), except that a clip is extended with zeros rather than mirrored."""

    def __init__(self, bins: int) -> None:
        super().__init__()
        waves = np.fft.rfft(np.diag(np.hanning(WINDOW + 1)[:-1])).T
        basis = np.concatenate([waves.real, waves.imag])[:, None]
        self.register_buffer("basis", torch.tensor(basis, dtype=torch.float32), persistent=False)
        self.register_buffer("filters", torch.tensor(mel_filters(bins), dtype=torch.float32), persistent=False)

    def forward(self, audio: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        """float32 [batch, samples], zero past ``lengths``, to float32 [batch, bins, frames] and its lengths."""
        lengths = torch.div(lengths, HOP, rounding_mode="floor")
        with torch.autocast(audio.device.type, enabled=False):
            power = self._power(audio)[..., :-1]
            mask = frame_mask(lengths, power.shape[2])[:, None]
            levels = (self.filters @ power * mask).clamp(min=1e-10).log10()
            levels = torch.maximum(levels, levels.amax(dim=(1, 2), keepdim=True) - DECADES)
            return (levels + 4) / 4 * mask, lengths

    def _power(self, audio: Tensor) -> Tensor:
        """float32 [batch, frequencies, frames]."""
        if self.training and (torchaudio := import_torchaudio()):
            window = self.basis[0, 0]  # the wave of 0 Hz
            return torchaudio.functional.spectrogram(audio, 0, window, WINDOW, HOP, WINDOW, 2, False, True, "constant")
        parts = nn.functional.conv1d(audio[:, None], self.basis, stride=HOP, padding=WINDOW // 2)
        real, imaginary = parts.square().split(WINDOW // 2 + 1, dim=1)
        return real + imaginary
