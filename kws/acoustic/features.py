"""The output of a frozen encoder, kept on disk so that no audio passes through it twice."""

import hashlib
import shutil
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch

from kws.acoustic.encoder import Encoder
from kws.acoustic.export import OneClip, export_network
from kws.audio.reader import RATE
from kws.decode.network import NETWORK_FILE, Network, faithful_copy
from kws.errors import KwsError
from kws.storage import atomic, cache_folder

_WINDOW = 30 * RATE  # samples; the most that pretrained encoders have heard at once
_MOST_DRIFT = 0.15  # by which int8 may move features of unit variance, on average


def audio_key(samples: np.ndarray) -> str:
    """A name for float32 [samples], taken at 16 bits."""
    return hashlib.sha256(np.rint(samples * 32768).astype(np.int32).tobytes()).hexdigest()[:32]


class FeatureCache:
    """One float16 [frames, width] file for each clip and layer, named by the encoder's weights and the samples.

    On a CPU each call of ``add`` takes one core, so call it from as many threads as there are cores.
    """

    def __init__(self, encoder: Encoder, device: torch.device, int8: bool = False) -> None:
        self.int8 = int8 and device.type == "cpu"
        self.folder = cache_folder() / "features" / (encoder.identity + ("-int8" if self.int8 else ""))
        self._encoder, self._device = encoder, device
        self._lock = threading.Lock()
        self._run: Callable[[np.ndarray], np.ndarray] | None = None

    def __contains__(self, key: str) -> bool:
        return all(path.exists() for path in self._paths(key))

    def add(self, samples: np.ndarray, key: str = "") -> str:
        """Encode float32 [samples] unless that has been done, and return the key to ``read``: by default its own."""
        key = key or audio_key(samples)
        if key not in self:
            with self._lock:
                run = self._run = self._run or self._start()
            pieces = [run(piece) for piece in np.array_split(samples, -(-len(samples) // _WINDOW))]
            for path, features in zip(self._paths(key), np.concatenate(pieces, axis=1), strict=True):
                with atomic(path) as partial:
                    np.save(partial, features.astype(np.float16))
        return key

    def read(self, key: str) -> np.ndarray:
        """float16 [layers, frames, width]."""
        try:
            return np.stack([np.load(path) for path in self._paths(key)])
        except (OSError, ValueError, EOFError) as error:
            raise KwsError(f"{self.folder}: cached features are damaged; delete the folder and run again") from error

    def check_room(self, samples: int) -> None:
        """Refuse at once if the features of so much audio will not fit on the disk."""
        needed = 2 * len(self._encoder.layers) * self._encoder.width * samples // self._encoder.hop
        if needed > shutil.disk_usage(next(path for path in self.folder.absolute().parents if path.exists())).free:
            raise KwsError(f"{self.folder}: features need {needed / 1e9:.1f} GB; make room, or set KWS_CACHE elsewhere")

    def release(self) -> None:
        """Give back the memory that encoding took."""
        self._run = None
        self._encoder.cpu()

    def _paths(self, key: str) -> list[Path]:
        return [self.folder / str(layer) / key[:2] / f"{key}.npy" for layer in self._encoder.layers]

    def _start(self) -> Callable[[np.ndarray], np.ndarray]:
        model = OneClip(self._encoder).eval()
        if self._device.type == "cpu":  # ONNX Runtime is a fifth faster than torch there
            with tempfile.TemporaryDirectory() as folder:
                export_network(model, Path(folder))
                path = Path(folder) / NETWORK_FILE
                rounded = faithful_copy(path, _MOST_DRIFT) if self.int8 else b""
                return Network(rounded or path, threads=1, int8=bool(rounded))
        model.to(self._device)
        return torch.no_grad()(lambda samples: model(torch.tensor(samples, device=self._device)[None])[0].cpu().numpy())
