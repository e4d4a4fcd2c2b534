"""G: a back-off language model as an acceptor of units."""

import numpy as np

from kws.graph.graph import EPSILON, FINAL, Arcs, Graph
from kws.lm.model import END, START, BackoffModel, positions


def _keys(rows: np.ndarray) -> np.ndarray:
    """One byte string per row, which sort as the rows do."""
    return np.ascontiguousarray(rows, ">u4").view(f"V{4 * rows.shape[1]}").ravel()


class _Histories:
    """Numbers the contexts of a model. The empty one is 0."""

    def __init__(self, model: BackoffModel) -> None:
        self.keys = [_keys(ngrams) for ngrams in model.ngrams[:-1]]
        self.firsts = np.cumsum([1, *map(len, self.keys)])

    def longest_suffix(self, rows: np.ndarray) -> np.ndarray:
        states = np.zeros(len(rows), np.int64)
        for n, known in enumerate(self.keys[: rows.shape[1]], 1):
            found = positions(known, _keys(rows[:, -n:]))
            states = np.where(found >= 0, self.firsts[n - 1] + found, states)
        return states


def ngram_graph(model: BackoffModel) -> Graph:
    """One state per context, with an epsilon arc to the next shorter one. Labels are the model's vocabulary ids."""
    histories = _Histories(model)
    start = int(histories.longest_suffix(np.array([[START]]))[0])
    groups: list[Arcs] = []
    for n, (ngrams, log_probs) in enumerate(zip(model.ngrams, model.log_probs, strict=True), 1):
        unit = ngrams[:, -1]
        source, destination = histories.longest_suffix(ngrams[:, :-1]), histories.longest_suffix(ngrams)
        spoken, ending = unit > END, unit == END
        groups.append((source[spoken], destination[spoken], unit[spoken], log_probs[spoken], unit[spoken]))
        groups.append((source[ending], 0, FINAL, log_probs[ending], FINAL))
        if n < model.order:
            shorter = histories.longest_suffix(ngrams[:, 1:])
            groups.append((destination[~ending], shorter[~ending], EPSILON, model.backoffs[n - 1][~ending], EPSILON))
    renumbered = np.arange(histories.firsts[-1])
    renumbered[[0, start]] = start, 0
    return Graph.of((renumbered[np.asarray(s)], renumbered[np.asarray(d)], *rest) for s, d, *rest in groups)  # type: ignore[misc]
