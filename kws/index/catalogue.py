"""The index folder, and the one file that says what is in it.

    index.json                  the format version, the decoder's profile, the layers, the recordings and their shards
    shards/ID.frames            a shard of the network's layer; see Shard
    shards/ID.words             a shard of another layer; see WordShard
    shards/ID.KEY.lattices      one system's lattices over that shard
    graphs/ID.graph             one system's graph, which a grammar competes with
    jobs/                       the small indexes that running jobs write, until they are merged

A layer is all that one recogniser made of the recordings. An index holds any set of layers, and so does a recording.
Files in shards/ never change. They count only once index.json, which is replaced atomically, names them.
"""

import uuid
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from kws.decode.profile import Profile
from kws.decode.settings import DecodeSettings
from kws.errors import KwsError
from kws.index import format1
from kws.index.shard import Shard
from kws.index.words import TICK, WordShard
from kws.storage import read_manifest, write_json

FORMAT = 2
MANIFEST = "index.json"
LAYERS = NETWORK, WHISPER, IMPORTED = "network", "whisper", "imported"


@dataclass(frozen=True)
class Layer:
    recogniser: str  # the network's fingerprint, Whisper's name, or a fingerprint of the imported words
    lattice_keys: dict[str, str] = field(default_factory=dict)  # by system: a fingerprint of how it was decoded
    spellings: dict[str, list[str]] = field(default_factory=dict)  # of imported systems; the profile has the network's
    language: str = ""  # that Whisper was told; empty where it detects it


@dataclass(frozen=True)
class Recording:
    number: int  # by which its segments refer to it
    key: str
    name: str
    path: str
    stamp: str  # of the audio, and of how its speech was found; empty if no audio was read
    seconds: float
    channels: int
    shards: dict[str, list[str]]  # by layer; an empty list where that recogniser found no speech
    lost: list[str] = field(default_factory=list)  # the layers that a damaged shard took from it


@dataclass(frozen=True)
class Unfinished:
    """How far a run had come within a recording, so that the next one goes on from there."""

    number: int
    key: str
    stamp: str
    layer: str
    shards: list[str]
    segments: int


class ShardId(NamedTuple):
    layer: str
    name: str

    @classmethod
    def new(cls, layer: str) -> "ShardId":
        return cls(layer, uuid.uuid4().hex[:16])


@dataclass
class Catalogue:
    folder: Path
    profile: Profile
    decoder: str  # how it was named, so that more can be added without naming it again
    decode: DecodeSettings
    recordings: dict[str, Recording] = field(default_factory=dict)  # by key
    next_number: int = 0
    layers: dict[str, Layer] = field(default_factory=dict)
    speech: dict[str, Any] = field(default_factory=dict)  # the SpeechSettings last used
    unfinished: Unfinished | None = None

    @classmethod
    def read(cls, folder: Path) -> "Catalogue":
        path = folder / MANIFEST
        if not path.is_file():
            raise KwsError(
                f"{folder}: is not an index (it has no {MANIFEST}); make one with `kws index AUDIO --index DIR`"
            )
        plain = read_manifest(path, FORMAT)
        try:
            plain = format1.manifest(plain) if plain["format"] == 1 else plain
            found = cls(
                folder,
                Profile.from_json(plain["profile"], path),
                plain["decoder"],
                DecodeSettings(**plain["decode"]),
                {entry["key"]: Recording(**entry) for entry in plain["recordings"]},
                plain["next_number"],
                {name: Layer(**layer) for name, layer in plain["layers"].items()},
                plain["speech"],
                plain["unfinished"] and Unfinished(**plain["unfinished"]),
            )
            for layer, name in found.stored:
                if layer not in LAYERS or not "".join([name, *found.layers[layer].lattice_keys.values()]).isalnum():
                    raise ValueError("a shard's id is no file name")
        except (LookupError, TypeError, AttributeError, ValueError) as error:
            raise KwsError(f"{path}: is damaged ({error!r}); index the recordings again in a new folder") from error
        return found

    @classmethod
    def find(cls, folder: Path) -> "Catalogue | None":
        """None if the folder is no index yet."""
        return cls.read(folder) if (folder / MANIFEST).is_file() else None

    def write(self) -> None:
        plain = {
            "format": FORMAT,
            "decoder": self.decoder,
            "decode": asdict(self.decode),
            "speech": self.speech,
            "next_number": self.next_number,
            "unfinished": self.unfinished and vars(self.unfinished),
            "recordings": [vars(recording) for recording in self.recordings.values()],
            "layers": {name: vars(layer) for name, layer in self.layers.items()},
            "profile": self.profile.to_json(),
        }
        self.profile.save_files(self.folder)
        write_json(self.folder / MANIFEST, plain)

    @property
    def shards(self) -> dict[ShardId, list[int]]:
        """The numbers of the recordings that each shard holds. Its segments of any others are dead."""
        held = defaultdict(list)
        for recording in self.recordings.values():
            for layer, names in recording.shards.items():
                for name in names:
                    held[ShardId(layer, name)].append(recording.number)
        return dict(held)

    @property
    def stored(self) -> list[ShardId]:
        """Those shards, and the ones of the unfinished recording."""
        begun = [ShardId(self.unfinished.layer, name) for name in self.unfinished.shards] if self.unfinished else []
        return list(dict.fromkeys([*self.shards, *begun]))

    def enter(self, new: Recording) -> None:
        """Put in a recording. One of the same key keeps its other layers, but for those made from other audio."""
        if old := self.recordings.get(new.key):
            kept = {layer: names for layer, names in old.shards.items() if old.stamp == new.stamp or layer == IMPORTED}
            new = replace(new, shards=kept | new.shards, lost=[layer for layer in old.lost if layer not in new.shards])
        self.recordings[new.key] = new
        if self.unfinished and self.unfinished.number == new.number and self.unfinished.layer in new.shards:
            self.unfinished = None

    def claim(self, names: Mapping[str, str]) -> None:
        """Give the recordings of which only lattices were imported the keys of audio of their names."""
        for old in [r for r in self.recordings.values() if not r.stamp and r.name in names]:
            if (key := names[old.name]) not in self.recordings:
                self.recordings[key] = replace(self.recordings.pop(old.key), key=key)

    def holds(self, layer: str) -> bool:
        return any(layer in recording.shards for recording in self.recordings.values())

    def path(self, shard: ShardId) -> Path:
        frames = self.folder / "shards" / f"{shard.name}.frames"
        return frames if shard.layer == NETWORK or frames.exists() else frames.with_suffix(".words")

    def lattice_paths(self, shard: ShardId) -> dict[str, Path]:
        """By system."""
        keys = self.layers[shard.layer].lattice_keys
        return {system: self.folder / "shards" / f"{shard.name}.{key}.lattices" for system, key in keys.items()}

    def files(self, shard: ShardId) -> list[Path]:
        return [self.path(shard), *self.lattice_paths(shard).values()]

    def load(self, shard: ShardId, trusting: bool = False) -> Shard | WordShard:
        if (path := self.path(shard)).suffix == ".words":
            return WordShard.load(path, trusting)
        frames = Shard.load(path, trusting)
        return frames if shard.layer == NETWORK else format1.imported_words(frames, self.layers[IMPORTED].spellings)

    def tick(self, layer: str) -> float:
        """The seconds in a step of the layer's shards."""
        return self.profile.frame_seconds if layer == NETWORK else TICK

    @property
    def filler(self) -> tuple[str, Path] | None:
        """The system whose graph the index keeps, and where: the first of sub-words, or else of words."""
        for name, system in sorted(self.profile.systems.items(), key=lambda item: item[1].kind == "word"):
            return name, self.folder / "graphs" / f"{system.fingerprint}.graph"
        return None

    def names(self) -> dict[int, str]:
        """What hits call each recording: its name, behind as many of its folders as tell it from its namesakes."""
        namesakes = Counter(recording.name for recording in self.recordings.values())
        spellings = {r.number: _spellings(r) if namesakes[r.name] > 1 else [r.name] for r in self.recordings.values()}
        uses = Counter(spelling for options in spellings.values() for spelling in options)
        return {
            number: next((s for s in options if uses[s] == 1), options[-1]) for number, options in spellings.items()
        }


def _spellings(recording: Recording) -> list[str]:
    path = PurePath(recording.path)
    folders = path.parent.parts[1:]
    longer = ["/".join([*folders[-n:], recording.name]) for n in range(1, len(folders) + 1)]
    return list(dict.fromkeys([recording.name, *longer, path.name, recording.path, recording.key]))
