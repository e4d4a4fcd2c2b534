"""A large index from a small one, in which rare words stay rare, without running a network or a decoder.

Each recording is a copy of all the small index's speech, with its real frames and lattices. A word that the network
heard three times or more is in every copy. Each other word has its own chance to stay, drawn evenly on a log scale
from one in a thousand to certainty, since by Zipf's law each tenth of the frequency makes up as much of a text.

A word that does not stay becomes a made-up one. Its vowels are exchanged for vowels about as common, and so are its
other letters, in the frames, the letter pairs and the grapheme lattices. In other lattices its units become those of
common words. So chance still brings near matches, and different ones in each copy.
"""

import json
import math
import shutil
import unicodedata
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from kws.arrays import row_starts
from kws.decode.frames import Frames
from kws.decode.profile import GRAPHEME
from kws.index.catalogue import MANIFEST, NETWORK, Catalogue, ShardId
from kws.index.lattices import LatticeTable, PairTable, load_tables, pair_key, save_tables
from kws.index.packing import FULL_BYTES
from kws.index.shard import Heard, Shard
from kws.index.splicing import Tables, join_tables
from kws.storage import write_json
from kws.text.alphabet import BOUNDARY

COMMON = 3  # times in the small index
RAREST = 1e-3  # the least chance of a word to stay
CIPHERS = 255  # ways to exchange letters; one more leaves them alone
ALIKE = 3  # letters, next to each other in frequency, that are exchanged for each other


class Speech:
    """The network's layer of a small index, as one recording."""

    def __init__(self, small: Catalogue) -> None:
        held = [shard for shard in small.shards if shard.layer == NETWORK]
        frames = [shard.frames(i) for shard in map(small.load, held) for i in range(len(shard))]
        times = np.cumsum([0, *(one.ticks * small.profile.frame_seconds for one in frames)])
        self.segments = [Heard(0, 1, *pair) for pair in zip(times, frames, strict=False)]
        self.seconds, self.frames = float(times[-1]), Frames.join(frames)
        self.tables = {
            system: join_tables([load_tables(small.lattice_paths(shard)[system]) for shard in held])
            for system in small.layers[NETWORK].lattice_keys
        }
        labels, begins = self.frames.best_path()
        words = [own.tobytes() for own in np.split(labels, np.flatnonzero(labels == BOUNDARY))]
        rng, counts = np.random.default_rng(0), Counter(words)
        chances = {word: 1.0 if count >= COMMON else RAREST ** rng.random() for word, count in counts.items()}
        self.chances = np.array([chances[word] for word in words])
        self.word_at = np.searchsorted(begins[labels == BOUNDARY], np.arange(self.frames.ticks), "right")
        self.ciphers = _ciphers(small.profile.letters, labels, rng).astype(self.frames.labels.dtype)
        self._arcs = {system: self._describe_arcs(table) for system, (table, _) in self.tables.items()}

    def _describe_arcs(self, table: LatticeTable) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each arc's source and middle frame, and the units of the arcs that lie in common words."""
        source = np.repeat(np.arange(len(table.frame)), np.diff(table.arc_first))
        middle = ((table.frame[source] + table.frame[source + table.jump]) // 2).clip(max=self.frames.ticks - 1)
        return source, middle, table.unit[self.chances[self.word_at[middle]] == 1]

    def copy(self, number: int) -> tuple[Frames, dict[str, Tables]]:
        rng, count = np.random.default_rng(number), len(self.chances)
        cipher = (rng.integers(1, CIPHERS + 1, count) * (rng.random(count) > self.chances))[self.word_at]  # by frame
        tables = {}
        for system, (table, pairs) in self.tables.items():
            source, middle, usual = self._arcs[system]
            own = cipher[middle]
            if system == GRAPHEME:
                units = self.ciphers[own, table.unit]
            else:
                units = np.where(own, usual[(own << 20 | table.unit) % len(usual)], table.unit)
            tables[system] = _with_units(table, source, units), pairs and self._pairs(pairs, cipher)
        return Frames(
            self.ciphers.take(cipher[:, None] * self.ciphers.shape[1] + self.frames.labels), self.frames.costs
        ), tables

    def _pairs(self, pairs: PairTable, cipher: np.ndarray) -> PairTable:
        old, own = np.repeat(pairs.pair, np.diff(pairs.pair_first)), cipher[pairs.pair_frame]
        key = pair_key(self.ciphers[own, old >> 32], self.ciphers[own, old & 0xFFFFFFFF])
        order = np.lexsort((pairs.pair_frame, key))
        keys, firsts = np.unique(key[order], return_index=True)
        starts = np.append(firsts, len(key)).astype(np.int32)
        return PairTable(keys, starts, pairs.pair_frame[order], pairs.pair_posterior[order])


def _ciphers(letters: str, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """int64 [CIPHERS + 1, labels]."""
    first, size = BOUNDARY + 1, BOUNDARY + 1 + len(letters)
    by_count = first + np.argsort(-np.bincount(labels, minlength=size)[first:])
    vowel = np.array([unicodedata.normalize("NFD", letters[label - first])[0] in "aeiouy" for label in by_count])
    ciphers = np.tile(np.arange(size), (CIPHERS + 1, 1))
    for kind in (by_count[vowel], by_count[~vowel]):
        for alike in np.array_split(kind, max(len(kind) // ALIKE, 1)):
            turns = rng.integers(1, max(len(alike), 2), (CIPHERS, 1))
            ciphers[1:, alike] = alike[(np.arange(len(alike)) + turns) % len(alike)]
    return ciphers


def _with_units(table: LatticeTable, source: np.ndarray, units: np.ndarray) -> LatticeTable:
    posted = np.sort(units.astype(np.int64) << 32 | source)
    posted = posted[np.diff(posted, prepend=-1) > 0]
    starts = row_starts(posted >> 32, len(table.posting_first) - 1)
    return table._replace(unit=units.astype(table.unit.dtype), posting_first=starts, postings=posted.astype(np.int32))


def grow(source: Path, folder: Path, hours: float) -> None:
    """Make an index of so many hours, in full shards and in the format of ``source``, unless it is there."""
    if (folder / MANIFEST).exists():
        return
    small, plain = Catalogue.read(source), json.loads((source / MANIFEST).read_bytes())
    shutil.copytree(source, folder, ignore=shutil.ignore_patterns("shards", MANIFEST), dirs_exist_ok=True)
    speech, large, recordings = Speech(small), replace(small, folder=folder), []
    count, together = math.ceil(3600 * hours / speech.seconds), FULL_BYTES // sum(own.nbytes for own in speech.frames)
    for first in range(0, count, together):
        numbers, new = range(first, min(first + together, count)), ShardId.new(NETWORK)
        frames, tables = zip(*map(speech.copy, numbers), strict=True)
        segments = [segment._replace(recording=number) for number in numbers for segment in speech.segments]
        Shard(*Shard.columns(segments), *Frames.join(frames)).save(large.path(new))
        for system, path in large.lattice_paths(new).items():
            save_tables(path, *join_tables([own[system] for own in tables]))
        for number in numbers:
            names = dict.fromkeys(("key", "name", "path"), f"copy{number:05d}")
            shards = [new.name] if plain["format"] == 1 else {NETWORK: [new.name]}
            own = {"number": number, "seconds": speech.seconds, "channels": 1, "shards": shards}
            recordings.append(plain["recordings"][0] | names | own)
    if "layers" in plain:
        plain["layers"] = {NETWORK: plain["layers"][NETWORK]}
    write_json(folder / MANIFEST, plain | {"recordings": recordings, "next_number": count})
