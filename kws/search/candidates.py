"""Gathering the places where a keyword may be, from every source, into one list."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from kws.search.sources.source import NO_SPANS, Depth, EvidenceSource, stacked


@dataclass(frozen=True)
class Candidates:
    """Spans of one keyword, and what the sources say about each.

    ``features`` has "LAYER covers" for each layer of the index: 1 where its sources described the span. Elsewhere
    their features are 0. "near" is 1 for a span that was proposed as a near match.
    """

    spans: np.ndarray  # int64 [candidates, 2], in moments
    features: dict[str, np.ndarray]  # float64 [candidates]
    reading: np.ndarray  # int64 [candidates]: which of the keyword's readings
    cut: bool = False  # whether a source had more than enough to propose

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, chosen: np.ndarray) -> "Candidates":
        features = {name: values[chosen] for name, values in self.features.items()}
        return Candidates(self.spans[chosen], features, self.reading[chosen], self.cut)

    def column(self, name: str) -> np.ndarray:
        """A feature, or zeros if no source gave it."""
        return self.features[name] if name in self.features else np.zeros(len(self))

    @classmethod
    def join(cls, groups: Sequence["Candidates"]) -> "Candidates":
        if len(groups) == 1:
            return groups[0]
        names = dict.fromkeys(name for group in groups for name in group.features)
        features = {name: np.concatenate([group.column(name) for group in groups]) for name in names}
        spans, readings = [group.spans for group in groups], [group.reading for group in groups]
        return cls(stacked(spans, NO_SPANS), features, stacked(readings, NO_SPANS[:, 0]), any(g.cut for g in groups))


def find_candidates(sources: Sequence[EvidenceSource], readings: Sequence[str], depth: Depth) -> Candidates:
    """Those of each of a keyword's normalised readings, which may overlap those of another."""
    groups = []
    for number, reading in enumerate(readings):
        spellings = {source: ways for source in sources if (ways := source.spell(reading))}
        for way in range(max(map(len, spellings.values()), default=0)):
            chosen = {source: ways[min(way, len(ways) - 1)] for source, ways in spellings.items()}
            groups.append(_find(chosen, number, depth))
    return Candidates.join(groups)


def _find(spellings: dict[EvidenceSource, str], reading: int, depth: Depth) -> Candidates:
    """Where proposals meet, the earlier source's stands. Then each source describes them all."""
    spans, near, cut = zip(*(source.propose(spelling, depth) for source, spelling in spellings.items()), strict=True)
    ranks = distinct(proposed := np.concatenate(spans), False)
    features = {"near": np.concatenate(near)[ranks].astype(float)}
    found = Candidates(proposed[ranks], features, np.full(len(ranks), reading), any(cut))
    for source, spelling in spellings.items():
        if (description := source.describe(spelling, found.spans)) is None:
            continue
        for name, values in {f"{source.layer} covers": np.ones(1), **description.features}.items():
            if name not in found.features:
                found.features[name] = np.zeros(len(found))
            found.features[name][description.rows] = values
        if description.spans is not None:
            found.spans[description.rows] = description.spans
            kept = (order := np.argsort(ranks))[distinct(found.spans[order], True)]
            found, ranks = found[kept], ranks[kept]
    return found


def best_of_overlapping(found: Candidates, scores: np.ndarray) -> np.ndarray:
    """int64: the candidates that no better one overlaps, in order of time."""
    order = np.argsort(-scores, kind="stable")
    return order[distinct(found.spans[order], True)]


@njit(cache=True, nogil=True)
def distinct(spans: np.ndarray, strictly: bool) -> np.ndarray:
    """int64: the spans that meet no earlier one that is kept, in order of time.

    Two spans meet if one covers the other's middle or, ``strictly``, if they overlap by a quarter of either.
    """
    order = np.argsort(spans[:, 0] + (spans[:, 1] - spans[:, 0]) // 2, kind="mergesort")
    places, kept = np.argsort(order), np.zeros(len(spans), np.bool_)
    longest = (spans[:, 1] - spans[:, 0]).max() if len(spans) else 0
    for span in range(len(spans)):
        (start, end), free = spans[span], True
        for step in (-1, 1):
            place = places[span] + step
            while free and 0 <= place < len(spans) and abs(spans[order[place], 0] - start) <= 2 * longest:
                other_start, other_end = spans[order[place]]
                overlap, shorter = (
                    min(end, other_end) - max(start, other_start),
                    min(end - start, other_end - other_start),
                )
                free = not kept[order[place]] or overlap * (4 if strictly else 2) < shorter
                place += step
        kept[span] = free
    return order[kept[order]]
