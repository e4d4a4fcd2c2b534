"""Writing a network as ONNX, and checking that nothing was lost on the way."""

import inspect
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from kws.audio.reader import RATE
from kws.decode.network import NETWORK_FILE, Network, release_memory
from kws.errors import KwsError
from kws.storage import PARTIAL, atomic

_CHECKED_LENGTHS = (400, 5281, 40487)  # samples; the network is traced with another length
_TOLERANCE = 0.02  # absolute and relative; rounding alone stays far below it


class OneClip(nn.Module):
    """A model of padded batches and their lengths, as a model of one clip."""

    def __init__(self, model: nn.Module) -> None:
        super().__init__()
        self.model = model

    def forward(self, audio: Tensor) -> Tensor:
        length = torch.ones_like(audio, dtype=torch.int64).sum(dim=1)  # in this form it stays variable when traced
        return self.model(audio, length)[0]


def export_network(model: nn.Module, folder: Path) -> None:
    """Write ``folder/network.onnx`` for a model from float32 [1, samples] to float32 [1, ...]."""
    model = model.cpu().eval()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=PARTIAL, dir=folder)
    except OSError as error:
        raise KwsError(f"{folder}: cannot be written: {error.strerror}") from error
    with scratch:
        path = Path(scratch.name) / NETWORK_FILE
        release_memory()
        _trace(model, path)
        _gather_side_files(path)
        _check(model, path, folder)
        for file in sorted(path.parent.glob(f"{NETWORK_FILE}*"), reverse=True):  # the main file last
            with atomic(folder / file.name) as partial:
                file.rename(partial)


def _probe(samples: int) -> np.ndarray:
    """A gliding buzz in noise, float32 [samples]."""
    seconds = np.arange(samples) / RATE
    buzz = (120 * seconds + 4 * np.sin(9 * seconds)) % 1 - 0.5
    return (0.3 * buzz * np.sin(11 * seconds) + np.random.default_rng(0).normal(0, 0.01, samples)).astype(np.float32)


def _trace(model: nn.Module, path: Path) -> None:
    # Tracing takes seconds where the newer exporter takes minutes, and every version of torch has it.
    options = {"dynamo": False} if "dynamo" in inspect.signature(torch.onnx.export).parameters else {}
    with warnings.catch_warnings(), torch.no_grad():
        warnings.simplefilter("ignore")  # they warn of shapes frozen by tracing, which _check looks for
        torch.onnx.export(
            model,
            (torch.from_numpy(_probe(RATE))[None],),
            str(path),
            input_names=["audio"],
            output_names=["log_probs"],
            dynamic_axes={"audio": {1: "samples"}, "log_probs": {1: "frames"}},
            opset_version=17,
            **options,
        )


def _gather_side_files(path: Path) -> None:
    """Past 2 GB torch writes a file for each tensor; make them one, named after the network."""
    if len(list(path.parent.iterdir())) > 1:
        import onnx

        onnx.save(onnx.load(str(path)), str(path), save_as_external_data=True, location=f"{NETWORK_FILE}.data")
        shutil.copymode(path, f"{path}.data")  # onnx makes it readable by its owner alone


def _check(model: nn.Module, path: Path, folder: Path) -> None:
    network = Network(path)
    for length in _CHECKED_LENGTHS:
        samples = _probe(length)
        with torch.no_grad():
            wanted = model(torch.from_numpy(samples)[None])[0].numpy()
        problem = f"{folder}: the ONNX network differs from the model on {length} samples; choose another model"
        try:
            found = network(samples)
        except Exception as error:  # ONNX Runtime's errors share no base class
            raise KwsError(problem) from error
        if found.shape != wanted.shape or not np.allclose(found, wanted, _TOLERANCE, _TOLERANCE):
            raise KwsError(problem)
