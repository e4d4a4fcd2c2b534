"""Telling the user what will be trained, and how long that should take on this machine."""

import time
from collections.abc import Callable, Sequence
from itertools import chain

import torch

from kws.acoustic.clips import Clip
from kws.acoustic.cluster import Cluster
from kws.acoustic.encoder import Encoder
from kws.acoustic.features import FeatureCache
from kws.acoustic.model import FROM_SCRATCH, AcousticModel
from kws.acoustic.settings import ModelSettings
from kws.audio.reader import RATE

_SECONDS = 5  # of audio on which the model is timed
_INT8 = 0.55  # the time that ONNX Runtime takes in int8, as a share of torch's in float32
_STEP = 4.0  # the time of a training step with its reading, in forward passes
_EXPORT_AS = 300.0  # seconds of audio that take as long to encode as the exports take


def describe_choice(model: ModelSettings, encoder: Encoder, epochs: int, cluster: Cluster) -> str:
    if model.encoder == FROM_SCRATCH:
        what = "a Conformer from scratch"
    else:
        mode = "fine-tuned" if model.finetune else "frozen"
        what = f"a head on layers {', '.join(map(str, encoder.layers))} of {model.encoder}, {mode}"
    processes = f" and {cluster.size - 1} more" if cluster.size > 1 else ""
    return f"Training {what}, for {epochs} epochs, on {cluster.device}{processes} in {cluster.precision}"


def expected_seconds(
    network: AcousticModel,
    clips: Sequence[Clip],
    dev: Sequence[Clip],
    epochs: int,
    cache: FeatureCache | None,
    cluster: Cluster,
) -> float:
    """A rough figure, from timing the encoder and the head. With a ``cache``, only the head is trained."""
    network.to(cluster.device).eval()
    audio = torch.randn(1, _SECONDS * RATE, generator=torch.Generator().manual_seed(0)).to(cluster.device)
    lengths = torch.tensor([audio.shape[1]], device=cluster.device)
    with torch.no_grad(), cluster.autocast():
        features = network.encoder(audio, lengths)  # the first call also loads the weights
        encoding = _timed(lambda: network.encoder(audio, lengths)[0])
        head = min(_timed(lambda: network.head(*features)[0]) for _ in range(3))
    seconds, dev_seconds = (sum(clip.seconds for clip in part) for part in (clips, dev))
    if cache is None:
        return _STEP * (encoding + head) * epochs * seconds / cluster.size + encoding * dev_seconds
    missing = sum(clip.seconds for clip in chain(clips, dev) if clip.key not in cache)
    encoded = (missing / cluster.size + dev_seconds) * (_INT8 if cache.int8 else 1.0) + _EXPORT_AS
    return _STEP * head * epochs * seconds / cluster.size + encoding * encoded


def _timed(run: Callable[[], torch.Tensor]) -> float:
    """Seconds for each second of audio."""
    began = time.perf_counter()
    run().cpu()  # which waits for a GPU
    return (time.perf_counter() - began) / _SECONDS
