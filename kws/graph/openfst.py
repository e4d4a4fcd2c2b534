"""OpenFst's text format, in which a weight is a cost: minus a score.

source destination input [output] [weight]     an arc; the first line's source is the start
state [weight]                                 a final state
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.errors import KwsError
from kws.graph.graph import EPSILON, FINAL, Graph

MAX_LINES = 20_000_000
_LARGEST = 2**31 - 1  # of labels
_WEIGHT = re.compile(r"[-+]?([\d.,]+(e[-+]?\d+)?|inf|infinity)", re.I)
_EPSILONS = ("<eps>", "<epsilon>")


class NamedGraph(NamedTuple):
    graph: Graph
    symbols: list[str] | None  # by label, for input and output alike; None if the labels are numbers


def render_openfst(graph: Graph) -> str:
    """A transducer with numbers for labels. The arcs from a state to the final one add up to its final weight."""
    final = graph.label == FINAL
    ending = np.full(graph.num_states, -np.inf)
    np.logaddexp.at(ending, graph.source[final], graph.score[final])
    rows = zip(*(column.tolist() for column in graph.arcs(~final)), strict=True)
    lines = [f"{source}\t{goal}\t{label}\t{aux}\t{_cost(score)}\n" for source, goal, label, score, aux in rows]
    ends = [f"{state}\t{_cost(ending[state])}\n" for state in np.unique(graph.source[final]).tolist()]
    starts_with_arc = len(lines) and graph.source[~final][0] == 0
    return "".join(lines + ends if starts_with_arc else ends + lines)


def _cost(score: float) -> str:
    return "Infinity" if score == -math.inf else f"{0.0 - score:.9g}"


def parse_openfst(text: str, path: Path, max_lines: int = MAX_LINES) -> NamedGraph:
    """Read an acceptor or a transducer, as ``fstprint`` or ``k2.to_str(openfst=True)`` write them.

    Labels are symbols if any is not a number, and then ``<eps>`` is label 0. An acceptor gets its labels as auxiliary
    labels too. Epsilon arcs stay, and arcs of infinite cost are dropped.
    """
    if text.count("\n") > max_lines:
        raise KwsError(f"{path}: has over {max_lines:,} lines, which is the limit; make the graph smaller")
    arcs = [fields for _, _, fields in _lines(text) if len(fields) > 2]
    first_weight = 3 if _is_acceptor(arcs) else 4
    named = not all(_is_label(label) for fields in arcs for label in fields[2:first_weight])
    del arcs
    states: dict[int, int] = {}
    symbols = {_EPSILONS[0]: EPSILON}
    rows = []
    for number, line, fields in _lines(text):
        place = _Line(path, number, line)
        if len(fields) > first_weight + 1:
            kind = "an acceptor" if first_weight == 3 else "a transducer"
            raise place.error(first_weight + 1, f"is one field too many for {kind}; check this line against the others")
        is_arc = len(fields) > 2
        if is_arc and len(fields) < first_weight:
            raise place.error(2, "needs an output label after it, as the other arcs have")
        ends = [states.setdefault(place.state(fields, at), len(states)) for at in range(1 + is_arc)]
        score = place.score(fields, first_weight if is_arc else 1)
        if not is_arc:
            labels = [FINAL]
        elif named:
            names = [_EPSILONS[0] if name in _EPSILONS else name for name in fields[2:first_weight]]
            labels = [symbols.setdefault(name, len(symbols)) for name in names]
        else:
            labels = [place.label(fields, at) for at in range(2, first_weight)]
        if score > -math.inf:
            rows.append((ends[0], ends[-1], labels[0], score, labels[-1]))
    return NamedGraph(_graph(rows, path), list(symbols) if named else None)


def _graph(rows: list[tuple[int, int, int, float, int]], path: Path) -> Graph:
    table = np.array(rows, np.float64).reshape(-1, 5)
    source, destination, label = table.T[:3]
    # k2 writes its final arcs as arcs, and then names the state that they lead to.
    table = table[~np.isin(source, destination[(label == FINAL) & (source != destination)])]
    if not (table[:, 2] == FINAL).any():
        raise KwsError(f"{path}: has no final state; add a line that holds only the number of one")
    if not (table[:, 0] == 0).any():
        raise KwsError(f"{path}: nothing leaves the start, which is the first line's state; put its arcs first")
    return Graph.of([tuple(table.T)])  # type: ignore[list-item]


def _lines(text: str) -> Iterator[tuple[int, str, list[str]]]:
    for number, line in enumerate(text.split("\n"), 1):
        if (fields := line.split()) and not fields[0].startswith("#"):
            yield number, line, fields


def _is_label(field: str) -> bool:
    return field == "-1" or (field.isascii() and field.isdigit())


def _is_acceptor(arcs: list[list[str]]) -> bool:
    """The first arc with three or five fields decides. Four are an acceptor's with a weight, or a transducer's."""
    if count := next((len(fields) for fields in arcs if len(fields) != 4), None):
        return count == 3
    if all(_is_label(fields[2]) and _is_label(fields[3]) for fields in arcs):
        return False
    return all(_WEIGHT.fullmatch(fields[3]) for fields in arcs) and any(fields[2] != fields[3] for fields in arcs)


class _Line(NamedTuple):
    """A line of the file. ``at`` is the index of the field to read, or to name in an error."""

    path: Path
    number: int
    line: str

    def error(self, at: int, problem: str) -> KwsError:
        field = list(re.finditer(r"\S+", self.line))[at]
        return KwsError(f"{self.path}, line {self.number}, column {field.start() + 1}: {field[0][:40]!r} {problem}")

    def state(self, fields: list[str], at: int) -> int:
        if not (fields[at].isascii() and fields[at].isdigit() and len(fields[at]) < 19):
            raise self.error(at, "is not a state; write arcs as `source destination label [output] [weight]`")
        return int(fields[at])

    def label(self, fields: list[str], at: int) -> int:
        if len(fields[at]) > 10 or int(fields[at]) > _LARGEST:
            raise self.error(at, f"is too large for a label; keep labels up to {_LARGEST}")
        if fields[at] == "-1" and fields[2] != "-1":
            raise self.error(at, "marks only the arcs into the final state; use 0 for no output")
        return int(fields[at])

    def score(self, fields: list[str], at: int) -> float:
        try:
            cost = float(fields[at].replace(",", ".")) if at < len(fields) else 0.0
        except ValueError:
            cost = math.nan
        if not (abs(cost) < 1e30 or cost == math.inf):
            raise self.error(at, "is not a weight; give a cost such as 0.5")
        return -cost
