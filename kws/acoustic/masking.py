"""SpecAugment (Park et al., 2019), for filterbanks and for an encoder's features alike."""

import torch
from torch import Tensor, nn

from kws.audio.torchaudio_library import import_torchaudio


class Masking(nn.Module):
    """In training, zeroes about ``share`` of the frames and channels, in runs of the given mean lengths (0: none)."""

    def __init__(self, share: float, frames: int, channels: int) -> None:
        super().__init__()
        self.share, self._frames, self._channels = share, frames, channels

    def forward(self, features: Tensor) -> Tensor:
        """[batch, frames, channels], same shape out."""
        if not self.training or not self.share:
            return features
        frames, channels = self._kept(features, 1, self._frames), self._kept(features, 2, self._channels)
        return features * frames.transpose(1, 2) * channels

    def _kept(self, features: Tensor, axis: int, run: int) -> Tensor:
        if not run:
            return features.new_ones(1, 1, 1)
        size = features.shape[axis]
        masks = int(self.share * size / run + torch.rand(()))  # rounded at random, so that short clips get their share
        hidden = _runs(torch.zeros(len(features), masks, 1, size, device=features.device), min(2 * run + 1, size))
        return (hidden.sum(dim=1) == 0).to(features.dtype)


def _runs(zeros: Tensor, limit: int) -> Tensor:
    """Put a run of fewer than ``limit`` ones into each row of [batch, masks, 1, size]. Both ways draw the same runs."""
    if torchaudio := import_torchaudio():
        return torchaudio.functional.mask_along_axis_iid(zeros, limit, 1.0, axis=3)
    lengths = torch.rand_like(zeros[..., :1]) * limit
    starts = (torch.rand_like(lengths) * (zeros.shape[3] - lengths)).long()
    places = torch.arange(zeros.shape[3], device=zeros.device) - starts
    return ((places >= 0) & (places < lengths.long())).float()
