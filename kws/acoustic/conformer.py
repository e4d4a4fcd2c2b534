"""A Conformer encoder (Gulati et al., 2020) on filterbanks, to be trained from scratch."""

import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from kws.acoustic.encoder import Encoder
from kws.acoustic.filterbank import Filterbank, frame_mask
from kws.acoustic.head import Convolution
from kws.acoustic.masking import Masking
from kws.audio.mel import HOP

HEADS = 4
_BINS = 80
_KERNEL = 15  # frames


class Conformer(Encoder):
    """The blocks run every 40 ms, and each of their frames gives two, since fast speech has over 25 labels a second."""

    hop = 2 * HOP
    identity = "conformer"

    def __init__(self, width: int, blocks: int, dropout: float, masking: float) -> None:
        super().__init__()
        self.layers, self.width = (blocks,), width
        self.filterbank = Filterbank(_BINS)
        self.masking = Masking(masking, frames=8, channels=8)
        self.first, self.second = (nn.Conv1d(size, width, 3, stride=2, padding=1) for size in (_BINS, width))
        self.blocks = nn.ModuleList(_Block(width, dropout) for _ in range(blocks))
        self.unfold = nn.Linear(width, 2 * width)

    def frames(self, samples: int) -> int:
        return (samples // HOP + 1) // 2

    def forward(self, audio: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        mel, lengths = self.filterbank(audio, lengths)
        mean = mel.sum(dim=2, keepdim=True) / lengths[:, None, None]
        mel = 4 * (mel - mean) * frame_mask(lengths, mel.shape[2])[:, None]
        hidden = silu(self.first(self.masking(mel.transpose(1, 2)).transpose(1, 2)))
        lengths, frames = torch.div(lengths + 1, 2, rounding_mode="floor"), hidden.shape[2]
        inside = frame_mask(lengths, frames)
        hidden = self.second(hidden * inside[:, None]).transpose(1, 2)
        for block in self.blocks:
            hidden = block(hidden, inside[:, ::2])
        return silu(self.unfold(hidden)).reshape(audio.shape[0], 1, -1, self.width)[:, :, :frames], lengths


class _Block(nn.Module):
    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.before, self.after = _feed_forward(width, dropout), _feed_forward(width, dropout)
        self.attention = _Attention(width, dropout)
        self.convolution = Convolution(width, _KERNEL, dropout)
        self.norm = nn.LayerNorm(width)

    def forward(self, hidden: Tensor, inside: Tensor) -> Tensor:
        hidden = hidden + self.before(hidden) / 2
        hidden = hidden + self.attention(hidden, inside)
        hidden = hidden + self.convolution(hidden, inside[:, :, None])
        return self.norm(hidden + self.after(hidden) / 2)


def _feed_forward(width: int, dropout: float) -> nn.Module:
    widen, narrow = nn.Linear(width, 4 * width), nn.Linear(4 * width, width)
    return nn.Sequential(nn.LayerNorm(width), widen, nn.SiLU(), narrow, nn.Dropout(dropout))


class _Attention(nn.Module):
    """Self-attention with a linear penalty on distance (Press et al., 2022), which holds at lengths not trained on."""

    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.project = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 3 * width))
        self.output = nn.Sequential(nn.Linear(width, width), nn.Dropout(dropout))
        self.register_buffer("slopes", 0.5 ** torch.arange(1.0, HEADS + 1)[:, None, None], persistent=False)
        self._size = width // HEADS

    def forward(self, hidden: Tensor, inside: Tensor) -> Tensor:
        query, key, value = (
            self.project(hidden).reshape(hidden.shape[0], -1, 3, HEADS, self._size).permute(2, 0, 3, 1, 4)
        )
        times = torch.arange(hidden.shape[1], device=hidden.device)
        penalty = (self.slopes * (times[:, None] - times).abs()).clamp(max=40)  # more gives slow, subnormal numbers
        scores = (query @ key.transpose(2, 3) * self._size**-0.5 - penalty).masked_fill(~inside[:, None, None], -1e4)
        return self.output((scores.softmax(dim=3) @ value).transpose(1, 2).flatten(2))
