"""``kws features``: running the first half of the network over an index's speech, and keeping the result small."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from kws.arrays import DamagedError, load_arrays, save_arrays
from kws.audio.reader import read_span
from kws.decode.network import NetworkSettings
from kws.decode.parallel import in_order
from kws.errors import KwsError
from kws.index.folder import locked
from kws.index.moments import from_moments
from kws.index.snapshot import Snapshot
from kws.progress import Progress
from kws.search.examples.letters import require_frames
from kws.search.examples.middle import SCALE, Middle, unit

_AXES = 64
_WHITENING = 0.25  # each axis is divided by its variance to this power; 0.5 would make them all equal
_SURE_MEAN = 750  # steps of a voice, at which half of their mean is taken for the voice's own
_SAMPLED = 50  # segments to which the axes are fitted
Stretch = tuple[int, int, float, float]  # recording, channel, start and end


def store_features(snapshot: Snapshot, locate: Callable[[int], Path], settings: NetworkSettings) -> tuple[int, int]:
    """Add those of new and changed recordings, and delete outdated ones. ``locate`` finds a recording's file.

    Returns the number of recordings that were added, and the bytes that all take.
    """
    require_frames(snapshot)
    middle, segments = Middle(snapshot, settings), segments_of(snapshot)
    if not (everything := [segment for own in segments.values() for segment in own]):
        raise KwsError(f"{snapshot.folder}: holds no speech; index some recordings first")
    sampled: dict[Stretch, np.ndarray] = {}

    def hear(segment: Stretch) -> np.ndarray:
        if segment in sampled:
            return sampled[segment]
        number, channel, start, end = segment
        side = channel if snapshot.recordings[number].channels > 1 else None
        return middle.layer(read_span(locate(number), start, end, side))

    with locked(snapshot.folder):
        if not _is_sound(middle.basis_path):
            sampled[everything[0]] = hear(everything[0])  # alone, since it also prepares the network
            sampled |= in_order(hear, everything[:: -(-len(everything) // _SAMPLED)], settings.threads)
            save_arrays(middle.basis_path, _basis(sampled.values()))
        lacking = [number for number, path in middle.paths.items() if not _is_sound(path)]
        progress = Progress("Storing features", sum(end - start for n in lacking for *_, start, end in segments[n]))
        for number in lacking:
            rows = []
            for (*_, start, end), layer in in_order(hear, segments[number], settings.threads):
                rows.append(middle.project(layer))
                progress.advance(end - start)
            _, channel, begins, _ = map(np.array, zip(*segments[number], strict=True))
            arrays = {"vectors": _bytes(rows, channel), "first": np.cumsum([0, *map(len, rows)])}
            save_arrays(middle.paths[number], arrays | {"channel": channel, "start": begins})
        kept = {middle.basis_path, *middle.paths.values()}
        for path in {p for p in middle.basis_path.parent.iterdir() if p.suffix in (".basis", ".features")} - kept:
            path.unlink()
    return len(lacking), sum(path.stat().st_size for path in kept)


def segments_of(snapshot: Snapshot) -> dict[int, list[Stretch]]:
    """The network's, by recording and in order."""
    found = defaultdict(list)
    for part in snapshot.parts:
        (numbers, _), (channels, _), times = (column.T.tolist() for column in from_moments(part.extents[part.live]))
        for segment in zip(numbers, channels, *times, strict=True):
            found[segment[0]].append(segment)
    return {number: sorted(own) for number, own in found.items()}


def _basis(layers: Iterable[np.ndarray]) -> dict[str, np.ndarray]:
    rows = np.concatenate([*layers])
    variances, axes = np.linalg.eigh(np.cov(rows.T, bias=True))
    scaled = axes / np.maximum(variances, 1e-4 * variances[-1] + 1e-12) ** _WHITENING
    return {"mean": rows.mean(axis=0), "axes": scaled[:, -_AXES:].astype(np.float32)}


def _bytes(segments: list[np.ndarray], channels: np.ndarray) -> np.ndarray:
    """int8 [steps, axes], without what all the steps of a channel share: mostly the voice and the microphone."""
    means = {}
    for channel in set(channels.tolist()):
        own = [segments[i] for i in np.flatnonzero(channels == channel)]
        means[channel] = sum(rows.sum(axis=0) for rows in own) / (sum(map(len, own)) + _SURE_MEAN)
    centred = (rows - means[channel] for rows, channel in zip(segments, channels.tolist(), strict=True))
    return np.concatenate([np.rint(unit(rows) * SCALE).astype(np.int8) for rows in centred])


def _is_sound(path: Path) -> bool:
    try:
        return bool(load_arrays(path, ""))
    except DamagedError:
        return False
