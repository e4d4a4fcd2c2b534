"""Telling when Whisper has begun to repeat itself."""

from collections.abc import Sequence

import numpy as np

_ROUNDS, _TOKENS = 4, 24  # a loop has at least so many of both


def before_loop(tokens: Sequence[int]) -> int:
    """How many tokens there are up to the end of the first round of a loop; all, if there is none."""
    row, ends = np.array(tokens), [len(tokens)]
    for period in range(1, len(row) // _ROUNDS + 1):
        again = max((_ROUNDS - 1) * period, _TOKENS - period)  # tokens that equal those of one round before
        same = np.append(0, np.cumsum(row[period:] == row[:-period]))
        ends += (np.flatnonzero(same[again:] - same[:-again] == again)[:1] + period).tolist()
    return min(ends)
