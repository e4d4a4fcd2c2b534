"""Pairing detections with references, one to one."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence

from kws.score.nist import Candidate

COLLAR = 0.5  # seconds by which a detection's midpoint may miss its reference

_TINY = 1e-5  # the least denominator


def pair(
    references: Sequence[tuple[float, float]], candidates: Sequence[Candidate], low: float | None, high: float | None
) -> dict[int, int]:
    """Which reference (start, end) each of one keyword's candidates on one track gets, if any; both by number.

    ``low`` and ``high`` are the range of scores, if the kwslist states it.
    """
    if len(candidates) == 1:  # the commonest case, in which nothing competes
        middle = candidates[0].start + candidates[0].duration / 2
        within = [
            (abs(a + b - 2 * middle), r) for r, (a, b) in enumerate(references) if a - COLLAR <= middle <= b + COLLAR
        ]
        return {0: min(within)[1]} if within else {}
    scores = [c.score for c in candidates]
    low, high = min(scores) if low is None else low, max(scores) if high is None else high
    middles = sorted([(c.start + c.duration / 2, i) for i, c in enumerate(candidates)])
    weights, numbers = [], []
    for number, (start, end) in enumerate(references):
        near = middles[bisect_left(middles, (start - COLLAR, -1)) : bisect_right(middles, (end + COLLAR, math.inf))]
        if near:
            weights.append({i: _weight(candidates[i], start, end, low, high) for _, i in near})
            numbers.append(number)
    return {column: numbers[row] for column, row in best_matching(weights).items()}


def _weight(candidate: Candidate, start: float, end: float, low: float, high: float) -> float:
    """KWSEval's merit of a pair: more pairs come first, then higher scores, then more overlap."""
    overlap = min(end, candidate.start + candidate.duration) - max(start, candidate.start)
    return 1 + 1e-6 * (candidate.score - low) / max(high - low, _TINY) + 1e-8 * overlap / max(end - start, _TINY)


def best_matching(weights: Sequence[Mapping[int, float]]) -> dict[int, int]:
    """The matching of greatest weight, as column -> row, where ``weights[row]`` maps columns (from 0) to weights."""
    wanted = {row: max(own, key=own.__getitem__) for row, own in enumerate(weights) if max(own.values(), default=0) > 0}
    if len(set(wanted.values())) == len(wanted):  # no two rows compete, so scoring need not wait for SciPy's import
        return {column: row for row, column in wanted.items()}

    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    # SciPy matches every row, so each gets a spare column of weight 0. It takes 0 for no edge, so all weights gain 1.
    edges = [(row, column, weight + 1) for row in wanted for column, weight in weights[row].items() if weight > 0]
    first_spare = max(column for _, column, _ in edges) + 1
    edges += [(row, first_spare + row, 1.0) for row in range(len(weights))]
    rows, columns, values = zip(*edges, strict=True)
    matched = min_weight_full_bipartite_matching(csr_matrix((values, (rows, columns))), maximize=True)
    return {int(column): int(row) for row, column in zip(*matched, strict=True) if column < first_spare}
