"""Adding to an index."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from operator import itemgetter
from pathlib import Path

from kws.arrays import DamagedError
from kws.decode.decoder import Decoder
from kws.decode.settings import DecodeSettings
from kws.errors import KwsError
from kws.index import decoding
from kws.index.catalogue import IMPORTED, NETWORK, WHISPER, Catalogue, Layer, Recording, ShardId, Unfinished
from kws.index.folder import keep_filler, locked
from kws.index.lattices import load_tables, save_tables
from kws.index.packing import pack, tidy
from kws.index.shard import Heard, Shard
from kws.index.words import WordShard
from kws.progress import Progress
from kws.storage import fingerprint

log = logging.getLogger(__name__)

COMMIT_SECONDS = 120.0  # of work, after which it is committed


@contextmanager
def open_writer(
    folder: Path, decoder: Decoder, named: str, settings: DecodeSettings, thorough: bool = False
) -> Iterator["Writer"]:
    """Hold the index, new or not, for writing. What was added is committed even if the caller is interrupted.

    Damaged lattices are rebuilt first. ``thorough`` looks for damage even in files that have been verified before.
    """
    with locked(folder):
        writer = Writer(Catalogue.find(folder) or Catalogue(folder, decoder.profile, named, settings))
        writer.adopt(decoder, named, settings, thorough)
        try:
            yield writer
        finally:
            writer.commit()


class Writer:
    """Writes to one layer at a time, at first the network's."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue, self.layer = catalogue, NETWORK
        self._segments: list[Heard] = []
        self._ticks = self._passage = 0  # in those segments, and in those of them that are the current recording's
        self._current: Unfinished | None = None
        self._finished: list[Recording] = []
        self._committed = time.monotonic()

    def adopt(self, decoder: Decoder, named: str, settings: DecodeSettings, thorough: bool = False) -> None:
        """Make this the index's decoder, and give the stored frames the lattices of its systems."""
        catalogue, profile = self.catalogue, decoder.profile
        if catalogue.profile.network != profile.network and catalogue.holds(NETWORK):
            raise KwsError(
                f"{catalogue.folder}: was made with the network of {catalogue.decoder}, not of {named}; "
                "use that or a new folder"
            )
        catalogue.profile, catalogue.decoder, catalogue.decode = profile, named, settings
        self._tabulate = decoding.Tabulator(decoder, settings)
        if profile.network:
            keys = {
                name: fingerprint(system.fingerprint, asdict(settings), decoding.METHOD)
                for name, system in profile.all_systems.items()
            }
            self.turn_to(NETWORK, Layer(profile.network, keys))
        self.complete(catalogue, thorough)
        keep_filler(catalogue, decoder.folder)

    def turn_to(self, name: str, layer: Layer) -> None:
        """Write to this layer from now on."""
        self.commit()
        catalogue, layers = self.catalogue, self.catalogue.layers | {name: layer}
        systems = [system for n, held in layers.items() for system in ([n] if n == WHISPER else held.lattice_keys)]
        if twice := [system for system in systems if systems.count(system) > 1]:
            raise KwsError(f"{catalogue.folder}: would have two systems {twice[0]!r}; import lattices with ,name=OTHER")
        old = catalogue.layers.get(name, layer)
        same = (old.recogniser, old.language) == (layer.recogniser, layer.language)
        if not same and catalogue.unfinished and catalogue.unfinished.layer == name:
            catalogue.unfinished = None
        self.layer, catalogue.layers = name, layers

    def complete(self, catalogue: Catalogue, thorough: bool = False) -> None:
        """Give each of the network's shards every system's lattices. A damaged shard loses its recordings."""
        progress = Progress("Updating lattices", len(catalogue.stored))
        for shard in catalogue.stored:
            try:
                catalogue.load(shard, trusting=not thorough)
                for system, path in catalogue.lattice_paths(shard).items():
                    if not _sound(path, thorough):
                        if shard.layer == IMPORTED:
                            raise KwsError(f"{path}: is damaged; run `kws index --lattices` on its lattices again")
                        save_tables(path, *self._tabulate(Shard.load(catalogue.path(shard)), system))
            except DamagedError as error:
                if error.path != catalogue.path(shard):
                    raise
                lost = _lose(catalogue, shard)
                log.warning("%s: is damaged or missing; its %d recordings must be indexed again", error.path, lost)
            progress.advance()
        catalogue.write()

    def resumable(self, key: str, stamp: str) -> Unfinished | None:
        """What an earlier run left of this recording in this layer."""
        left = self.catalogue.unfinished
        return left if left and stamp and (left.key, left.stamp, left.layer) == (key, stamp, self.layer) else None

    def begin(self, key: str = "", stamp: str = "") -> int:
        """Start or resume a recording, and return its number. It is not in the index until ``finish``."""
        catalogue, left = self.catalogue, self.resumable(key, stamp)
        known = left or catalogue.recordings.get(key)
        number = known.number if known else catalogue.next_number
        catalogue.next_number = max(catalogue.next_number, number + 1)
        self._passage, self._current = 0, left or Unfinished(number, key, stamp, self.layer, [], 0)
        return number

    def add(self, *segments: Heard) -> None:
        """The network's shards end only with a passage, so that its lattices do not depend on the machine's speed."""
        assert self._current
        self._segments += segments
        self._current = replace(self._current, segments=self._current.segments + len(segments))
        ticks = sum(segment.output.ticks for segment in segments)
        self._ticks, self._passage = self._ticks + ticks, self._passage + ticks
        if self._passage >= decoding.PASSAGE_FRAMES or (self.layer == WHISPER and self._overdue):
            self.commit()

    def finish(self, number: int, key: str, name: str, path: str, stamp: str, seconds: float, channels: int) -> None:
        """End a recording. One of the same key keeps its other layers, unless they were made from other audio."""
        assert self._current
        shards = {self.layer: list(self._current.shards)}
        self._finished.append(Recording(number, key, name, path, stamp, seconds, channels, shards))
        self._current = None
        if self._ticks >= decoding.PASSAGE_FRAMES or self._overdue or shards[self.layer]:
            self.commit()

    def abandon(self) -> None:
        """Give up the recording that was begun."""
        assert self._current
        self._segments = [segment for segment in self._segments if segment.recording != self._current.number]
        if self.resumable(self._current.key, self._current.stamp):
            self.catalogue.unfinished = None
            self.catalogue.write()
        self._current = None

    @property
    def _overdue(self) -> bool:
        return time.monotonic() - self._committed > COMMIT_SECONDS

    def commit(self) -> None:
        segments, finished, catalogue = self._segments, self._finished, self.catalogue
        current, self._current = self._current, None  # if storing fails, the recording cannot be resumed from here
        self._segments, self._finished, self._ticks, self._passage = [], [], 0, 0
        if segments:
            name, numbers = self._store(sorted(segments, key=itemgetter(0, 1, 2))), {s.recording for s in segments}
            for recording in finished:
                recording.shards[self.layer] += [name] * (recording.number in numbers)
            if current and current.number in numbers:
                current = catalogue.unfinished = replace(current, shards=[*current.shards, name])
        for recording in finished:
            catalogue.enter(recording)
        self._current = current
        if segments or finished:
            catalogue.write()
            for recording in finished:
                if len(names := recording.shards[self.layer]) > 1:  # a phrase is only found within one shard
                    pack(catalogue, [ShardId(self.layer, name) for name in names])
            tidy(catalogue)
        self._committed = time.monotonic()

    def _store(self, segments: list[Heard]) -> str:
        catalogue, shard = self.catalogue, ShardId.new(self.layer)
        (Shard if self.layer == NETWORK else WordShard).of(segments).save(catalogue.path(shard))
        for system, path in catalogue.lattice_paths(shard).items():
            if self.layer == NETWORK:
                save_tables(path, *self._tabulate(Shard.load(catalogue.path(shard)), system))
            else:
                save_tables(path, decoding.imported_table(segments, system, catalogue), None)
        return shard.name


def _lose(catalogue: Catalogue, shard: ShardId) -> int:
    """Take the shard's layer from the recordings that it holds. Returns how many they are."""
    lost = [r for r in catalogue.recordings.values() if shard.name in r.shards.get(shard.layer, ())]
    for recording in lost:
        kept = {layer: names for layer, names in recording.shards.items() if layer != shard.layer}
        catalogue.recordings[recording.key] = replace(recording, shards=kept, lost=[*recording.lost, shard.layer])
    if catalogue.unfinished and shard.name in catalogue.unfinished.shards:
        catalogue.unfinished = None
    return len(lost)


def _sound(path: Path, thorough: bool) -> bool:
    try:
        load_tables(path, trusting=not thorough)
    except DamagedError:
        return False
    return True
