"""A made-up speech in which each letter is a tone, and a small real ONNX network that hears it."""

import numpy as np
import onnx
import soundfile
from onnx import TensorProto, helper, numpy_helper

from kws.acoustic.decoders import bare_decoder
from kws.decode.network import NETWORK_FILE, NetworkInfo

RATE, HOP = 16000, 320
LETTERS = "abcdeghilmnorstuwyž"
PITCH = {letter: 300 + 150 * i for i, letter in enumerate(" " + LETTERS)}
LETTER_SECONDS = 0.08  # half tone, half silence


def say(text):
    """``.`` is a pause as long as a letter."""
    time = np.arange(2 * HOP) / RATE
    tones = [np.sin(2 * np.pi * PITCH.get(letter, 0) * time) * 0.3 for letter in text]
    return np.concatenate([np.pad(tone, (0, 2 * HOP)) for tone in tones]).astype(np.float32)


def record(path, *channels):
    path.parent.mkdir(parents=True, exist_ok=True)
    longest = max(map(len, channels))
    soundfile.write(path, np.stack([say(text.ljust(longest, ".")) for text in channels], axis=1), RATE)
    return path


def tone_decoder(folder, gain=60.0):
    time, size = np.arange(HOP) / RATE, len(PITCH) + 1
    waves = [wave(2 * np.pi * pitch * time) * 2 / HOP for wave in (np.sin, np.cos) for pitch in [0, *PITCH.values()]]
    constants = {
        "waves": np.array(waves, np.float32)[:, None],
        "axis": np.array([1]),
        "pairs": np.vstack([np.eye(size)] * 2).astype(np.float32),
        "gain": np.array([0] + [gain] * len(PITCH), np.float32),
        "bias": np.array([9] + [0] * len(PITCH), np.float32),
    }
    nodes = [
        helper.make_node("Unsqueeze", ["audio", "axis"], ["a"]),
        helper.make_node("Conv", ["a", "waves"], ["b"], strides=[HOP]),
        helper.make_node("Mul", ["b", "b"], ["c"]),
        helper.make_node("Transpose", ["c"], ["d"], perm=[0, 2, 1]),
        helper.make_node("MatMul", ["d", "pairs"], ["e"]),
        helper.make_node("Sqrt", ["e"], ["f"]),
        helper.make_node("Mul", ["f", "gain"], ["g"]),
        helper.make_node("Add", ["g", "bias"], ["h"]),
        helper.make_node("LogSoftmax", ["h"], ["log_probs"], axis=2),
    ]
    ends = [[helper.make_tensor_value_info(name, TensorProto.FLOAT, None)] for name in ("audio", "log_probs")]
    graph = helper.make_graph(nodes, "tones", *ends, [numpy_helper.from_array(v, k) for k, v in constants.items()])
    folder.mkdir(parents=True)
    onnx.save(
        helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), folder / NETWORK_FILE
    )
    return bare_decoder(folder, NetworkInfo(LETTERS, HOP / RATE), "en")
