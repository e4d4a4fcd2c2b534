"""Rescoring a recording's lattices with a language model that is adapted to its topic, or with a large one."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numba import njit

from kws.arrays import row_starts
from kws.decode.decoder import Decoder
from kws.decode.lattice import Trellis, best_units, forward_backward
from kws.decode.settings import DecodeSettings
from kws.errors import KwsError
from kws.graph.graph import EPSILON, FINAL
from kws.lm.large import SUFFIXES, LargeModel
from kws.lm.model import END, START, distinct_rows

if TYPE_CHECKING:
    from kws.lm.topic_models import TopicModels

_LEAST_ARC = 1e-7  # the posterior of an arc that takes part
_LEAST_HISTORY = 1e-4  # and of one that keeps its own history


def topics_path(decoder: Decoder, fingerprint: str) -> Path:
    return decoder.graph_path(fingerprint).with_suffix(".topics")


def large_paths(decoder: Decoder, fingerprint: str) -> list[Path]:
    return [decoder.graph_path(fingerprint).with_suffix(suffix) for suffix in SUFFIXES]


def require_kenlm(otherwise: str) -> None:
    try:
        import kenlm  # noqa: F401
    except ImportError:
        raise KwsError(
            f"a second pass needs KenLM; install a C++ compiler and run `pip install kenlm`, or {otherwise}"
        ) from None


class TopicRescorer:
    """Adapts the systems that have topic models or a large model, and leaves the others as they are."""

    def __init__(self, decoder: Decoder, settings: DecodeSettings) -> None:
        self._settings = settings
        self._models: dict[str, TopicModels | LargeModel] = {}
        for name, system in decoder.profile.systems.items():
            if settings.adaptation != "none" and (path := topics_path(decoder, system.fingerprint)).exists():
                from kws.lm import topic_models

                require_kenlm("do without them: --set decode.adaptation=none")
                self._models[name] = topic_models.TopicModels.load(path)
            elif settings.adaptation != "none" and (path := large_paths(decoder, system.fingerprint)[0]).exists():
                require_kenlm("do without it: --set decode.adaptation=none")
                self._models[name] = LargeModel.load(path)

    def adapts(self, system: str) -> bool:
        return system in self._models

    def __call__(
        self, system: str, trellises: Iterable[Trellis], recordings: Sequence[int] | np.ndarray
    ) -> Iterator[Trellis]:
        """``recordings`` gives the recording of each trellis. Those of one recording stand together."""
        if not self.adapts(system):
            yield from trellises
            return
        for _, group in groupby(zip(recordings, trellises, strict=True), lambda pair: pair[0]):
            yield from self._adapted(self._models[system], (trellis for _, trellis in group))

    def _adapted(self, models: "TopicModels | LargeModel", trellises: Iterable[Trellis]) -> Iterator[Trellis]:
        expanded, ngrams = zip(*(with_histories(trellis, models.order) for trellis in trellises), strict=True)
        distinct, places = distinct_rows(np.concatenate(ngrams))
        gains = models.gains(self._settings.adaptation, np.concatenate([*map(best_units, expanded)]), distinct)
        for trellis, own in zip(expanded, np.split(places, np.cumsum([*map(len, ngrams)])), strict=False):
            trellis.score[trellis.unit != EPSILON] += self._settings.lm_scale * gains[own]
            yield trellis


def with_histories(trellis: Trellis, order: int) -> tuple[Trellis, np.ndarray]:
    """Split states until each has one history of units, as a graph's back-off states do not.

    Also returns the n-gram, int32 [arcs, order], of each arc that has a unit or is final, padded with ``<s>``.
    """
    forward, backward = forward_backward(trellis)
    posterior = np.exp(forward[trellis.source] + trellis.score + backward[trellis.destination] - backward[0])
    live = posterior > min(_LEAST_ARC, 0.5 / len(posterior))  # so that some path is always left
    source, destination, unit, score = (column[live] for column in trellis[1:])
    first = row_starts(source, len(trellis.frame))
    origin, history, arcs = _split(first, destination, unit, score, backward - backward[0], order - 1, _LEAST_HISTORY)

    in_time = np.argsort(origin, kind="stable")
    number = np.empty(len(origin), np.int32)
    number[in_time] = np.arange(len(origin))
    arcs = arcs[np.argsort(number[arcs[:, 0]], kind="stable")]
    unit = unit[arcs[:, 2]]
    ngrams = np.column_stack([history[arcs[:, 0]], np.where(unit == FINAL, END, unit)])[unit != EPSILON]
    split = Trellis(trellis.frame[origin[in_time]], number[arcs[:, 0]], number[arcs[:, 1]], unit, score[arcs[:, 2]])
    return split, ngrams.astype(np.int32)


@njit(cache=True, nogil=True)
def _split(
    first: np.ndarray,
    destination: np.ndarray,
    unit: np.ndarray,
    score: np.ndarray,
    onward: np.ndarray,
    length: int,
    least: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns each copy's state and history, and int64 [arcs, 3] of the copies that an arc joins and its original.

    An arc whose posterior is below ``least`` joins an existing copy, which bounds the work and loses no path.
    """
    origin, older, forward, history = [0], [-1], [0.0], [np.full(length, START, np.int32)]
    newest = np.full(len(onward), -1)  # each state's copies are a list, linked by `older`
    newest[0] = 0
    links = [(0, 0, 0)]
    for state in range(len(onward)):
        copy = newest[state]
        while copy >= 0:
            for arc in range(first[state], first[state + 1]):
                to, reached, after = destination[arc], forward[copy] + score[arc], history[copy]
                if unit[arc] > 0 and length:
                    after = np.append(after[1:], unit[arc])
                target = newest[to]
                while target >= 0 and not np.array_equal(history[target], after):
                    target = older[target]
                if target < 0 and (unit[arc] == FINAL or np.exp(reached + onward[to]) < least):
                    target = newest[to]
                if target < 0:
                    target = len(origin)
                    origin.append(to)
                    older.append(newest[to])
                    forward.append(-np.inf)
                    history.append(after)
                    newest[to] = target
                forward[target] = np.logaddexp(forward[target], reached)
                links.append((copy, target, arc))
            copy = older[copy]
    histories, arcs = np.empty((len(origin), length), np.int32), np.empty((len(links) - 1, 3), np.int64)
    for copy in range(len(origin)):
        histories[copy] = history[copy]
    for i in range(len(arcs)):
        arcs[i, 0], arcs[i, 1], arcs[i, 2] = links[i + 1]
    return np.array(origin), histories, arcs
