"""From a shard's frames to one system's tables."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from kws.decode.decoder import Decoder, Recogniser
from kws.decode.lattice import Lattice, Trellis, to_lattice
from kws.decode.profile import GRAPHEME
from kws.decode.second_pass import TopicRescorer
from kws.decode.settings import DecodeSettings
from kws.index.catalogue import IMPORTED, Catalogue
from kws.index.lattices import LatticeTable, join_lattices, lattice_table, pair_table
from kws.index.shard import Heard, Segments, Shard
from kws.index.splicing import Tables, join_tables
from kws.index.thinning import keep_likeliest, merge_nodes
from kws.index.words import TICK

# A passage is a recording or, of a longer one, so many frames: half an hour of speech at 50 frames a second.
# It is decoded in one go, which bounds the memory of indexing.
PASSAGE_FRAMES = 90_000
_STORED = 0.175  # the share of decode.arcs_per_second that is stored, once nodes have been merged
_STORED_GRAPHEMES = 0.08  # less, since a search goes by the letter pairs, which are taken from the whole lattice
METHOD = 1  # raised when the same settings come to give other lattices, so that `kws index` makes them anew


class Tabulator:
    def __init__(self, decoder: Decoder, settings: DecodeSettings) -> None:
        self._decoder, self._settings = decoder, settings
        self._recognisers: dict[str, Recogniser] = {}
        self._second_pass = TopicRescorer(decoder, settings)

    def __call__(self, shard: Shard, system: str) -> Tables:
        """Decode every segment. The result does not depend on a segment's shard."""
        parts = []
        for low, high in _batches(shard):
            trellises = self._recogniser(system)([shard.frames(segment) for segment in range(low, high)])
            trellises = self._second_pass(system, trellises, shard.recording[low:high])
            parts.append(self._tables(system, trellises, shard.first[low : high + 1] - shard.first[low]))
        return join_tables(parts)

    def _recogniser(self, system: str) -> Recogniser:
        if system not in self._recognisers:
            self._recognisers[system] = self._decoder.recogniser(system, self._settings)
        return self._recognisers[system]

    def _tables(self, system: str, trellises: Iterable[Trellis], first: np.ndarray) -> Tables:
        settings, profile = self._settings, self._decoder.profile
        seconds = np.maximum(1.0, np.diff(first) * profile.frame_seconds)
        lattice, starts = _lattices(trellises, first, seconds, settings)
        pairs = pair_table(lattice, starts) if system == GRAPHEME else None
        most = settings.arcs_per_second * seconds * (_STORED_GRAPHEMES if pairs else _STORED)
        lattice, starts = keep_likeliest(*merge_nodes(lattice, starts), most)
        return lattice_table(lattice, starts, profile.all_systems[system].spellings), pairs


def imported_table(segments: Sequence[Heard], system: str, catalogue: Catalogue) -> LatticeTable:
    """Another toolkit's lattices are not thinned, so that a phrase keeps its exact posterior."""
    first, trellises = Segments.columns(segments)[0], [s.trellises[system] for s in segments if s.trellises]
    lattices = _lattices(trellises, first, np.maximum(1.0, np.diff(first) * TICK), catalogue.decode)
    return lattice_table(*lattices, catalogue.layers[IMPORTED].spellings[system])


def _lattices(
    trellises: Iterable[Trellis], first: np.ndarray, seconds: np.ndarray, settings: DecodeSettings
) -> tuple[Lattice, np.ndarray]:
    lattices = [
        to_lattice(trellis, settings.least_posterior, round(settings.arcs_per_second * length))
        for trellis, length in zip(trellises, seconds, strict=True)
    ]
    return join_lattices(lattices, first)


def _batches(shard: Shard) -> Iterator[tuple[int, int]]:
    """Ranges of segments that hold whole passages, and under twice the frames of a full one."""
    first, recording = shard.first.tolist(), [*shard.recording.tolist(), -1]
    low = passage = 0
    for end in range(1, len(shard) + 1):
        if recording[end] != recording[passage] or first[end] - first[passage] >= PASSAGE_FRAMES:
            passage = end
            if first[end] - first[low] >= PASSAGE_FRAMES or end == len(shard):
                yield low, end
                low = end
