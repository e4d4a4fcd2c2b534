"""Running an exported network, as it is or in 8-bit integers."""

import ctypes
import functools
import gc
import logging
import os
import sys
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kws.decode.parallel import at_once, cores
from kws.errors import KwsError
from kws.storage import atomic, cache_folder, file_fingerprint, fingerprint

log = logging.getLogger(__name__)

NETWORK_FILE = "network.onnx"
PRECISIONS = ("auto", "int8", "float32")
_SHORTEST = 400  # samples that give one frame
_GPU, _CPU = "CUDAExecutionProvider", "CPUExecutionProvider"
_REWRITING = 2  # counts changes to kws.decode.quantisation, which outdate the cached copies
_COPIES = 8  # int8 copies that the cache keeps
# Nats: labels above the first may move by the second on average. On the probe, where a network is undecided, sound
# rounding moves them by up to 0.6, three times as far as on speech.
_LIKELY, _MOST_DRIFT = -10.0, 1.0


@dataclass(frozen=True)
class NetworkInfo:
    """How to read a network's output."""

    letters: str  # see Alphabet
    frame_seconds: float


@dataclass
class NetworkSettings:
    precision: str = "auto"  # int8 or float32; auto is int8, except on a GPU
    threads: int = 0  # 0 uses every core

    def __post_init__(self) -> None:
        if self.precision not in PRECISIONS:
            raise KwsError(f"network.precision: {self.precision!r} is unknown; choose one of {', '.join(PRECISIONS)}")
        if self.threads < 0:
            raise KwsError(f"network.threads: {self.threads} is negative; give a number of cores, or 0 for all")


class Network:
    """An ONNX model that turns audio into grapheme log-probabilities. Several threads may call it at once.

    ``threads`` share each operation, the caller among them; 0 uses every core.
    """

    def __init__(self, model: Path | bytes, threads: int = 0, int8: bool = False) -> None:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = cores(threads)
        options.log_severity_level = 3
        options.enable_mem_pattern = False  # it plans for each length of input, and no two segments are equally long
        # Spinning threads would take the cores from the work between two segments.
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        providers = [_GPU, _CPU] if not int8 and has_gpu() else [_CPU]
        try:
            self._session = onnxruntime.InferenceSession(model, options, providers=providers)
        except Exception as error:  # ONNX Runtime's errors share no base class
            named = model if isinstance(model, Path) else NETWORK_FILE
            raise KwsError(f"{named}: is missing or damaged; copy or train the decoder again") from error

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """float32 [samples] at 16 kHz to float32 [frames, labels]."""
        audio = np.pad(samples.astype(np.float32, copy=False), (0, max(0, _SHORTEST - len(samples))))
        return self._session.run(["log_probs"], {"audio": audio[None]})[0][0]


def open_network(path: Path, identity: str, settings: NetworkSettings) -> Network:
    """A decoder's network, for calls through ``in_order``. ``identity`` is the fingerprint that its file must have.

    The int8 copy is made on first use and cached under that identity, so later runs do not even read the file.
    """
    threads = cores(settings.threads) - at_once(settings.threads) + 1
    copy = cache_folder() / "networks" / f"{fingerprint(identity, _REWRITING, _largest_weight())}.onnx"
    int8 = path.is_file() and (settings.precision == "int8" or (settings.precision == "auto" and not has_gpu()))
    if int8:
        with suppress(KwsError, OSError):  # a copy that is missing or damaged is made again
            if int8 := copy.stat().st_size > 0:  # an empty one says that this network stays in float32
                with suppress(OSError):
                    os.utime(copy)
                return Network(copy, threads, int8=True)
    if path.is_file() and file_fingerprint(path) != identity:
        raise KwsError(f"{path}: is not the network that its decoder was made with; copy or train the decoder again")
    if int8:
        model = faithful_copy(path, _MOST_DRIFT)
        _keep(copy, model)
        if model:
            return Network(model, threads, int8=True)
    return Network(path, threads)


@functools.cache
def has_gpu() -> bool:
    """Whether ONNX Runtime can really run on a GPU. It lists its CUDA provider even if the libraries do not load."""
    import onnxruntime

    if _GPU not in onnxruntime.get_available_providers():
        return False
    from onnx import TensorProto, helper

    ends = [[helper.make_tensor_value_info(name, TensorProto.FLOAT, [1])] for name in "xy"]
    graph = helper.make_graph([helper.make_node("Relu", ["x"], ["y"])], "trial", *ends)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    cause = "its CUDA or cuDNN libraries do not load"
    try:
        with redirect_stdout(sys.stderr):  # it prints its complaints among our results
            onnxruntime.preload_dlls()  # finds the libraries that pip installed
            if _GPU in onnxruntime.InferenceSession(model.SerializeToString(), providers=[_GPU, _CPU]).get_providers():
                return True
    except Exception as error:  # ONNX Runtime's errors share no base class
        cause = " ".join(str(error).split())[:200]
    log.warning("ONNX Runtime cannot use a GPU (%s), so it runs on the CPU; see `kws doctor --gpu`", cause)
    return False


def _largest_weight() -> int:
    from kws.decode.quantisation import largest_weight  # it imports onnx, which reading the settings should not

    return largest_weight()


def faithful_copy(path: Path, most_drift: float) -> bytes:
    """The network in int8; empty if it has nothing to round, or is no longer the same network once rounded."""
    from kws.decode.probe import babble
    from kws.decode.quantisation import quantised

    sound = babble(32_000)[::-1]  # not what the scales were fitted to
    wanted = Network(path)(sound)
    release_memory()
    try:
        if not (model := quantised(path)):
            return b""
        drift = np.abs(Network(model, int8=True)(sound) - wanted)[wanted > _LIKELY].mean()
    except Exception as error:  # such as a copy past the 2 GB that one ONNX file holds
        log.warning("%s: runs in float32, since it cannot be put in int8: %s", path, error)
        return b""
    if not drift <= most_drift:
        log.warning("%s: runs in float32, since int8 moves its output by %.2f", path, drift)
        return b""
    return model


def release_memory() -> None:
    """Return what a large network has left behind to the system. glibc would keep it, and the next copy come on top."""
    gc.collect()
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)


def _keep(copy: Path, model: bytes) -> None:
    """Cache a copy, and drop those longest unused."""
    try:
        with atomic(copy) as partial:
            partial.write_bytes(model)
    except (KwsError, OSError) as error:
        log.warning("%s; set KWS_CACHE to a folder that can, and later runs will start sooner", error)
    with suppress(OSError):  # another process may be doing the same
        copies = [file for file in copy.parent.glob("[!.]*.onnx") if file.stat().st_size]
        for stale in sorted(copies, key=lambda file: -file.stat().st_mtime)[_COPIES:]:
            stale.unlink()
