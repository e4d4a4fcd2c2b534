"""The trained layers between an encoder's features and the labels."""

import math

import torch
from torch import Tensor, nn

from kws.acoustic.filterbank import frame_mask
from kws.acoustic.letter_model import Posteriors
from kws.acoustic.masking import Masking
from kws.text.alphabet import BLANK

_KERNEL = 9  # pairs of frames
_BLEND = 0.35  # the most of another clip that is added in training
_BLANK_ODDS = 5  # before training


class Head(nn.Module):
    """Residual convolutions over two projections: of the encoder's lower layers, and of its upper ones.

    Training decides how much each half counts. The convolutions work on pairs of frames, which halves their cost;
    the output has the input's rate again. With ``intermediate``, the labels are also guessed halfway, and the later
    convolutions are given that guess (self-conditioned CTC; Nozaki and Komatsu, 2021).
    """

    def __init__(
        self,
        layers: int,
        features: int,
        labels: int,
        width: int,
        blocks: int,
        dropout: float,
        masking: float,
        intermediate: bool = False,
    ) -> None:
        super().__init__()
        self._halves = [half for half in (range(layers // 2), range(layers // 2, layers)) if half]
        self.register_buffer("mean", torch.zeros(layers, 1, features))
        self.register_buffer("deviation", torch.ones(layers, 1, features))
        self.masking = Masking(masking, frames=3, channels=0)
        self.dropout = nn.Dropout(dropout)
        self.projections = nn.ModuleList(nn.Linear(features, width // len(self._halves)) for _ in self._halves)
        self.pair = nn.Linear(2 * width, width)
        self.blocks = nn.ModuleList(Convolution(width, _KERNEL, dropout) for _ in range(blocks))
        self.output = _Output(width, labels)
        self.guess = _Output(width, labels) if intermediate and blocks > 1 else None
        self.back = nn.Linear(labels, width) if self.guess else None
        self.posteriors: Posteriors | None = None  # for MMI; applied except in training

    def standardise(self, features: Tensor) -> None:
        """Learn each channel's scale from float32 [layers, frames, features]; a few channels dwarf the rest."""
        self.mean.copy_(features.mean(dim=1, keepdim=True))
        self.deviation.copy_(features.std(dim=1, keepdim=True).nan_to_num(1.0).clamp(min=0.01))

    @torch.no_grad()
    def soften(self, temperature: float) -> None:
        """Divide the logits by ``temperature`` from now on."""
        if self.posteriors:
            self.posteriors.temperature *= temperature
        else:
            for weights in (*self.output.own.parameters(), *self.output.between.parameters()):
                weights /= temperature

    def forward(self, features: Tensor, lengths: Tensor) -> tuple[Tensor, ...]:
        """[batch, layers, frames, features] to float32 [batch, frames, labels] log-probabilities, with lengths.

        In training, any intermediate log-probabilities follow.
        """
        batch, frames = features.shape[0], features.shape[2]
        halves = [self._average(features, half) for half in self._halves]
        if self.training:  # a channel is dropped for the whole clip, so that its neighbours in time cannot stand in
            halves = [half * self.dropout(torch.ones_like(half[:, :1])) for half in halves]
        hidden = torch.cat([project(half) for project, half in zip(self.projections, halves, strict=True)], dim=2)
        inside = frame_mask(lengths, frames)[:, :, None]
        if self.training and self.masking.share:  # another clip's features are noise of just the right kind
            hidden = hidden + _BLEND * torch.rand_like(hidden[:, :1, :1]) * (hidden * inside).roll(1, 0).detach()
        hidden = nn.functional.gelu(self.masking(hidden)) * inside
        hidden = nn.functional.pad(hidden, (0, 0, 0, 1))[:, : frames + frames % 2]
        hidden = self.pair(hidden.reshape(batch, -1, self.pair.in_features))
        mask = frame_mask(torch.div(lengths + 1, 2, rounding_mode="floor"), hidden.shape[1])[:, :, None]
        guesses = []
        for number, block in enumerate(self.blocks, 1):
            hidden = hidden + block(hidden, mask)
            if self.guess and self.back and number == len(self.blocks) // 2:
                guessed = self.guess(hidden)
                hidden = hidden + self.back(guessed[:, 1::2].exp())
                guesses = [guessed[:, :frames]] if self.training else []
        log_probs = self.output(hidden)[:, :frames]
        if self.posteriors and not self.training:
            log_probs = self.posteriors(log_probs, lengths)
        return log_probs, lengths, *guesses

    def _average(self, features: Tensor, layers: range) -> Tensor:
        """The mean of some layers, each standardised, in one pass over each."""
        total = -sum(self.mean[layer] / self.deviation[layer] for layer in layers) / len(layers)
        for layer in layers:
            total = torch.addcmul(total, features[:, layer].float(), 1 / len(layers) / self.deviation[layer])
        return total


class _Output(nn.Module):
    """Labels for both frames of each pair. Those of the first start out halfway between its neighbours'.

    With a layer of its own for each frame, a letter is often written in two pairs running, and so read twice.
    """

    def __init__(self, width: int, labels: int) -> None:
        super().__init__()
        self.norm, self.own, self.between = nn.LayerNorm(width), nn.Linear(width, labels), nn.Linear(width, labels)
        for weights in self.between.parameters():
            nn.init.zeros_(weights)
        # From an even start CTC can settle on a letter to fill the silence with, and never come to use the blank.
        self.own.bias.data[BLANK] = math.log(_BLANK_ODDS * labels)

    def forward(self, pairs: Tensor) -> Tensor:
        """[batch, pairs, width] to float32 [batch, frames, labels] log-probabilities."""
        second = self.own(pairs := self.norm(pairs))
        first = (torch.cat([second[:, :1], second[:, :-1]], dim=1) + second) / 2 + self.between(pairs)
        return torch.stack([first, second], dim=2).flatten(1, 2).float().log_softmax(dim=2)


class Convolution(nn.Module):
    """The convolution module of Gulati et al. (2020), with layer norm so that no clip affects another."""

    def __init__(self, width: int, kernel: int, dropout: float) -> None:
        super().__init__()
        self.gate = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 2 * width), nn.GLU())
        self.depthwise = nn.Conv2d(width, width, (1, kernel), padding=(0, kernel // 2), groups=width)
        self.output = nn.Sequential(nn.LayerNorm(width), nn.SiLU(), nn.Linear(width, width), nn.Dropout(dropout))

    def forward(self, hidden: Tensor, mask: Tensor) -> Tensor:
        """[batch, frames, width], and bool [batch, frames, 1] that is false on padding."""
        image = (self.gate(hidden) * mask)[:, None].permute(0, 3, 1, 2)  # channels last, for which kernels are fast
        return self.output(self.depthwise(image).permute(0, 2, 3, 1)[:, 0])
