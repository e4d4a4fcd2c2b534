"""The spoken examples that requests name: places in the index, and sounds that were uploaded a moment ago."""

import hashlib
import re
import threading
from pathlib import Path
from tempfile import TemporaryDirectory

from kws.errors import KwsError
from kws.index.moments import MOST_CHANNELS
from kws.index.snapshot import Snapshot
from kws.search.examples.example import Clip, Place, SpokenExample, whole_file

KEPT = 40  # uploads, which are only ever in memory
_SECONDS = r"(\d{1,7}(?:\.\d{1,20})?)"
_PLACE = re.compile(rf"(\d{{1,9}}):(\d{{1,3}})@{_SECONDS}-{_SECONDS}")


class Uploads:
    def __init__(self) -> None:
        self._clips: dict[str, Clip] = {}
        self._lock = threading.Lock()

    def add(self, content: bytes) -> str:
        """Decode a file of any format, and return its name."""
        name = f"upload-{hashlib.sha256(content).hexdigest()[:12]}"
        with TemporaryDirectory() as folder:
            (path := Path(folder, "upload")).write_bytes(content)
            try:
                clip = whole_file(path, name, "send only the word")
            except KwsError as error:
                raise KwsError(str(error).replace(str(path), "the upload")) from error
        with self._lock:
            self._clips.pop(name, None)
            self._clips = dict([*self._clips.items(), (name, clip)][-KEPT:])
        return name

    def example(self, given: str, snapshot: Snapshot) -> SpokenExample:
        """From an upload's name, or ``RECORDING:CHANNEL@START-END``. It is never a path."""
        if clip := self._clips.get(given):
            return clip
        place = _PLACE.fullmatch(given)
        if not (place and int(place[1]) in snapshot.recordings and 1 <= int(place[2]) <= MOST_CHANNELS):
            raise KwsError(f"example: {given[:40]!r} is no recent upload, and no place in the index like 3:1@12.3-12.9")
        number, start, end = int(place[1]), float(place[3]), float(place[4])
        return Place(f"{snapshot.names[number]}@{start:.2f}-{end:.2f}", number, int(place[2]), start, end)
