"""An archive that follows its index while recordings are added."""

import logging
import threading
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from kws.archive import Archive
from kws.errors import KwsError
from kws.index.catalogue import MANIFEST
from kws.report.media import Media, find_media
from kws.storage import fingerprint

log = logging.getLogger(__name__)

_SUGGESTED = 10  # words


class Edition:
    """The index between two changes. A request uses one edition throughout."""

    def __init__(self, archive: Archive, version: str) -> None:
        self.archive, self.snapshot, self.version = archive, archive.snapshot, version
        self.numbers = {self.snapshot.names[number]: number for number in self.snapshot.recordings}
        self._media: dict[int, Media] = {}
        self._counting = threading.Lock()

    def suggestions(self, prefix: str) -> list[tuple[str, int]]:
        """The commonest words that begin so, and how often each was heard."""
        with self._counting:  # each key that is typed asks, and the words are counted once
            counts = self.archive.vocabulary
        rules = self.snapshot.profile.rules
        starts = rules.normalise(prefix), rules.written(rules.normalise(prefix))
        fitting = Counter({word: count for word, count in counts.items() if word.startswith(starts)})
        return [(rules.written(word), count) for word, count in fitting.most_common(_SUGGESTED)]

    def media(self, number: int) -> Media:
        """Where a recording is now. One that is missing is looked for again each time."""
        if number not in self._media or self._media[number].problem:
            name, recording = self.snapshot.names[number], self.snapshot.recordings[number]
            self._media[number] = find_media({name: recording}, self.archive.report.moved_to)[name]
        return self._media[number]


class LiveArchive:
    def __init__(self, folder: Path, settings: Sequence[str] = ()) -> None:
        self._folder, self._settings, self._opening = folder, settings, threading.Lock()
        self._seen = self._version()
        self._edition = Edition(Archive(folder, settings), self._seen)

    def now(self) -> Edition:
        """The newest edition that could be opened."""
        with self._opening:
            if (version := self._version()) != self._seen:
                self._seen = version
                try:
                    self._edition = Edition(Archive(self._folder, self._settings), version)
                except KwsError as error:
                    log.warning("The index is served as it was before: %s", error)
            return self._edition

    def _version(self) -> str:
        try:
            status = (self._folder / MANIFEST).stat()
        except OSError:
            return ""
        return fingerprint(status.st_ino, status.st_mtime_ns, status.st_size)
