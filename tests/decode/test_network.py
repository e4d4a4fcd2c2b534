import functools
import logging
import os
import threading

import numpy as np
import onnx
import onnxruntime
import pytest
from onnx import TensorProto, helper, numpy_helper

from kws.decode import network, quantisation
from kws.decode.network import Network, NetworkSettings, open_network
from kws.decode.parallel import in_order
from kws.errors import KwsError
from kws.storage import file_fingerprint

INT8, FLOAT32 = NetworkSettings("int8", 1), NetworkSettings("float32", 1)
WIDTH = 384


def write_network(path, seed=0, outliers=1.0):
    """Convolutions with and without padding, then two products of one input. A few channels are ``outliers`` times
    the rest, and the weights that read them as much smaller."""
    rng = np.random.default_rng(seed)
    loud = np.where(np.arange(WIDTH) % 97, 1, outliers)

    def normal(*shape, fan):
        return rng.normal(0, fan**-0.5, shape)

    constants = {
        "first": normal(WIDTH, 1, 80, fan=80) * loud[:, None, None],
        "second": normal(WIDTH, WIDTH, 3, fan=3 * WIDTH) / loud[:, None],
        "third": normal(WIDTH, WIDTH, 2, fan=2 * WIDTH) * loud[:, None, None],
        "bias": normal(WIDTH, fan=1e6),
        "left": normal(WIDTH, WIDTH, fan=WIDTH) / loud[:, None],
        "right": normal(WIDTH, WIDTH, fan=WIDTH) / loud[:, None],
        "last": normal(WIDTH, 30, fan=WIDTH),
    }
    nodes = [
        helper.make_node("Constant", [], ["axis"], value_ints=[1]),
        helper.make_node("Unsqueeze", ["audio", "axis"], ["a"]),
        helper.make_node("Conv", ["a", "first"], ["b"], strides=[80]),
        helper.make_node("Conv", ["b", "second"], ["c"], strides=[2], pads=[1, 1]),
        helper.make_node("Conv", ["c", "third", "bias"], ["d"], strides=[2]),
        helper.make_node("Transpose", ["d"], ["e"], perm=[0, 2, 1]),
        helper.make_node("MatMul", ["e", "left"], ["f"]),
        helper.make_node("MatMul", ["e", "right"], ["g"]),
        helper.make_node("Add", ["f", "g"], ["h"]),
        helper.make_node("MeanVarianceNormalization", ["h"], ["i"], axes=[2]),
        helper.make_node("MatMul", ["i", "last"], ["j"]),
        helper.make_node("LogSoftmax", ["j"], ["log_probs"], axis=2),
    ]
    ends = [[helper.make_tensor_value_info(name, TensorProto.FLOAT, None)] for name in ("audio", "log_probs")]
    tensors = [numpy_helper.from_array(value.astype(np.float32), name) for name, value in constants.items()]
    graph = helper.make_graph(nodes, "net", *ends, tensors)
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), path)
    return path, file_fingerprint(path)


def fading(samples):
    """Noise that falls by 60 dB, so that one step for all frames would round the last ones to nothing."""
    return (np.random.default_rng(1).normal(0, 1, samples) * np.logspace(0, -3, samples)).astype(np.float32)


@pytest.fixture(autouse=True)
def copies(tmp_path, monkeypatch):
    monkeypatch.setenv("KWS_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache/networks"


@pytest.mark.parametrize("outliers", [1, 100])
def test_int8_follows_float32_despite_outliers_and_quiet_frames(tmp_path, outliers):
    stored = write_network(tmp_path / "n.onnx", outliers=outliers)
    rounded, exact = open_network(*stored, INT8), open_network(*stored, FLOAT32)
    for samples in (0, 401, 5281, 16000):
        found, wanted = rounded(fading(samples)), exact(fading(samples))
        assert found.shape == wanted.shape
        assert 0 < np.abs(found - wanted).mean(axis=1).max() < 0.04
    np.testing.assert_array_equal(exact(fading(999)), Network(stored[0], 1)(fading(999)))


def test_weights_in_a_side_file_are_rounded_too(tmp_path):
    path, _ = write_network(tmp_path / "n.onnx")
    onnx.save(onnx.load(path), tmp_path / "m.onnx", save_as_external_data=True, location="m.onnx.data")
    os.link(tmp_path / "m.onnx.data", tmp_path / "shared with another decoder")
    assert quantisation.quantised(tmp_path / "m.onnx") == quantisation.quantised(path)


def test_the_copy_is_made_once_and_again_when_damaged(tmp_path, copies, monkeypatch):
    stored = write_network(tmp_path / "n.onnx")
    first = open_network(*stored, INT8)(fading(4000))
    (copy,) = copies.iterdir()
    whole = copy.read_bytes()
    assert len(whole) < 0.4 * stored[0].stat().st_size
    copy.write_bytes(whole[:5000])
    open_network(*stored, INT8)
    assert copy.read_bytes() == whole
    monkeypatch.setattr(network, "file_fingerprint", None)
    np.testing.assert_array_equal(open_network(*stored, INT8)(fading(4000)), first)


@pytest.mark.parametrize("settings", [INT8, FLOAT32])
def test_another_network_is_refused(tmp_path, settings):
    path, identity = write_network(tmp_path / "n.onnx")
    write_network(path, seed=1)
    with pytest.raises(KwsError, match="is not the network"):
        open_network(path, identity, settings)


def test_the_cache_keeps_the_latest_copies(tmp_path, copies, monkeypatch):
    monkeypatch.setattr(network, "_COPIES", 2)
    copies.mkdir(parents=True)
    for age, name in enumerate(["newer", "older"]):
        (copies / f"{name}.onnx").write_text("x")
        os.utime(copies / f"{name}.onnx", (9 - age, 9 - age))
    open_network(*write_network(tmp_path / "n.onnx"), INT8)
    assert len(names := {file.stem for file in copies.iterdir()}) == 2 and "newer" in names


def test_int8_runs_without_a_cache(tmp_path, caplog):
    (tmp_path / "cache").write_text("a file")
    stored = write_network(tmp_path / "n.onnx")
    assert (open_network(*stored, INT8)(fading(999)) != Network(stored[0])(fading(999))).any()
    assert "set KWS_CACHE" in caplog.text


def test_a_network_that_rounding_harms_stays_in_float32(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(network, "_MOST_DRIFT", 1e-6)
    stored = write_network(tmp_path / "n.onnx")
    for _ in range(2):
        np.testing.assert_array_equal(open_network(*stored, INT8)(fading(999)), Network(stored[0], 1)(fading(999)))
    assert [record.levelno for record in caplog.records] == [logging.WARNING]


def test_auto_is_int8_with_weights_whose_sums_cannot_clip(tmp_path, monkeypatch, copies):
    monkeypatch.setattr(network, "has_gpu", lambda: False)
    stored = write_network(tmp_path / "n.onnx")
    monkeypatch.setattr(network, "_MOST_DRIFT", np.inf)
    for exact in (True, False):  # two machines that share a cache
        monkeypatch.setattr(quantisation, "sums_exactly", lambda exact=exact: exact)
        found = open_network(*stored, NetworkSettings(threads=1))(fading(999))
    assert 0 < np.abs(found - Network(stored[0])(fading(999))).mean() < 0.04
    largest = [
        max(np.abs(numpy_helper.to_array(t)).max() for t in model.graph.initializer if t.data_type == TensorProto.INT8)
        for model in map(onnx.load, copies.iterdir())
    ]
    assert sorted(largest) == [64, 127]


@pytest.mark.parametrize("loads", [True, False])
def test_a_listed_gpu_is_used_only_if_its_libraries_load(tmp_path, monkeypatch, caplog, copies, loads):
    """As in onnxruntime-gpu, a session falls back to the CPU in silence unless the libraries were found."""
    found, asked = [], []

    class Session(onnxruntime.InferenceSession):
        def __init__(self, model, *options, providers):
            asked.append(providers[0])
            self.given = providers if found == [True] else providers[-1:]
            super().__init__(model, *options, providers=providers[-1:])

        def get_providers(self):
            return self.given

    listed = ["CUDAExecutionProvider", "CPUExecutionProvider"]
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: listed)
    monkeypatch.setattr(onnxruntime, "preload_dlls", lambda: found.append(loads))
    monkeypatch.setattr(onnxruntime, "InferenceSession", Session)
    monkeypatch.setattr(network, "has_gpu", functools.cache(network.has_gpu.__wrapped__))
    open_network(*write_network(tmp_path / "n.onnx"), NetworkSettings())
    assert asked[-1] == listed[not loads]
    assert copies.exists() == ("cannot use a GPU" in caplog.text) == (not loads)


def test_an_unknown_precision_lists_the_known():
    with pytest.raises(KwsError, match="auto, int8, float32"):
        NetworkSettings("fp16")


def test_items_are_worked_on_together_and_come_in_order():
    second_done, taken = threading.Event(), []

    def work(item):
        assert item != 0 or second_done.wait(20)
        if item == 1:
            second_done.set()
        return -item

    results = in_order(work, (taken.append(item) or item for item in range(100)), threads=2)
    assert next(results) == (0, 0) and len(taken) <= 8
    assert list(results) == [(item, -item) for item in range(1, 100)]


def test_an_error_comes_at_its_item():
    results = in_order(lambda item: 1 / item, [1, 0, 2], threads=2)
    assert next(results) == (1, 1)
    with pytest.raises(ZeroDivisionError):
        next(results)
