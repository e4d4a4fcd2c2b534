"""Whisper's encoder, run on clips of any length."""

import math
from collections.abc import Iterator, Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import gelu

from kws.acoustic.encoder import Encoder, stack_normalised, weights_identity
from kws.acoustic.filterbank import Filterbank, frame_mask
from kws.acoustic.masking import Masking
from kws.audio.mel import HOP

_SILENCE = -0.6  # what the filterbank gives for zeros beside speech of the usual level
_STRIDE = 11  # frames of padding for which one is kept
_HIDDEN = -1e4  # added to an attention score


class WhisperEncoder(Encoder):
    """Takes over the weights of transformers' encoder, which itself accepts exactly 30 seconds and no mask.

    Whisper learned on clips padded with silence, and attends to that padding so much that its features of a short clip
    are quite different without it. The padding's keys and values hardly depend on the clip, so they are computed once,
    thinned, and offered to every clip from its end on. That costs a twentieth more, where real padding costs tenfold.
    """

    hop = 2 * HOP

    def __init__(self, model: nn.Module, layers: Sequence[int], masking: float = 0.0) -> None:
        super().__init__()
        self.identity = f"{weights_identity(model)}-{_STRIDE}"
        self.layers, self.width = tuple(layers), model.config.d_model
        self.filterbank = Filterbank(model.config.num_mel_bins)
        self.masking = Masking(masking, frames=8, channels=8)
        self.conv1, self.conv2, self.positions = model.conv1, model.conv2, model.embed_positions
        self.positions.requires_grad_(False)
        self.blocks = model.layers[: max(layers)]
        places = torch.arange(_STRIDE // 2, self.positions.num_embeddings, _STRIDE)
        self.register_buffer("places", places, persistent=False)
        with torch.no_grad():  # float32 [blocks, keys and values, 1, heads, places, width of a head]
            padding = torch.stack([pair[..., places, :] for pair in self._silence(model.config.num_mel_bins)])
        self.register_buffer("padding", padding, persistent=False)

    def frames(self, samples: int) -> int:
        return (samples // HOP + 1) // 2

    def forward(self, audio: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        mel, lengths = self.filterbank(audio, lengths)
        hidden = self._embed(self.masking(mel.transpose(1, 2)).transpose(1, 2), lengths)
        lengths = torch.div(lengths + 1, 2, rounding_mode="floor")
        own = _HIDDEN * (~frame_mask(lengths, hidden.shape[1])).float()
        padding = math.log(_STRIDE) + _HIDDEN * (self.places[None] < lengths[:, None]).float()
        bias, kept = torch.cat([own, padding], dim=1)[:, None, None], []
        for number, (block, silent) in enumerate(zip(self.blocks, self.padding, strict=True), 1):
            query, *pair = _project(block, hidden)
            key, value = (
                torch.cat([ours, more.to(ours.dtype).expand(ours.shape[0], -1, -1, -1)], dim=2)
                for ours, more in zip(pair, silent, strict=True)
            )
            hidden = _finish(block, hidden, query @ key.transpose(2, 3) + bias, value)
            if number in self.layers:
                kept.append(hidden)
        return stack_normalised(kept), lengths

    def _embed(self, mel: Tensor, lengths: Tensor) -> Tensor:
        hidden = gelu(self.conv1(mel)) * frame_mask(lengths, mel.shape[2])[:, None]
        hidden = gelu(self.conv2(hidden)).transpose(1, 2)
        return hidden + self.positions(torch.arange(hidden.shape[1], device=mel.device) % self.positions.num_embeddings)

    def _silence(self, bins: int) -> Iterator[Tensor]:
        """Each block's keys and values over a whole window of silence."""
        length = 2 * self.positions.num_embeddings
        hidden = self._embed(torch.full((1, bins, length), _SILENCE), torch.tensor([length]))
        for block in self.blocks:
            query, key, value = _project(block, hidden)
            yield torch.stack([key, value])
            hidden = _finish(block, hidden, query @ key.transpose(2, 3), value)


def _project(block: nn.Module, hidden: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The scaled queries, the keys and the values, each [batch, heads, frames, width of a head]."""
    attention, normalised = block.self_attn, block.self_attn_layer_norm(hidden)
    shape = (hidden.shape[0], -1, attention.num_heads, attention.head_dim)
    projections = (attention.q_proj, attention.k_proj, attention.v_proj)
    query, key, value = (project(normalised).reshape(shape).transpose(1, 2) for project in projections)
    return query * attention.head_dim**-0.5, key, value


def _finish(block: nn.Module, hidden: Tensor, scores: Tensor, value: Tensor) -> Tensor:
    hidden = hidden + block.self_attn.out_proj((scores.softmax(dim=3) @ value).transpose(1, 2).flatten(2))
    return hidden + block.fc2(gelu(block.fc1(block.final_layer_norm(hidden))))
