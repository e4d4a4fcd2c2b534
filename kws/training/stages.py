"""Steps whose results are kept in folders, by a fingerprint of their inputs."""

import logging
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock

from kws.errors import KwsError
from kws.storage import fingerprint, remove

log = logging.getLogger(__name__)


class Stages:
    def __init__(self, folder: Path, log_level: int = logging.INFO) -> None:
        self._folder, self._log_level = folder.absolute(), log_level

    def __call__(self, name: str, inputs: object, make: Callable[[Path], object], resume: bool = False) -> Path:
        """The folder that ``make`` fills, which happens once for the same inputs even among parallel runs.

        What an interrupted stage left is deleted, unless it can ``resume``.
        """
        folder = self.folder(name, inputs)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise KwsError(f"{self._folder}: cannot be written: {error.strerror}") from error
        with FileLock(folder.with_suffix(".lock")):
            if not self.is_done(folder):
                log.log(self._log_level, "Stage %s", folder.name)
                folder.with_suffix(".done").unlink(missing_ok=True)
                if not resume:
                    remove(folder)
                make(folder)
                folder.with_suffix(".done").touch()
        return folder

    def folder(self, name: str, inputs: object) -> Path:
        return self._folder / f"{name}-{fingerprint(inputs)}"

    @staticmethod
    def is_done(folder: Path) -> bool:
        return folder.with_suffix(".done").exists() and folder.exists()
