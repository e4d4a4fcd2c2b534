"""What every encoder offers to the head, the feature cache and the trainer."""

import hashlib
from collections.abc import Sequence

import torch
from torch import Tensor, nn


class Encoder(nn.Module):
    """Maps audio to several layers of features.

    ``forward`` takes float32 [batch, samples], zero past int64 [batch] lengths, and returns
    float32 [batch, layers, frames, width], each frame normalised, with the lengths in frames.
    """

    layers: tuple[int, ...]  # those returned, counted from 1
    width: int
    hop: int  # samples a frame
    identity: str  # names the weights that it was loaded with

    def frames(self, samples: int) -> int:
        """How many frames a clip gives."""
        raise NotImplementedError


def weights_identity(model: nn.Module, stride: int = 997) -> str:
    """A short name for a model's weights, from a sample of every tensor."""
    digest = hashlib.sha256()
    for _, weights in sorted(model.state_dict().items()):
        digest.update(weights.flatten()[::stride].float().numpy().tobytes())
    return digest.hexdigest()[:16]


def stack_normalised(layers: Sequence[Tensor]) -> Tensor:
    """Stack [batch, frames, width] along axis 1. Some frames have forty times the usual norm, hence the scaling."""
    width = int(layers[0].shape[2])
    unit = torch.ones(width, device=layers[0].device)  # torch 1.13 cannot export a layer norm without weights
    return torch.stack([nn.functional.layer_norm(layer.float(), [width], unit, 0 * unit) for layer in layers], dim=1)
