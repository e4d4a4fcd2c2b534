"""What ``kws doctor`` looks at."""

import platform
import re
import shlex
import shutil
import sys
from collections.abc import Iterator
from importlib import metadata
from importlib.util import find_spec
from typing import NamedTuple

from kws.errors import KwsError
from kws.graph.k2_library import import_k2
from kws.storage import cache_folder

_REQUIRED = {
    "onnxruntime": "runs decoders",
    "numba": "decodes and searches",
    "av": "reads video, M4A and other formats",
}
_FOR_TRAINING = {"transformers": "loads pretrained networks", "lhotse": "prepares training data"}
_PROGRAMS = {"dot": ("graphviz", "draws graphs")}  # the package that holds each, and its use
BROKEN = "BROKEN"


class Finding(NamedTuple):
    part: str
    state: str  # a version, or what is the matter
    note: str  # what it is for, or the remedy

    @property
    def broken(self) -> bool:
        return self.state == BROKEN


def examine() -> Iterator[Finding]:
    yield Finding("kws", metadata.version("kws"), f"cache in {cache_folder()}")
    yield Finding("Python", platform.python_version(), sys.executable)
    trains = any(re.match(r"torch\b", requirement) for requirement in metadata.requires("kws") or ())
    for name, purpose in (_REQUIRED | _FOR_TRAINING if trains else _REQUIRED).items():
        version = _version(name)
        yield Finding(name, version or BROKEN, purpose if version else f"is missing; run {_pip(name)}")
    if trains:
        yield from _torch()
    else:
        yield Finding("torch", "absent", "this is the light install, which neither trains nor exports")
    yield _k2()
    yield from _extras()
    for program, (package, purpose) in _PROGRAMS.items():
        found = shutil.which(program)
        remedy = "" if found else f"; install your system's package {package}"
        yield Finding(program, "found" if found else "absent", purpose + remedy)


def _version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return _version("onnxruntime-gpu") if name == "onnxruntime" else None


def _pip(*arguments: str) -> str:
    return f"`{shlex.join([sys.executable, '-m', 'pip', 'install', *arguments])}`"


def _torch() -> Iterator[Finding]:
    try:
        import torch
    except (ImportError, OSError) as error:
        yield Finding("torch", BROKEN, f"does not load ({error}); run {_pip('--force-reinstall', 'torch')}")
        return
    yield Finding("torch", torch.__version__, "trains and exports")
    if not torch.cuda.is_available():
        cause = "no GPU is found" if torch.version.cuda else "this torch is built without it"
        yield Finding("CUDA", "none", f"{cause}, so all runs on the CPU")
        return
    note = ", ".join(torch.cuda.get_device_name(device) for device in range(torch.cuda.device_count()))
    if not _version("onnxruntime-gpu"):
        note += f"; to index on it, uninstall onnxruntime and run {_pip('onnxruntime-gpu')}"
    yield Finding("CUDA", torch.version.cuda, note)


def _k2() -> Finding:
    try:
        k2 = import_k2()
    except KwsError as error:
        return Finding("k2", BROKEN if find_spec("k2") else "absent", str(error))
    build = f"with CUDA {k2.k2_torch_cuda_version}" if k2.with_cuda else "without CUDA"
    version = (_version("k2") or "unknown").partition("+")[0]
    return Finding("k2", version, f"decodes batches and trains with MMI; built for torch {k2.k2_torch_version} {build}")


def _extras() -> Iterator[Finding]:
    """The optional packages, as setup.py lists them."""
    for requirement in metadata.requires("kws") or ():
        named = re.fullmatch(r"(([\w.-]+)[^;]*?)\s*;.*extra == ['\"](?!all['\"]|dev['\"])([\w-]+)['\"]", requirement)
        if named:
            wanted, name, extra = named.groups()
            version = _version(name)
            remedy = "" if version else f"; run {_pip(wanted)}"
            yield Finding(name, version or "absent", f"the extra {extra!r}{remedy}")
