"""The decoder folder.

decoder.json     the format version and the profile
network.onnx     the network
graphs/*.graph   one graph per unit system, named by its fingerprint
*.pronunciations   the words of a decoder whose network emits phones
text.txt.gz      the normalised text behind the language models, to which more can be added
dev.json, .frames   dev transcripts and the network's output on them, on which the search can be tuned again
"""

import threading
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from kws.audio.reader import RATE
from kws.decode.engines import Recogniser, recogniser
from kws.decode.frames import Frames
from kws.decode.network import NETWORK_FILE, Network, NetworkSettings, open_network
from kws.decode.profile import GRAPHEME, Profile
from kws.decode.settings import DecodeSettings
from kws.errors import KwsError
from kws.graph.ctc import compose_ctc
from kws.graph.graph import Graph
from kws.graph.lexicon import letter_loop
from kws.storage import read_manifest, write_json

FORMAT = 2
MANIFEST = "decoder.json"
LABELS_PER_FRAME = 10  # kept of the network's output
_WINDOW = 20  # seconds that the network hears at once, where it is given more than _LONGEST
_LONGEST = 30
_OPENING = threading.Lock()


@dataclass(frozen=True)
class Decoder:
    """A network, and the graphs that turn its output into lattices."""

    folder: Path
    profile: Profile
    engine: str = "cpu"  # a choice of this run, which is never stored
    network: NetworkSettings = field(default_factory=NetworkSettings)  # likewise

    @classmethod
    def open(cls, folder: Path) -> "Decoder":
        path = folder / MANIFEST
        if not path.is_file():
            raise KwsError(f"{folder}: is not a decoder (it has no {MANIFEST}); give a folder that `kws train` wrote")
        return cls(folder, Profile.from_json(read_manifest(path, FORMAT).get("profile", {}), path))

    def save(self) -> None:
        """Write the manifest, once the other files are in the folder."""
        self.profile.save_files(self.folder)
        write_json(self.folder / MANIFEST, {"format": FORMAT, "profile": self.profile.to_json()})

    @cached_property
    def _network(self) -> Network:
        return open_network(self.folder / NETWORK_FILE, self.profile.network, self.network)

    def listen(self, samples: np.ndarray) -> Frames:
        """Run the network on a segment, float32 [samples] at 16 kHz. For many, call it through ``in_order``."""
        with _OPENING:
            network = self._network
        if len(samples) <= _LONGEST * RATE:
            return Frames.prune(network(samples), LABELS_PER_FRAME)
        hop = self.profile.frame_seconds * RATE
        window, margin = round(_WINDOW * RATE / hop), round(RATE / hop)
        parts = []
        for first in range(0, int(len(samples) / hop), window):
            before = min(first, margin)
            heard = network(samples[round((first - before) * hop) : round((first + window + margin) * hop)])
            parts.append(heard[before : before + window])
        return Frames.prune(np.concatenate(parts), LABELS_PER_FRAME)

    def graph_path(self, fingerprint: str) -> Path:
        return self.folder / "graphs" / f"{fingerprint}.graph"

    def graph(self, system: str, settings: DecodeSettings) -> Graph:
        """A system's H∘L∘G, weighted for decoding."""
        if system == GRAPHEME:
            return compose_ctc(letter_loop(len(self.profile.alphabet)))
        if system not in self.profile.systems:
            raise KwsError(
                f"{self.folder}: has no system {system!r}; choose from {', '.join(self.profile.all_systems)}"
            )
        stored = Graph.load(self.graph_path(self.profile.systems[system].fingerprint))
        return stored.weighted(settings.lm_scale, settings.letter_bonus)

    def recogniser(self, system: str, settings: DecodeSettings) -> Recogniser:
        """A function that decodes segments with one system, in their order."""
        return recogniser(self.graph(system, settings), len(self.profile.alphabet), settings, self.engine)
