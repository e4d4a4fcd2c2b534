"""The stored frames as vectors: which letters each sounds like.

A CTC network is nearly certain of every frame, and most frames are blank. But the order of the unlikely letters still
describes the sound, in any language. So the probabilities are flattened, and blank and boundary count for little.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numba import njit

from kws.acoustic.decoders import open_decoder
from kws.decode.decoder import Decoder
from kws.decode.frames import STEP, Frames
from kws.errors import KwsError
from kws.index.catalogue import NETWORK
from kws.index.moments import to_moments
from kws.index.snapshot import Snapshot
from kws.search.examples.example import Place
from kws.search.examples.space import Block, cuts
from kws.text.alphabet import BOUNDARY

# From `scripts/benchmark-examples --fit`.
RANKER = {"bias": -16.57, "similarity": 32.19, "usual": -12.5, "size": 1.46, "sameness": -5.54}
_TEMPERATURE = 10.0
_NO_LETTER = 0.3  # the weight of blank and boundary
_FLATTENED = np.exp(-np.arange(256) * STEP / _TEMPERATURE).astype(np.float32)  # by stored cost


def require_frames(snapshot: Snapshot) -> None:
    if NETWORK not in snapshot.layers:
        raise KwsError(
            f"{snapshot.folder}: has no network's frames, which a spoken example needs; index the audio with "
            "--decoder too, such as facebook/wav2vec2-base-960h for any language"
        )


def decoder_of(snapshot: Snapshot) -> Decoder:
    return _opened(snapshot.catalogue.decoder, snapshot.profile.network)


@lru_cache(maxsize=1)  # a server loads the network once
def _opened(name: str, network: str) -> Decoder:
    if (decoder := open_decoder(name)).profile.network != network:
        raise KwsError(f"{name}: is no longer the network that made the index; run `kws index` on the index again")
    return decoder


class Letters:
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot, self._size = snapshot, len(snapshot.profile.alphabet)
        self.step, self.ranker = snapshot.profile.frame_seconds, RANKER

    def stored(self, place: Place) -> np.ndarray:
        span = to_moments(np.array(place.recording), np.array(place.channel), np.array([[place.start, place.end]]))
        for part, _, _, ((start, end),) in self._snapshot.layers[NETWORK].locate(span):
            return self.vectors(Frames(part.shard.labels, part.shard.costs).cut(start, end))
        return np.empty((0, self._size), np.float32)

    def hear(self, samples: np.ndarray) -> np.ndarray:
        return self.vectors(decoder_of(self._snapshot).listen(samples).cut(1, -1))

    def blocks(self, dimensions: np.ndarray) -> Iterator[Block]:
        for part in self._snapshot.parts:
            first, frames = part.shard.first, Frames(part.shard.labels, part.shard.costs)
            for low, high in np.flatnonzero(np.diff(part.live, prepend=False, append=False)).reshape(-1, 2):
                for a, b in low + np.array([*cuts(first[low : high + 1] - first[low])]):
                    own, starts = frames.cut(first[a], first[b]), first[a : b + 1] - first[a]
                    added = [*starts[:-1], *starts[1:] - 1]  # at each segment's edges
                    heard = Frames(*(np.delete(table, added, axis=0) for table in own))
                    starts -= 2 * np.arange(len(starts), dtype=starts.dtype)
                    yield Block(self.vectors(heard, dimensions), starts, part.extents[a:b, 0])

    def vectors(self, frames: Frames, dimensions: np.ndarray | None = None) -> np.ndarray:
        dimensions = np.arange(self._size) if dimensions is None else dimensions
        columns = np.full(self._size, -1)
        columns[dimensions] = np.arange(len(dimensions))
        return _vectors(frames.labels, frames.costs, columns, len(dimensions))


@njit(cache=True, nogil=True, boundscheck=True)
def _vectors(labels: np.ndarray, costs: np.ndarray, columns: np.ndarray, width: int) -> np.ndarray:
    """A label weighs as much as it stands out from those that are not listed. Each vector has length 1 in full."""
    vectors, weights = np.zeros((len(labels), width), np.float32), np.empty(labels.shape[1], np.float32)
    for t in range(len(labels)):
        squares = 1e-12
        for k in range(len(weights)):
            weight = _FLATTENED[costs[t, k]] - _FLATTENED[costs[t, -1]]
            weights[k] = weight * _NO_LETTER if labels[t, k] <= BOUNDARY else weight
            squares += weights[k] ** 2
        scale = 1 / np.sqrt(squares)
        for k in range(len(weights)):
            column = columns[labels[t, k]]
            if column >= 0:
                vectors[t, column] = weights[k] * scale
    return vectors
