"""A paper's figures beside ours, with intervals that show whether a difference is more than noise."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kws.score.bootstrap import ratio_interval


class Rate(NamedTuple):
    """Σ counts / Σ totals over utterances or keywords, such as errors over words."""

    counts: Sequence[float]
    totals: Sequence[float]

    @classmethod
    def mean(cls, values: Sequence[float]) -> "Rate":
        return cls(values, [1] * len(values))

    def figure(self, baseline: "Rate | None" = None) -> dict[str, Any]:
        """The value and its 95% interval; and the paired change from a baseline on the same items, in their order."""
        figure = {
            "items": len(self.counts),
            "value": float(np.sum(self.counts) / np.sum(self.totals)),
            "interval": ratio_interval(self.counts, self.totals),
        }
        if baseline is None:
            return figure | {"change": None}
        differences = np.subtract(self.counts, baseline.counts, dtype=float).tolist()
        return figure | {"change": Rate(differences, self.totals).figure()}


def cells(figure: dict[str, Any], scale: float = 100, digits: int = 1) -> list[str]:
    """Two cells of a table: the value, and its change. The interval stands beside the change, if there is one."""

    def spanned(figure: dict[str, Any], sign: str = "") -> str:
        numbers = (round(scale * number, digits) + 0.0 for number in (figure["value"], *figure["interval"]))
        return "{} ({} to {})".format(*(f"{number:{sign}.{digits}f}" for number in numbers))

    if not figure["change"]:
        return [spanned(figure), ""]
    return [f"{scale * figure['value']:.{digits}f}", spanned(figure["change"], "+")]
