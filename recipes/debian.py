"""Free data that Debian ships as packages."""

import logging
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kws.errors import KwsError
from kws.storage import PARTIAL

log = logging.getLogger(__name__)


def unpack(packages: list[str], folder: Path, target: Path) -> None:
    """Unpack packages into ``target`` without installing them. Those not yet in ``folder`` are fetched to it."""
    for package in packages:
        if not any(folder.glob(f"{package}_*.deb")):
            _download(package, folder)
        archive = max(folder.glob(f"{package}_*.deb")).absolute()
        if failure := _run(["dpkg", "-x", str(archive), "."], target):
            raise KwsError(f"{archive}: cannot be unpacked ({failure}); install dpkg, or delete the file if damaged")


@contextmanager
def unpacked(packages: list[str], folder: Path | str) -> Iterator[Path]:
    """The packages' ``usr/share``, for as long as the context lasts."""
    with tempfile.TemporaryDirectory() as target:
        unpack(packages, Path(folder).expanduser(), Path(target))
        yield Path(target, "usr/share")


def _download(package: str, folder: Path) -> None:
    log.info("fetching the package %s", package)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=PARTIAL, dir=folder) as partial:
        if failure := _run(["apt-get", "-qq", "download", package], Path(partial)):
            raise KwsError(
                f"{package}: cannot be fetched ({failure}); on Debian or Ubuntu run `apt-get update`, "
                f"and elsewhere put Debian's {package}_*.deb in {folder}"
            )
        for archive in Path(partial).glob("*.deb"):
            archive.replace(folder / archive.name)


def _run(command: list[str], folder: Path) -> str:
    """What went wrong, or nothing."""
    if not shutil.which(command[0]):
        return f"there is no {command[0]}"
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if not result.returncode:
        return ""
    return result.stderr.strip().rpartition("\n")[2] or f"{command[0]} ended with code {result.returncode}"
