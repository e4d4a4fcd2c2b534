"""An acceptor or transducer of words in OpenFst's text format, as a grammar."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path

from kws.errors import KwsError
from kws.graph.grammar.network import MAX_ARCS, WordNetwork
from kws.graph.grammar.syntax import Position
from kws.graph.graph import EPSILON, FINAL
from kws.graph.openfst import parse_openfst

_SILENT = re.compile(r"<(eps|epsilon|s|/s)>|#\d+|@0@|ε", re.IGNORECASE)
_ARC = re.compile(r"[0-9]++[ \t]++[0-9]++[ \t]++(\S++)([ \t]++\S++){0,2}[ \t]*+$", re.MULTILINE)
_ENDING = re.compile(r"^[ \t]*+[0-9]++([ \t]++[-+.\deE]++)?[ \t]*+$", re.MULTILINE)
_MAX_COST = 1000.0  # nats; more is as good as never


def is_openfst(text: str) -> bool:
    """Whether a text begins with an arc, and is no list of telephone numbers or addresses."""
    first = _ARC.match(text.lstrip())
    return bool(first and (first[0].split()[0] == "0" or (not first[1].isdigit() and _ENDING.search(text))))


def add_openfst(text: str, path: Path, rule: str, table: Callable[[], Mapping[str, str]], network: WordNetwork) -> None:
    """Input labels are the words, and output labels that differ from them are tags.

    Args:
        table: gives the word for each number, if the labels are numbers.
    """
    graph, symbols = parse_openfst(text, path, max_lines=2 * MAX_ARCS)
    names = {str(label): symbol for label, symbol in enumerate(symbols)} if symbols else table()

    def word(label: int) -> str:
        if label != EPSILON and str(label) not in names:
            raise KwsError(
                f"{path}: the label {label} is in no symbol table; put words.txt beside the file, or print it with "
                "fstprint --isymbols=... --osymbols=..."
            )
        return "" if label == EPSILON or _SILENT.fullmatch(names[str(label)]) else names[str(label)]

    states = [network.state() for _ in range(graph.num_states)]
    network.link(0, states[0])
    columns = graph.source, graph.destination, graph.label, graph.score.clip(-_MAX_COST, _MAX_COST), graph.aux_label
    for source, goal, label, score, output in zip(*(column.tolist() for column in columns), strict=True):
        if label == FINAL:
            network.end(states[source], rule, score)
            continue
        said, tags = word(label), (word(output),) if output not in (label, FINAL) and word(output) else ()
        if not said:
            network.link(states[source], states[goal], score, tags)
        elif complaint := network.say(states[source], states[goal], said, score, tags):
            found = re.search(rf"(?<=\s){re.escape(said if symbols else str(label))}(?!\S)", text)
            raise Position(path, text, found.start() if found else 0).error(complaint)
