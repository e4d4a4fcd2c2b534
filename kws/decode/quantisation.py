"""Rewriting an ONNX network so that its large products are taken in 8-bit integers.

Rounding a layer's input as it stands loses too much: a few channels and a few frames dwarf the rest, and they set the
step. So each product ``x W`` is first put in an equal form that rounds well,

    x W  =  m · (x S⁻¹ H / m) (Hᵀ S W)

where the diagonal S evens out the channels (SmoothQuant, Xiao et al. 2023), the orthogonal H spreads what still stands
out over its neighbours (QuaRot, Ashkboos et al. 2024), and m is each frame's own largest value. A convolution becomes
such a product over its windows.
"""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import onnx
from onnx import NodeProto, external_data_helper, helper, numpy_helper

from kws.decode.probe import babble

_BLOCK = 32  # channels that H mixes
_FEWEST = 1 << 17  # weights in a product that is worth the rounding
_NARROWEST = 256  # channels; a narrower product reads the filterbank, whose rounding would outweigh all the rest
_FLOOR = 0.1  # of the median channel; what the probe hardly stirs, real speech may
_PROBE_SAMPLES = 96_000
_ZERO = np.uint8(128)  # ONNX Runtime's fast kernels take unsigned inputs and signed weights
RUNTIME = "com.microsoft"  # the domain of its own operators


def quantised(path: Path) -> bytes | None:
    """The network at ``path`` rewritten, or None if it has no large product. All else stays in float32.

    Its input is ``audio``, float32 [1, samples]; its outputs may be any. The result is for this kind of processor.
    """
    model = onnx.load(str(path), load_external_data=False)
    graph = model.graph
    tensors = {tensor.name: tensor for tensor in graph.initializer}
    products = [node for node in graph.node if _is_large_product(node, tensors)]
    if not products:
        return None
    heard = _inputs_on_probe(model, products, path.parent)

    def weights(name: str) -> np.ndarray:
        return _array(tensors[name], path)

    built = Builder()
    rounded: dict[str, tuple[_Rounded, np.ndarray]] = {}  # by input: a query, key and value share theirs
    chosen = {node.output[0] for node in products}
    for node in graph.node:
        if node.output[0] not in chosen:
            built.nodes.append(node)
        elif node.op_type == "Conv":
            _convolution(built, node, weights, heard[node.input[0]][0].T)
        else:
            source = node.input[0]
            if source not in rounded:
                sharing = [weights(n.input[1]) for n in products if n.input[0] == source and n.op_type == "MatMul"]
                scales = _channel_scales(heard[source], np.hstack(sharing))
                rounded[source] = _round(built, _mixed(built, source, scales)), scales
            _product(built, *rounded[source], weights(node.input[1]), node.output[0])
    looped = [inner for node in built.nodes for attribute in node.attribute for inner in attribute.g.node]
    used = {name for node in (*built.nodes, *looped) for name in node.input}
    kept = [numpy_helper.from_array(weights(name), name) for name in tensors if name in used]
    rewritten = helper.make_graph(built.nodes, graph.name, graph.input, graph.output, kept + built.constants)
    return serialised(rewritten, model.opset_import, model.ir_version)


def _array(tensor: onnx.TensorProto, network: Path) -> np.ndarray:
    """A tensor's values. onnx would refuse a side file that has hard links, as those of decoders do."""
    if not external_data_helper.uses_external_data(tensor):
        return numpy_helper.to_array(tensor)
    stored = external_data_helper.ExternalDataInfo(tensor)
    file, dtype = network.with_name(stored.location), helper.tensor_dtype_to_np_dtype(tensor.data_type)
    return np.fromfile(file, dtype, math.prod(tensor.dims), offset=stored.offset or 0).reshape(tensor.dims)


def serialised(graph: onnx.GraphProto, operators: Iterable[onnx.OperatorSetIdProto], version: int) -> bytes:
    imports = [*operators, helper.make_opsetid(RUNTIME, 1)]
    return helper.make_model(graph, opset_imports=imports, ir_version=version).SerializeToString()


def largest_weight() -> int:
    """127, or 64 where the sum of two products is clipped to 16 bits, which 2 × 255 × 64 still fits."""
    return 127 if sums_exactly() else 64


@functools.cache
def sums_exactly() -> bool:
    """Whether this processor gets the largest 8-bit product right. x86 without VNNI clips partial sums at 16 bits."""
    import onnxruntime

    built, one = Builder(), np.float32(1)
    weights = np.full((64, 64), 127, np.int8)
    built.add("MatMulIntegerToFloat", "x", weights, one, one, output="y", domain=RUNTIME)
    x = helper.make_tensor_value_info("x", onnx.TensorProto.UINT8, weights.shape)
    y = helper.make_tensor_value_info("y", onnx.TensorProto.FLOAT, weights.shape)
    model = serialised(helper.make_graph(built.nodes, "g", [x], [y], built.constants), [helper.make_opsetid("", 17)], 8)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
    return bool((session.run(None, {"x": np.full(weights.shape, 255, np.uint8)})[0] == 64 * 127 * 255).all())


class _Rounded(NamedTuple):
    """The names of a product's input."""

    codes: str  # uint8 [..., channels]
    steps: str  # float32 [..., 1]: m / 127


class Builder:
    """The nodes and constants of a graph that is being written."""

    def __init__(self) -> None:
        self.nodes: list[NodeProto] = []
        self.constants: list[onnx.TensorProto] = []

    def add(self, operator: str, *inputs: object, output: str = "", **attributes: object) -> str:
        """Add a node and return its output's name. An input is a name, or else a constant."""
        names = [value if isinstance(value, str) else self.constant(value) for value in inputs]
        output = output or f"int8/{operator}{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, names, [output], **attributes))
        return output

    def constant(self, value: object) -> str:
        self.constants.append(numpy_helper.from_array(np.asarray(value), f"int8/constant{len(self.constants)}"))
        return self.constants[-1].name


def _attributes(node: NodeProto) -> dict[str, Any]:
    return {attribute.name: helper.get_attribute_value(attribute) for attribute in node.attribute}


def _is_large_product(node: NodeProto, tensors: Mapping[str, onnx.TensorProto]) -> bool:
    if node.op_type not in ("MatMul", "Conv") or node.input[1] not in tensors:
        return False
    shape = tensors[node.input[1]].dims
    if node.op_type == "MatMul":
        return len(shape) == 2 and shape[0] % _BLOCK == 0 and shape[0] >= _NARROWEST and np.prod(shape) >= _FEWEST
    given = _attributes(node)
    usual = {"group": 1, "dilations": [1], "auto_pad": b"NOTSET"}
    plain = all(given.get(name, value) == value for name, value in usual.items())
    return plain and len(shape) == 3 and shape[1] % _BLOCK == 0 and np.prod(shape) >= _FEWEST


def _inputs_on_probe(model: onnx.ModelProto, products: list[NodeProto], folder: Path) -> dict[str, np.ndarray]:
    """What each product is given when the network hears the probe."""
    import onnxruntime

    names = list(dict.fromkeys(node.input[0] for node in products))
    outputs = len(model.graph.output)
    model.graph.output.extend(helper.make_empty_tensor_value_info(name) for name in names)
    options = onnxruntime.SessionOptions()
    options.log_severity_level, options.intra_op_num_threads = 3, 1
    options.add_session_config_entry("session.disable_prepacking", "1")  # one run does not repay a copy of the weights
    options.add_session_config_entry("session.model_external_initializers_file_folder_path", str(folder))
    session = onnxruntime.InferenceSession(model.SerializeToString(), options, providers=["CPUExecutionProvider"])
    del model.graph.output[outputs:]
    return dict(zip(names, session.run(names, {"audio": babble(_PROBE_SAMPLES)[None]}), strict=False))


def _channel_scales(inputs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The diagonal of S, float32 [channels], from [..., channels] and [channels, outputs].

    The rounding error goes with ``|x S⁻¹| |S W|``, which is least where each channel is equally large in both.
    """
    power = np.square(inputs.reshape(-1, len(weights)), dtype=np.float64)
    sizes = [(power / (power.mean(axis=1, keepdims=True) + 1e-30)).mean(axis=0), np.square(weights).mean(axis=1)]
    heard, weighed = (np.sqrt(size) + _FLOOR * np.sqrt(np.median(size)) + 1e-6 for size in sizes)
    scales = np.sqrt(heard / weighed)
    return (scales / np.median(scales)).astype(np.float32)


def _hadamard() -> np.ndarray:
    """One block of H, float32 [_BLOCK, _BLOCK]."""
    matrix = np.ones((1, 1), np.float32)
    while len(matrix) < _BLOCK:
        matrix = np.block([[matrix, matrix], [matrix, -matrix]])
    return matrix / np.float32(np.sqrt(_BLOCK))


def _mixed(built: Builder, source: str, scales: np.ndarray) -> str:
    """``x S⁻¹ H`` along the last axis."""
    blocks = built.add("Reshape", built.add("Mul", source, 1 / scales) if (scales != 1).any() else source, [-1, _BLOCK])
    return built.add("Reshape", built.add("MatMul", blocks, _hadamard()), built.add("Shape", source))


def _round(built: Builder, source: str) -> _Rounded:
    """Round each frame in steps of its own."""
    highest, lowest = (built.add(reduce, source, axes=[-1]) for reduce in ("ReduceMax", "ReduceMin"))
    steps = built.add("Div", built.add("Max", highest, built.add("Neg", lowest), np.float32(1e-12)), np.float32(127))
    listed = built.add("Reshape", steps, [-1])
    zeros = built.add("Expand", _ZERO, built.add("Shape", listed))
    codes = built.add("QuantizeLinear", built.add("Flatten", source, axis=-1), listed, zeros, axis=0)
    return _Rounded(built.add("Reshape", codes, built.add("Shape", source)), steps)


def _product(built: Builder, frames: _Rounded, scales: np.ndarray, weights: np.ndarray, output: str = "") -> str:
    """The frames times ``Hᵀ S W``, which is rounded with one step for each output."""
    mixed = (_hadamard().T @ (scales[:, None] * weights).reshape(-1, _BLOCK, weights.shape[1])).reshape(weights.shape)
    steps = np.abs(mixed).max(axis=0) / largest_weight() + np.float32(1e-20)
    factors = frames.codes, np.rint(mixed / steps).astype(np.int8), np.float32(1), steps
    product = built.add("MatMulIntegerToFloat", *factors, _ZERO, np.zeros(len(steps), np.int8), domain=RUNTIME)
    return built.add("Mul", product, frames.steps, output=output)


def int8_products(built: Builder, source: str, weights: Iterable[np.ndarray]) -> list[str]:
    """``source`` times each of float32 [channels, outputs], for a graph that is written without a probe: S is 1."""
    matrices = list(weights)
    scales = np.ones(len(matrices[0]), np.float32)
    rounded = _round(built, _mixed(built, source, scales))
    return [_product(built, rounded, scales, matrix) for matrix in matrices]


def _convolution(built: Builder, node: NodeProto, weights: Callable[[str], np.ndarray], heard: np.ndarray) -> None:
    """A convolution over [1, channels, frames], as a product over its windows with the channels last."""
    kernel, given = weights(node.input[1]), _attributes(node)
    outputs, channels, taps = kernel.shape
    (stride,), (before, after) = given.get("strides", [1]), given.get("pads", [0, 0])
    scales = _channel_scales(heard, kernel.transpose(1, 0, 2).reshape(channels, -1))
    frames = _mixed(built, built.add("Transpose", node.input[0], perm=[0, 2, 1]), scales)
    if before or after:
        frames = built.add("Pad", frames, [0, before, 0, 0, after, 0])
    limit = built.add("Sub", built.add("Gather", built.add("Shape", frames), 1), taps - 1)
    places = built.add("Add", built.add("Unsqueeze", built.add("Range", 0, limit, stride), [1]), np.arange(taps))
    windows = built.add("Reshape", built.add("Gather", frames, places, axis=1), [0, 0, taps * channels])
    flat = kernel.transpose(2, 1, 0).reshape(-1, outputs)
    result = _product(built, _round(built, windows), np.tile(scales, taps), flat)
    if len(node.input) > 2 and node.input[2]:
        result = built.add("Add", result, node.input[2])
    built.add("Transpose", result, perm=[0, 2, 1], output=node.output[0])
