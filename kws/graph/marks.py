"""Making a hybrid system's fragments form whole words, which a back-off model alone does not ensure."""

import numpy as np

from kws.graph.graph import EPSILON, Graph


def whole_words(graph: Graph, continues: np.ndarray, unfinished: np.ndarray) -> Graph:
    """The paths of an acceptor on which a unit continues a word if and only if the unit before left it unfinished.

    Both arguments are bool [units]. State ``s`` becomes ``2 s`` between words and ``2 s + 1`` within one.
    """
    empty, spoken = graph.label == EPSILON, graph.label > EPSILON
    source = 2 * graph.source + (spoken & continues[graph.label])
    destination = 2 * graph.destination + (spoken & unfinished[graph.label])
    within = source[empty] + 1, destination[empty] + 1, EPSILON, graph.score[empty], EPSILON
    return Graph.of([(source, destination, graph.label, graph.score, graph.aux_label), within])
