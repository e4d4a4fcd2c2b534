"""Where training runs: the device, the precision and, under torchrun, the other processes."""

import atexit
import os
import platform
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from datetime import timedelta
from itertools import count
from typing import Any, TypeVar

import torch
from filelock import FileLock, Timeout
from torch import distributed, nn

from kws.errors import KwsError
from kws.storage import cache_folder, fingerprint

T = TypeVar("T")
_PATIENCE = timedelta(hours=12)  # one process may wait while another is still computing features
_PRECISIONS = ("float32", "bfloat16", "float16")


@dataclass(frozen=True)
class Cluster:
    device: torch.device
    precision: str = "float32"
    rank: int = 0
    size: int = 1

    def gather(self, value: T) -> list[T]:
        """Every process's value, in order of rank. It returns when all have called it."""
        values = [value] * self.size
        if self.size > 1:
            distributed.all_gather_object(values, value)
        return values

    def parallel(self, model: nn.Module) -> nn.Module:
        """The model, with its gradients averaged over the processes."""
        if self.size == 1:
            return model
        devices = [self.device] if self.device.type == "cuda" else None
        return nn.parallel.DistributedDataParallel(model, devices, broadcast_buffers=False)

    def autocast(self) -> AbstractContextManager[Any]:
        if self.precision == "float32":
            return nullcontext()
        return torch.autocast(self.device.type, getattr(torch, self.precision))

    def scaler(self) -> Any:
        """Keeps float16 gradients from vanishing; does nothing at other precisions."""
        enabled = self.precision == "float16"
        if hasattr(torch.amp, "GradScaler"):
            return torch.amp.GradScaler(self.device.type, enabled=enabled)
        return torch.cuda.amp.GradScaler(enabled=enabled)


def choose_device(device: str) -> str:
    """cuda or cpu, for the setting ``train.device``."""
    if device not in ("auto", "cpu", "cuda"):
        raise KwsError(f"train.device: {device!r} is unknown; use auto, cpu or cuda")
    if device == "cuda" and not torch.cuda.is_available():
        raise KwsError("train.device: torch finds no CUDA device; use cpu, or see `kws doctor`")
    return "cuda" if device != "cpu" and torch.cuda.is_available() else "cpu"


@contextmanager
def join_cluster(device: str, precision: str) -> Iterator[Cluster]:
    """Choose the device and, if torchrun started this process, meet the others."""
    if precision not in ("auto", *_PRECISIONS):
        raise KwsError(f"train.precision: {precision!r} is unknown; use auto, {', '.join(_PRECISIONS)}")
    cuda = choose_device(device) == "cuda"
    with ExitStack() as stack:
        place = torch.device("cpu")
        if cuda:
            local = os.environ.get("LOCAL_RANK")
            place = torch.device("cuda", stack.enter_context(_least_used_gpu()) if local is None else int(local))
            torch.cuda.set_device(place)
        if precision == "auto":
            precision = _mixed_precision(place) if cuda else "float32"
        if precision != "float32" and not cuda and torch.__version__.startswith("1."):
            raise KwsError(f"train.precision: {precision} on a CPU needs torch 2; use float32")
        if int(os.environ.get("WORLD_SIZE", 1)) == 1:
            yield Cluster(place, precision)
            return
        if not distributed.is_initialized():
            distributed.init_process_group("nccl" if cuda else "gloo", timeout=_PATIENCE)
            atexit.register(distributed.destroy_process_group)  # torchrun's store cannot serve a second group
        yield Cluster(place, precision, distributed.get_rank(), distributed.get_world_size())


def _mixed_precision(gpu: torch.device) -> str:
    """Before Ampere, bfloat16 is only emulated."""
    return "bfloat16" if torch.cuda.get_device_capability(gpu)[0] >= 8 else "float16"


@contextmanager
def _least_used_gpu() -> Iterator[int]:
    """The number of a GPU on which the fewest of this user's trainings run. Each holds a lock meanwhile."""
    gpus, folder = torch.cuda.device_count(), cache_folder() / "gpus"
    if gpus == 1:
        yield 0
        return
    folder.mkdir(parents=True, exist_ok=True)
    machine = fingerprint(platform.node(), os.environ.get("CUDA_VISIBLE_DEVICES"))
    for seat in count():
        try:
            held = FileLock(folder / f"{machine}-{seat}.lock").acquire(timeout=0)
        except Timeout:
            continue
        with held:
            yield seat % gpus
        return
