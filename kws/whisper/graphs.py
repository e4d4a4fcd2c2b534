"""Writing Whisper's encoder and decoder as ONNX graphs, straight from its weights.

Both take a bias for each frame that is attended to. So a few frames can stand for all the silence with which Whisper
expects a window to be filled, and the cost follows the speech. See ``Model`` for the inputs and outputs.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import onnx
from onnx import TensorProto, helper

from kws.decode.quantisation import RUNTIME, Builder, int8_products, serialised

Weights = Callable[[str], np.ndarray]  # float32, by transformers' name without "model."
_INLINE = 4096  # bytes up to which a constant stays in the graph's own file


class _Writer(Builder):
    """Large constants go to a file beside the graph at once, so that no model is too large for memory or for ONNX."""

    def __init__(self, weights: Weights, data: BinaryIO, int8: bool) -> None:
        super().__init__()
        self.weights, self._data, self._int8 = weights, data, int8

    def constant(self, value: object) -> str:
        array = np.asarray(value)
        if array.nbytes <= _INLINE:
            return super().constant(array)
        self._data.write(bytes(-self._data.tell() % _INLINE))
        place = {"location": Path(self._data.name).name, "offset": self._data.tell(), "length": array.nbytes}
        self._data.write(array.tobytes())
        kind, name = helper.np_dtype_to_tensor_dtype(array.dtype), f"weights{len(self.constants)}"
        tensor = TensorProto(name=name, data_type=kind, dims=array.shape, data_location=TensorProto.EXTERNAL)
        tensor.external_data.extend(onnx.StringStringEntryProto(key=k, value=str(v)) for k, v in place.items())
        self.constants.append(tensor)
        return name

    def products(self, source: str, matrices: Sequence[np.ndarray]) -> list[str]:
        if self._int8:
            return int8_products(self, source, matrices)
        return [self.add("MatMul", source, matrix) for matrix in matrices]

    def linear(self, source: str, *names: str) -> list[str]:
        """Several layers on one input, which is rounded once for all. The keys' layers have no bias."""
        products = self.products(source, [self.weights(f"{name}.weight").T for name in names])
        return [
            product if name.endswith("k_proj") else self.add("Add", product, self.weights(f"{name}.bias"))
            for name, product in zip(names, products, strict=True)
        ]

    def norm(self, source: str, name: str) -> str:
        return self.add("LayerNormalization", source, self.weights(f"{name}.weight"), self.weights(f"{name}.bias"))

    def gelu(self, source: str) -> str:
        return self.add("Gelu", source, domain=RUNTIME)

    def feed_forward(self, hidden: str, layer: str) -> str:
        (inner,) = self.linear(self.norm(hidden, f"{layer}.final_layer_norm"), f"{layer}.fc1")
        return self.add("Add", hidden, *self.linear(self.gelu(inner), f"{layer}.fc2"))

    def heads(self, source: str, count: int, order: Sequence[int], output: str = "") -> str:
        """[batch, steps, width] as [batch, steps, heads, width of a head], in another order."""
        return self.add("Transpose", self.add("Reshape", source, [0, 0, count, -1]), perm=order, output=output)

    def save(self, path: Path, inputs: Mapping[str, int], outputs: Sequence[str]) -> None:
        given = [helper.make_tensor_value_info(name, kind, None) for name, kind in inputs.items()]
        made = [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in outputs]
        graph = helper.make_graph(self.nodes, path.stem, given, made, self.constants)
        path.write_bytes(serialised(graph, [helper.make_opsetid("", 17)], 8))


def memory_names(config: Mapping[str, Any]) -> list[str]:
    """What the decoder attends to: each of its layers' keys and values."""
    return [f"{kind}{layer}" for layer in range(config["decoder_layers"]) for kind in ("keys", "values")]


def write_encoder(path: Path, weights: Weights, config: Mapping[str, Any], int8: bool) -> None:
    with path.with_suffix(".data").open("wb") as data:
        w, hidden = _Writer(weights, data, int8), "mel"
        for name, stride in (("encoder.conv1", 1), ("encoder.conv2", 2)):
            kernel = weights(f"{name}.weight"), weights(f"{name}.bias")
            hidden = w.gelu(w.add("Conv", hidden, *kernel, pads=[1, 1], strides=[stride]))
        hidden = w.add("Gather", w.add("Transpose", hidden, perm=[0, 2, 1]), "frames", axis=1)
        hidden = w.add("Add", hidden, w.add("Gather", weights("encoder.embed_positions.weight"), "positions"))
        count = w.add("Shape", "bias")
        bias = w.add("Expand", "bias", w.add("Concat", [1, 1], count, count, axis=0))
        for layer in (f"encoder.layers.{number}" for number in range(config["encoder_layers"])):
            names = (f"{layer}.self_attn.{kind}_proj" for kind in "qkv")
            inputs = w.linear(w.norm(hidden, f"{layer}.self_attn_layer_norm"), *names)
            heads = config["encoder_attention_heads"]
            attended = w.add("MultiHeadAttention", *inputs, "", "", bias, num_heads=heads, domain=RUNTIME)
            hidden = w.feed_forward(w.add("Add", hidden, *w.linear(attended, f"{layer}.self_attn.out_proj")), layer)
        names = (
            f"decoder.layers.{n}.encoder_attn.{kind}_proj" for n in range(config["decoder_layers"]) for kind in "kv"
        )
        for name, memory in zip(
            memory_names(config), w.linear(w.norm(hidden, "encoder.layer_norm"), *names), strict=True
        ):
            w.heads(memory, config["decoder_attention_heads"], [0, 2, 3, 1] if "keys" in name else [0, 2, 1, 3], name)
        integers = dict.fromkeys(["frames", "positions"], TensorProto.INT64)
        w.save(path, dict.fromkeys(["mel", "bias"], TensorProto.FLOAT) | integers, memory_names(config))


def write_decoder(path: Path, weights: Weights, config: Mapping[str, Any], int8: bool) -> None:
    heads = config["decoder_attention_heads"]
    scale = np.float32((config["d_model"] // heads) ** -0.5)

    def attend(hidden: str, name: str, query: str, keys: str, values: str, bias: str) -> tuple[str, str]:
        scores = w.add("MatMul", w.heads(w.add("Mul", query, scale), heads, [0, 2, 1, 3]), keys)
        shares = w.add("Softmax", w.add("Add", scores, bias), axis=-1)
        attended = w.add("Reshape", w.add("Transpose", w.add("MatMul", shares, values), perm=[0, 2, 1, 3]), [0, 0, -1])
        return w.add("Add", hidden, *w.linear(attended, f"{name}.out_proj")), shares

    with path.with_suffix(".data").open("wb") as data:
        w, present, timing = _Writer(weights, data, int8), [], []
        embeddings = weights("decoder.embed_tokens.weight")
        hidden = w.add("Cast", w.add("Gather", embeddings.astype(np.float16), "tokens"), to=TensorProto.FLOAT)
        hidden = w.add("Add", hidden, w.add("Gather", weights("decoder.embed_positions.weight"), "positions"))
        for number in range(config["decoder_layers"]):
            layer = f"decoder.layers.{number}"
            name = f"{layer}.self_attn"
            query, *pair = w.linear(w.norm(hidden, f"{name}_layer_norm"), *(f"{name}.{kind}_proj" for kind in "qkv"))
            present += [w.heads(new, heads, [1, 0, 2, 3]) for new in pair]
            keys, values = (
                w.add("Concat", w.add("Gather", "past", i, axis=1), present[i], axis=0)
                for i in (2 * number, 2 * number + 1)
            )
            keys, values = w.add("Transpose", keys, perm=[1, 2, 3, 0]), w.add("Transpose", values, perm=[1, 2, 0, 3])
            hidden, _ = attend(hidden, name, query, keys, values, "mask")
            name = f"{layer}.encoder_attn"
            (query,) = w.linear(w.norm(hidden, f"{name}_layer_norm"), f"{name}.q_proj")
            hidden, shares = attend(hidden, name, query, f"keys{number}", f"values{number}", "bias")
            if chosen := [head for within, head in config["alignment_heads"] if within == number]:
                timing.append(w.add("Gather", shares, chosen, axis=1))
            hidden = w.feed_forward(hidden, layer)
        w.add("Identity", *w.products(w.norm(hidden, "decoder.layer_norm"), [embeddings.T]), output="logits")
        w.add("Concat", *(w.add("Unsqueeze", new, [1]) for new in present), axis=1, output="present")
        w.add("Concat", *timing, axis=1, output="attention")
        floats = dict.fromkeys(["past", "mask", "bias", *memory_names(config)], TensorProto.FLOAT)
        w.save(
            path, floats | dict.fromkeys(["tokens", "positions"], TensorProto.INT64), ["logits", "present", "attention"]
        )
