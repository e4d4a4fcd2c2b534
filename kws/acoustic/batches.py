"""Clips as padded batches: of audio, or of a frozen encoder's cached features."""

import math
import random
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from lhotse import CutSet, MonoCut
from lhotse.dataset import DynamicBucketingSampler
from torch import Tensor

from kws.acoustic.augmentation import augment
from kws.acoustic.clips import Clip, join_labels
from kws.acoustic.features import FeatureCache
from kws.acoustic.losses import frames_needed
from kws.corpus.spool import spooled

_BUCKETS = 12
_BUFFER = 20_000  # clips among which the sampler chooses
_MIXED_BUFFER = 3_000  # is enough for clips that come mixed, and each batch costs as much as the buffer is long
_AUGMENTED = 0.5  # share of the clips, when audio is augmented as it is read
_JOINED = 0.5  # share of the training batches in which clips are joined in pairs
_STRETCH = 0.15  # the most by which cached features are made faster or slower


@dataclass
class Batch:
    inputs: Tensor  # float32 [rows, samples] or float16 [rows, layers, frames, width], padded with zeros
    lengths: Tensor  # int64 [rows]
    targets: list[tuple[int, ...]]


class _Sourceless(torch.utils.data.Sampler):
    def __init__(self, *_: object, **__: object) -> None:
        """Lhotse calls this with no data source, which torch 1.13 would refuse."""


class _Buckets(DynamicBucketingSampler, _Sourceless):
    pass


@dataclass
class _Timings:
    """The clips as cuts that have only a number and a duration. The sampler sees few at a time, so many come mixed."""

    durations: Sequence[float]
    seed: int

    def __iter__(self) -> Iterator[MonoCut]:
        count = len(self.durations)
        order = range(count) if count <= _BUFFER else scattered(count, self.seed)
        return (MonoCut(str(number), 0.0, self.durations[number], 0) for number in order)


def scattered(count: int, seed: int) -> Iterator[int]:
    """Each number below ``count`` once, far from the one before. Unlike a shuffle, it needs no memory."""
    rng = random.Random(seed)
    first, stride = rng.randrange(count), round(count * rng.uniform(0.3, 0.45))
    while math.gcd(stride, count) != 1:
        stride += 1
    return ((first + stride * step) % count for step in range(count))


def bucket(durations: Sequence[float], seconds: float, seed: int) -> Sequence[list[int]]:
    """One epoch: shuffled groups of the numbers of clips of like length, each of about ``seconds``."""
    buckets = int(min(_BUCKETS, len(durations), sum(durations) / seconds / 4))
    options: dict[str, object] = {"num_buckets": buckets} if buckets > 1 else {"duration_bins": [float("inf")]}
    options |= {"max_duration": seconds, "buffer_size": _BUFFER if len(durations) <= _BUFFER else _MIXED_BUFFER}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of single cuts longer than a batch
        sampler = _Buckets(CutSet(_Timings(durations, seed)), shuffle=True, seed=seed, world_size=1, rank=0, **options)
        batches = spooled([int(cut.id) for cut in batch] for batch in sampler)
    if isinstance(batches, list):
        random.Random(seed).shuffle(batches)  # the sampler visits the buckets in the same order every time
    return batches


@dataclass
class Loader:
    """Reads audio, or features if it has a cache. With a random generator it reads for training."""

    cache: FeatureCache | None = None
    augment: bool = False

    def __call__(self, clips: Sequence[Clip], rng: np.random.Generator | None = None) -> Batch:
        groups = [[clip] for clip in clips]
        if rng is not None and len(clips) % 2 == 0 and rng.random() < _JOINED:  # as utterances are in a speech segment
            groups = [list(clips[i : i + 2]) for i in range(0, len(clips), 2)]
        axis = 1 if self.cache else 0
        rows = [np.concatenate([self._read(clip, rng) for clip in group], axis) for group in groups]
        inputs = np.zeros((len(rows), *np.max([row.shape for row in rows], axis=0)), rows[0].dtype)
        for padded, row in zip(inputs, rows, strict=True):
            padded[tuple(map(slice, row.shape))] = row
        lengths = torch.tensor([row.shape[axis] for row in rows])
        return Batch(torch.from_numpy(inputs), lengths, [join_labels(group) for group in groups])

    def _read(self, clip: Clip, rng: np.random.Generator | None) -> np.ndarray:
        if self.cache:
            features = self.cache.read(clip.key)
            return features if rng is None else _stretch(features, frames_needed(clip.labels), rng)
        if rng is not None and self.augment and rng.random() < _AUGMENTED:
            return augment(clip.read(), rng)
        return clip.read()


def _stretch(features: np.ndarray, fewest: int, rng: np.random.Generator) -> np.ndarray:
    """Repeat or drop evenly spaced frames of [layers, frames, width]."""
    frames = features.shape[1]
    wanted = max(fewest + 1, round(frames * rng.uniform(1 - _STRETCH, 1 + _STRETCH)))
    return features.take(((np.arange(wanted) + rng.random()) * frames / wanted).astype(int), axis=1, mode="clip")
