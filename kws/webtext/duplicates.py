"""Recognising what has been seen before, in bounded memory."""

from collections.abc import Hashable, Sequence

import numpy as np

REMEMBERED = 2_000_000  # the latest items that are surely remembered; memory holds twice as many at most

_BANDS, _ROWS = 10, 12  # pages that share 90% of their shingles meet in a band 96 times in 100; at 60%, twice
_SHINGLE = 16  # bytes
_SHORTEST = 400  # bytes; a shorter page has too few shingles to fill the bins
_BINS = np.arange(_BANDS * _ROWS, dtype=np.uint64) * np.uint64((1 << 64) // (_BANDS * _ROWS))
_MIXERS = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9)


class Memory:
    """A set of 64-bit hashes that forgets its older half when it is full."""

    def __init__(self) -> None:
        self._recent: set[int] = set()
        self._older: set[int] = set()

    def repeats(self, item: Hashable) -> bool:
        """Note the item, and say whether it was known."""
        key = hash(item)
        if key in self._recent:
            return True
        if len(self._recent) >= REMEMBERED:
            self._older, self._recent = self._recent, set()
        self._recent.add(key)
        return key in self._older


def bands(sentences: Sequence[str]) -> list[bytes]:
    """Keys that near duplicates of a page are likely to share: one-permutation MinHash, cut into bands."""
    data = " ".join(sentences).encode()
    if len(data) < _SHORTEST:
        return []
    eights = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))  # the eight bytes from each place on
    hashes = eights[: 8 - _SHINGLE] * _MIXERS[0]
    hashes = (hashes ^ (hashes >> np.uint64(29)) ^ eights[_SHINGLE - 8 :]) * _MIXERS[1]
    hashes = np.sort((hashes ^ (hashes >> np.uint64(32))) * _MIXERS[0])
    least = hashes[np.searchsorted(hashes, _BINS) % len(hashes)]
    return [band.tobytes() for band in least.reshape(_BANDS, _ROWS)]
