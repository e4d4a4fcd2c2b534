"""The encoder of w2v-BERT 2.0 (Seamless Communication, 2023), a Conformer pretrained on over 143 languages."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import glu, linear, pad

from kws.acoustic.encoder import Encoder, stack_normalised, weights_identity
from kws.acoustic.filterbank import frame_mask
from kws.acoustic.masking import Masking
from kws.acoustic.waveform import SHORTEST
from kws.audio.mel import HOP, WINDOW

_SPARSE = 2_000_003  # between the weights that name the model, so that the layers cut off are not read from disk
_HIDDEN = -1e4  # added to the attention score of padding


class W2vBertEncoder(Encoder):
    """Takes over the weights of transformers' model, and computes the same in a form that is quicker in ONNX.

    ``front`` maps one clip, float32 [1, samples], to its stacked filterbanks.
    """

    hop = 2 * HOP

    def __init__(self, model: nn.Module, front: nn.Module, layers: Sequence[int], masking: float = 0.0) -> None:
        super().__init__()
        self.identity = weights_identity(model, _SPARSE)
        self.layers, self.width = tuple(layers), model.config.hidden_size
        self.front, self.projection = front, model.feature_projection
        self.masking = Masking(masking, frames=5, channels=16)
        self.blocks = model.encoder.layers[: max(layers)]
        self._left, self._right = model.config.left_max_position_embeddings, model.config.right_max_position_embeddings

    def frames(self, samples: int) -> int:
        return ((max(samples, SHORTEST) - WINDOW) // HOP + 1) // 2

    def forward(self, audio: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        if len(lengths) == 1:
            stacked, padding = self.front(audio), None
            lengths = torch.ones_like(stacked[:, :, 0], dtype=torch.int64).sum(dim=1)
        else:  # one by one, because each bin is normalised over its clip
            clips = [self.front(clip[None, :length])[0] for clip, length in zip(audio, lengths, strict=True)]
            stacked = nn.utils.rnn.pad_sequence(clips, batch_first=True)
            lengths = lengths.new_tensor([len(clip) for clip in clips])
            padding = _HIDDEN * ~frame_mask(lengths, stacked.shape[1])[:, None, None]
        hidden, kept = self.masking(self.projection(stacked)[0]), []
        times = torch.arange(hidden.shape[1], device=hidden.device)
        distances = (times - times[:, None]).clamp(-self._left, self._right) + self._left
        places = (distances + times[:, None] * (self._left + 1 + self._right)).reshape(1, 1, -1)
        places = places.expand(hidden.shape[0], self.blocks[0].self_attn.num_heads, -1)
        for number, block in enumerate(self.blocks, 1):
            hidden = hidden + block.ffn1(block.ffn1_layer_norm(hidden)) / 2
            hidden = hidden + _attend(block.self_attn, block.self_attn_layer_norm(hidden), places, padding)
            hidden = hidden + _convolve(block.conv_module, hidden)
            hidden = block.final_layer_norm(hidden + block.ffn2(block.ffn2_layer_norm(hidden)) / 2)
            if number in self.layers:
                kept.append(hidden)
        return stack_normalised(kept), lengths


def _attend(attention: nn.Module, hidden: Tensor, places: Tensor, padding: Tensor | None) -> Tensor:
    """Self-attention with relative positions (Shaw et al., 2018).

    Each query meets each distance's embedding once. ``places``, int64 [batch, heads, frames × frames], says where among
    those products, flattened, the one for a query and a key stands.
    """
    shape = (hidden.shape[0], -1, attention.num_heads, attention.head_size)
    projections = (attention.linear_q, attention.linear_k, attention.linear_v)
    query, key, value = (project(hidden).reshape(shape).transpose(1, 2) for project in projections)
    query = query * attention.head_size**-0.5
    by_distance = linear(query, attention.distance_embedding.weight).flatten(2)
    scores = query @ key.transpose(2, 3)
    scores = scores + by_distance.gather(2, places).reshape(scores.shape)
    if padding is not None:
        scores = scores + padding
    return attention.linear_out((scores.softmax(dim=3) @ value).transpose(1, 2).flatten(2))


def _convolve(module: nn.Module, hidden: Tensor) -> Tensor:
    """The convolution module. It looks only backwards, so padding needs no mask."""
    gated = glu(linear(module.layer_norm(hidden), module.pointwise_conv1.weight[:, :, 0]))
    kernel = module.depthwise_conv.weight
    image = pad(gated.transpose(1, 2)[:, :, None], (kernel.shape[2] - 1, 0))  # the fast kernels are for images
    mixed = nn.functional.conv2d(image, kernel[:, :, None], groups=module.depthwise_conv.groups)[:, :, 0]
    mixed = module.activation(module.depthwise_layer_norm(mixed.transpose(1, 2)))
    return module.dropout(linear(mixed, module.pointwise_conv2.weight[:, :, 0]))
