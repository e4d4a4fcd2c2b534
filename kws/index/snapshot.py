"""An index as it was when it was opened."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from operator import attrgetter
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from kws.errors import KwsError
from kws.graph.graph import Graph
from kws.index.catalogue import NETWORK, WHISPER, Catalogue, ShardId
from kws.index.lattices import STEP, LatticeTable, PairTable, load_tables
from kws.index.moments import SECOND, to_moments
from kws.index.shard import Shard
from kws.index.words import WordShard

log = logging.getLogger(__name__)

HESITATION = 1.5  # seconds; a phrase may go on in a segment that begins so soon after the one before
_INSIDE = 100  # milliseconds into a span, where it is surely past the end of the segment before
AnyShard = TypeVar("AnyShard", Shard, WordShard)


@dataclass(frozen=True, eq=False)
class Part(Generic[AnyShard]):
    """A shard with its lattices."""

    shard: AnyShard
    tick: float  # seconds
    live: np.ndarray  # bool [segments]: false where the recording has since been replaced
    lattices: dict[str, LatticeTable]
    pairs: PairTable | None  # of the grapheme system

    @cached_property
    def extents(self) -> np.ndarray:
        """int64 [segments, 2]: the moments at which each begins and ends."""
        shard = self.shard
        seconds = np.column_stack([shard.start, shard.start + (np.diff(shard.first) - 2) * self.tick])
        return to_moments(shard.recording[:, None], shard.channel[:, None], seconds)

    @cached_property
    def stretches(self) -> np.ndarray:
        """int32 [stretches + 1]: the first segment of each run of segments with no more than a hesitation between."""
        pauses = self.extents[1:, 0] - self.extents[:-1, 1]
        breaks = np.flatnonzero((pauses > HESITATION * SECOND) | (pauses < -_INSIDE)) + 1
        return np.concatenate([[0], breaks, [len(self.shard)]]).astype(np.int32)

    @cached_property
    def stretch_ticks(self) -> tuple[np.ndarray, np.ndarray]:
        """int32 [stretches + 1]: where each begins; and bool [stretches]: whether it is live."""
        return self.shard.first[self.stretches], self.live[self.stretches[:-1]]

    def stretch_around(self, segments: np.ndarray) -> np.ndarray:
        """int32 [segments, 2]: the first segment of each one's stretch, and the one after its last."""
        return self.stretches[np.searchsorted(self.stretches, segments.astype(np.int32), "right")[:, None] - (1, 0)]

    def moments(self, ticks: np.ndarray) -> np.ndarray:
        """From int [spans, 2] of first ticks and the ticks after the last."""
        segments = self.shard.segment_at(np.maximum(ticks - (0, 1), ticks[:, :1]))
        inside = np.maximum(ticks - self.shard.first[segments] - 1, 0)
        return self.extents[segments, 0] + np.rint(inside * (self.tick * SECOND)).astype(np.int64)

    def arcs(self, system: str, segment: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """One segment's stored arcs: their first and end frames in the shard, their units and their posteriors."""
        table = self.lattices[system]
        low, high = table.first_nodes(self.shard.first[segment : segment + 2])
        source = np.repeat(np.arange(low, high), np.diff(table.arc_first[low : high + 1]))
        arcs = slice(table.arc_first[low], table.arc_first[high])
        posterior = np.exp(-STEP * (table.forward[source, 1].astype(float) + table.cost[arcs]))
        return table.frame[source], table.frame[source + table.jump[arcs]], table.unit[arcs].astype(np.int32), posterior


class Located(NamedTuple):
    """Those of some spans that lie in one part."""

    part: Part
    rows: np.ndarray  # int64 [spans]: which they are
    segments: np.ndarray  # int64 [spans]: in which each begins
    ticks: np.ndarray  # int64 [spans, 2]


class Placed(NamedTuple):
    """Those of some spans that lie in a layer, in order of part and then as they were given. All are int64."""

    rows: np.ndarray  # [spans]: which they are
    parts: np.ndarray  # [spans]
    segments: np.ndarray  # [spans]: in which each begins, within its part
    windows: np.ndarray  # [spans, 4]: each one's first tick and the one after its last, and those of its stretch


class Timeline:
    """One layer's parts, and where in them each moment lies.

    It works on the spans of all parts at once, since a large index has more parts than a keyword has hits.
    """

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts, self.tick = parts, parts[0].tick if parts else 1.0
        self._offsets = np.cumsum([0, *(len(part.shard) for part in parts)])  # of each part's segments among all

    def _column(self, of: Callable[[Part], np.ndarray], shape: tuple[int, ...] = ()) -> np.ndarray:
        return np.concatenate([np.empty((0, *shape), np.int32), *map(of, self.parts)])

    @cached_property
    def _segments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For all segments: ``part << 32 | first tick``, the first moment, and the two ticks of the stretch."""
        firsts = self._column(lambda part: part.shard.first[:-1])
        return (
            np.repeat(np.arange(len(self.parts)) << 32, np.diff(self._offsets)) | firsts,
            self._column(lambda part: part.extents[:, 0]),
            self._column(lambda part: part.shard.first[part.stretch_around(np.arange(len(part.shard)))], (2,)),
        )

    @cached_property
    def _live(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For the live segments, in order of time: the place among all, and the first and last moment."""
        live, extents = np.flatnonzero(self._column(attrgetter("live"))), self._column(attrgetter("extents"), (2,))
        live = live[np.argsort(extents[live, 0], kind="stable")]
        return live, extents[live, 0], extents[live, 1]

    def place(self, spans: np.ndarray) -> Placed:
        """From int64 [spans, 2] of moments. A span that touches no segment is left out."""
        (live, begins, ends), (keys, _, stretches) = self._live, self._segments
        opening = np.searchsorted(ends, spans[:, 0] + np.minimum((spans[:, 1] - spans[:, 0]) // 2, _INSIDE))
        closing = np.searchsorted(begins, spans[:, 1], "right") - 1
        rows = np.flatnonzero(opening <= closing)
        rows = rows[np.argsort(keys[live[opening[rows]]] >> 32, kind="stable")]
        at = np.column_stack([opening[rows], closing[rows]])
        parts = keys[live[at]] >> 32
        at[:, 1] = np.where(parts[:, 1] == parts[:, 0], at[:, 1], at[:, 0])
        offsets = np.minimum(np.maximum(spans[rows], begins[at]), ends[at]) - begins[at]
        ticks = (keys[live[at]] & 0xFFFFFFFF) + 1 + np.rint(offsets / (self.tick * SECOND)).astype(np.int64)
        segments = live[at[:, 0]]
        return Placed(rows, parts[:, 0], segments - self._offsets[parts[:, 0]], np.hstack([ticks, stretches[segments]]))

    def runs(self, parts: np.ndarray) -> Iterator[tuple[Part, slice]]:
        """Each part that these rising numbers name, and where they do."""
        edges = np.searchsorted(parts, np.arange(len(self.parts) + 1)).tolist()
        return ((part, slice(*own)) for part, own in zip(self.parts, pairwise(edges), strict=True) if own[0] < own[1])

    def locate(self, spans: np.ndarray) -> Iterator[Located]:
        """``place``, part by part."""
        rows, parts, segments, windows = self.place(spans)
        return (Located(part, rows[own], segments[own], windows[own, :2]) for part, own in self.runs(parts))

    def moments(self, parts: np.ndarray, ticks: np.ndarray) -> np.ndarray:
        """From each span's part, and int64 [spans, 2] of first ticks and the ticks after the last."""
        (keys, begins, _), wanted = self._segments, parts[:, None] << 32 | ticks
        segments = np.searchsorted(keys, np.maximum(wanted - (0, 1), wanted[:, :1]), "right") - 1
        inside = np.maximum(wanted - keys[segments] - 1, 0)
        return begins[segments] + np.rint(inside * (self.tick * SECOND)).astype(np.int64)


class Snapshot:
    def __init__(self, folder: Path) -> None:
        catalogue = Catalogue.read(folder)
        while True:
            _allow_open_files(sum(len(catalogue.files(shard)) for shard in catalogue.shards))
            try:
                parts = {shard: _load(catalogue, shard, held, True) for shard, held in catalogue.shards.items()}
                break
            except KwsError:  # a writer may have swept a file away since the catalogue was read
                before, catalogue = catalogue, Catalogue.read(folder)
                if before == catalogue:
                    raise
        if lost := [recording.path for recording in catalogue.recordings.values() if recording.lost]:
            log.warning(
                "%s: a damaged shard took %d recordings, such as %s; index them again", folder, len(lost), lost[0]
            )
        self.folder, self.profile, self.decode, self.catalogue = folder, catalogue.profile, catalogue.decode, catalogue
        self.layers = {
            name: Timeline([part for shard, part in parts.items() if shard.layer == name]) for name in catalogue.layers
        }
        self.recordings = {r.number: r for r in catalogue.recordings.values() if r.shards}
        self.names = catalogue.names()
        self.seconds = sum(recording.seconds for recording in self.recordings.values())  # as NIST counts trials

    @cached_property
    def languages(self) -> list[str]:
        """Those that Whisper heard, the commonest first; and the decoder's, unless it has no say."""
        seconds = Counter[str]()
        for part in self.layers[WHISPER].parts if WHISPER in self.layers else ():
            ticks = np.bincount(part.shard.language, np.diff(part.shard.first) * part.live)
            seconds.update({part.shard.word(number): ticks[number] for number in np.flatnonzero(ticks[1:]) + 1})
        own = [self.profile.language] * (not seconds or self.profile.language != "und")
        return list(dict.fromkeys([*(language for language, _ in seconds.most_common()), *own]))

    @property
    def language(self) -> str:
        return self.languages[0]

    @property
    def parts(self) -> Sequence[Part[Shard]]:
        """Those that hold the network's frames."""
        return self.layers[NETWORK].parts if NETWORK in self.layers else []

    def filler(self) -> tuple[str, Graph] | None:
        """The system that a grammar competes with, and its unweighted graph."""
        kept = self.catalogue.filler
        return (kept[0], Graph.load(kept[1])) if kept and kept[1].exists() else None

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Where the arrays make no sense, name the file that has decayed since it was verified."""
        try:
            yield
        except (LookupError, ValueError, MemoryError):
            for shard, held in self.catalogue.shards.items():
                _load(self.catalogue, shard, held, trusting=False)
            raise


def _load(catalogue: Catalogue, shard: ShardId, numbers: Sequence[int], trusting: bool) -> Part:
    loaded = catalogue.load(shard, trusting)
    tables = {system: load_tables(path, trusting) for system, path in catalogue.lattice_paths(shard).items()}
    lattices, pairs = (
        {system: t[0] for system, t in tables.items()},
        next((t[1] for t in tables.values() if t[1]), None),
    )
    return Part(loaded, catalogue.tick(shard.layer), np.isin(loaded.recording, numbers), lattices, pairs)  # type: ignore[type-var]


def _allow_open_files(count: int) -> None:
    """Each mapped file stays open, and the usual limit of 1,024 would end at about 2,000 hours."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 < soft < 2 * count:
            resource.setrlimit(resource.RLIMIT_NOFILE, (4 * count if hard < 0 else min(4 * count, hard), hard))
