"""L∘G: spelling out an acceptor of units."""

from collections.abc import Sequence

import numpy as np

from kws.arrays import expand_rows, row_starts
from kws.errors import KwsError
from kws.graph.graph import EPSILON, FINAL, Arcs, Graph

MAX_EPSILON_CHAIN = 64  # a language model's is its order


def compose_lexicon(units: Graph, spellings: Sequence[Sequence[int]]) -> Graph:
    """Turn an acceptor of units into an epsilon-free transducer from letters to units.

    The units that leave one state share a prefix tree with language-model look-ahead: each branch is charged the best
    score below it. Once a branch holds only one unit, the rest of its spelling is shared by all arcs with that unit and
    destination. A unit's label stands on its last letter.

    Args:
        spellings: for each unit, its letters' labels. Units without any are left out.
    """
    lengths = np.array([len(spelling) for spelling in spellings])
    letters = np.fromiter((label for spelling in spellings for label in spelling), np.int64)
    offsets = np.cumsum(lengths) - lengths
    width = letters.max(initial=0) + 1

    groups: list[Arcs] = [units.arcs(units.label <= EPSILON)]
    spelled = (units.label > EPSILON) & (lengths[units.label] > 0)
    # One row for each arc still being spelled: its node in the tree, and the part of its score not yet charged.
    state, goal, unit, owed, _ = units.arcs(spelled)
    state, states = state.astype(np.int64), units.num_states - 1
    for depth in range(lengths.max(initial=0)):
        letter = letters[offsets[unit] + depth]
        last = lengths[unit] == depth + 1
        groups.append((state[last], goal[last], letter[last], owed[last], unit[last]))
        state, goal, unit, owed, letter = (column[~last] for column in (state, goal, unit, owed, letter))

        branches, branch, sizes = np.unique(state * width + letter, return_inverse=True, return_counts=True)
        best = np.full(len(branches), -np.inf, np.float32)
        np.maximum.at(best, branch, owed)
        alone = sizes[branch] == 1
        place = np.where(alone, len(branches) + goal.astype(np.int64) * len(lengths) + unit, branch)
        places, first, following = np.unique(place, return_index=True, return_inverse=True)
        targets = np.empty(len(branches), np.int64)
        targets[branch] = states + following
        groups.append((branches // width, targets, branches % width, best, EPSILON))

        going = ~alone
        going[first] = True  # of the arcs that share a tail, one goes on to build it
        state, goal, unit, owed = (column[going] for column in (states + following, goal, unit, owed - best[branch]))
        states += len(places)
    return _without_epsilons(Graph.of(groups))


def _without_epsilons(graph: Graph) -> Graph:
    """Let each arc also lead wherever epsilons lead from its destination.

    Few arcs enter a language model's state and many leave the states that it backs off to, so this is far smaller than
    copying the arcs that follow an epsilon. Only the start state, which no arc enters, needs that.
    """
    empty = graph.label == EPSILON
    from_state, to_state, _, cost, _ = graph.arcs(empty)
    first_epsilon = row_starts(from_state, graph.num_states)
    real = Graph(*graph.arcs(~empty))
    first_real = row_starts(real.source, graph.num_states)

    def closure(states: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(place in ``states``, state reached, score) for each path of epsilons to a state with a way on."""
        steps = [(np.arange(len(states)), states, np.zeros(len(states), np.float32))]
        while len(steps[-1][0]):
            if len(steps) > MAX_EPSILON_CHAIN:
                raise KwsError(f"the graph has a cycle of epsilon arcs, or over {MAX_EPSILON_CHAIN} in a row")
            origin, reached, score = steps[-1]
            owner, arc = expand_rows(first_epsilon, reached)
            steps.append((origin[owner], to_state[arc], score[owner] + cost[arc]))
        origin, reached, score = map(np.concatenate, zip(*steps, strict=True))
        alive = (first_real[reached + 1] > first_real[reached]) | (reached == graph.num_states - 1)
        return origin[alive], reached[alive], score[alive]

    arc, reached, extra = closure(real.destination)
    source, _, label, score, aux = real.arcs(arc)
    body = Graph.of([(source + 1, reached + 1, label, score + extra, aux)])
    _, openings, extra = closure(np.zeros(1, np.int32))
    owner, arc = expand_rows(body.first_arc, openings + 1)
    _, destination, label, score, aux = body.arcs(arc)
    return Graph.of([(0, destination, label, score + extra[owner], aux), body.arcs(np.arange(len(body.label)))])


def letter_loop(labels: int) -> Graph:
    """The transducer that copies any letters and boundaries, for an alphabet of this size."""
    letters = np.arange(1, labels)
    return Graph.of([(0, 0, letters, 0.0, letters), (0, 0, FINAL, 0.0, FINAL)])
