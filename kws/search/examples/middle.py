"""A middle layer of the index's network as vectors, which San et al. (2021) match across speakers and languages.

They are stored only by ``kws features``, and an index is whole without them:

    features/NETWORK.basis      the mean and the principal axes of some of the index's speech
    features/ID.features        one recording: a byte for each axis and step, and the times of its segments
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from kws.arrays import load_arrays
from kws.audio.reader import RATE
from kws.decode.network import NETWORK_FILE, Network, NetworkSettings, open_network
from kws.errors import KwsError
from kws.index.catalogue import NETWORK
from kws.index.moments import SECOND, to_moments
from kws.index.snapshot import Snapshot
from kws.search.examples.example import Place
from kws.search.examples.letters import decoder_of
from kws.search.examples.space import Block, cuts
from kws.storage import atomic, cache_folder, file_fingerprint, fingerprint

# From `scripts/benchmark-examples --fit`.
RANKER = {"bias": -8.34, "similarity": 18.53, "usual": -11.74, "size": 0.58, "sameness": -0.29}
STEP = 0.04  # seconds
SCALE = 127  # a stored byte for a coordinate of 1
REMEDY = "run `kws features` on the index again"
_DEPTH = 0.58  # of the network's normalisations: the end of the 7th layer of 12


class Middle:
    step = STEP

    def __init__(self, snapshot: Snapshot, settings: NetworkSettings | None = None) -> None:
        self._snapshot, self._settings, self.ranker = snapshot, settings or NetworkSettings(), RANKER
        self.basis_path = snapshot.folder / "features" / f"{fingerprint(snapshot.profile.network, _DEPTH)}.basis"

    @cached_property
    def _basis(self) -> dict[str, np.ndarray]:
        return load_arrays(self.basis_path, REMEDY)

    @cached_property
    def paths(self) -> dict[int, Path]:
        """For each recording with speech. A name changes with the audio and with the basis."""
        basis = file_fingerprint(self.basis_path)
        return {
            number: self.basis_path.with_name(f"{fingerprint(recording.key, recording.stamp, basis)}.features")
            for number, recording in self._snapshot.recordings.items()
            if recording.shards.get(NETWORK)
        }

    def stored(self, place: Place) -> np.ndarray:
        if place.recording not in self.paths:
            return np.empty((0, 0), np.float32)
        vectors, first, moments = self._load(place.recording)
        start, end = to_moments(np.array(place.recording), np.array(place.channel), np.array([place.start, place.end]))
        begins = np.repeat(moments - first[:-1] * round(STEP * SECOND), np.diff(first))
        middles = begins + np.rint((np.arange(first[-1]) + 0.5) * STEP * SECOND).astype(np.int64)
        return vectors[(middles >= start) & (middles < end)] / np.float32(SCALE)

    def hear(self, samples: np.ndarray) -> np.ndarray:
        return unit(self.project(self.layer(samples)))

    def blocks(self, dimensions: np.ndarray) -> Iterator[Block]:
        for vectors, first, moments in map(self._load, self.paths):
            for a, b in cuts(first):
                own = vectors[first[a] : first[b]].take(dimensions, axis=1) / np.float32(SCALE)
                yield Block(own, first[a : b + 1] - first[a], moments[a:b])

    def layer(self, samples: np.ndarray) -> np.ndarray:
        """float32 [steps, the network's width]: the mean of each step's frames."""
        decoder, settings = decoder_of(self._snapshot), self._settings
        frames = _first_half(decoder.folder, decoder.profile.network, settings.precision, settings.threads)(samples)
        steps = max(1, round(len(samples) / RATE / STEP))
        starts = np.arange(steps) * len(frames) // steps
        counts = np.diff(starts, append=len(frames)).clip(min=1)
        return np.add.reduceat(frames, starts) / counts[:, None].astype(np.float32)

    def project(self, layer: np.ndarray) -> np.ndarray:
        return (layer - self._basis["mean"]) @ self._basis["axes"]

    def _load(self, number: int) -> Block:
        arrays = load_arrays(self.paths[number], REMEDY, trusting=True)
        return Block(
            arrays["vectors"], arrays["first"], to_moments(np.array(number), arrays["channel"], arrays["start"])
        )


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(min=1e-9)


@lru_cache(maxsize=1)
def _first_half(decoder: Path, network: str, precision: str, threads: int) -> Network:
    """The network, cut off. The cached file is named by its own fingerprint."""
    folder = cache_folder() / "middles" / fingerprint(network, _DEPTH)
    if not any(folder.glob("*.onnx")):
        model = _cut_off(decoder / NETWORK_FILE)
        with atomic(folder) as partial:
            partial.mkdir()
            (file := partial / NETWORK_FILE).write_bytes(model)
            file.rename(partial / f"{file_fingerprint(file)}.onnx")
    path = next(folder.glob("*.onnx"))
    return open_network(path, path.stem, NetworkSettings(precision, threads))


def _cut_off(path: Path) -> bytes:
    import onnx

    model = onnx.load(path)
    graph = model.graph
    if not (norms := [i for i, node in enumerate(graph.node) if node.op_type == "LayerNormalization"]):
        raise KwsError(f"{path}: has no normalised layer to take features from; examples are matched without them")
    del graph.node[norms[int(_DEPTH * len(norms))] + 1 :]
    graph.node.append(onnx.helper.make_node("Identity", graph.node[-1].output[:1], ["log_probs"]))
    del graph.output[:], graph.value_info[:]
    graph.output.append(onnx.helper.make_tensor_value_info("log_probs", onnx.TensorProto.FLOAT, None))
    used = {name for node in graph.node for name in node.input}
    for i in reversed(range(len(graph.initializer))):
        if graph.initializer[i].name not in used:
            del graph.initializer[i]
    return model.SerializeToString()
