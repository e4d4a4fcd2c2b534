"""The models of whatever is said around the phrases."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kws.graph.ctc import compose_ctc
from kws.graph.grammar.grammar import Grammar
from kws.graph.graph import EPSILON, FINAL, Graph
from kws.graph.lexicon import compose_lexicon
from kws.graph.ngram import ngram_graph
from kws.lm.kneser_ney import estimate
from kws.lm.model import SPECIAL
from kws.text.alphabet import BLANK, BOUNDARY, Alphabet
from kws.text.rules import join, words
from kws.units.spelling import word_units

LABEL = "<phrase>"


class Doors(NamedTuple):
    """States of a filler, with a score for passing through each."""

    state: np.ndarray  # int [doors]
    score: np.ndarray  # float [doors]
    spaced: np.ndarray  # bool [doors]: true after a word boundary, false after a blank, for scripts without spaces


@dataclass(frozen=True)
class Filler:
    graph: Graph  # H∘L∘G, weighted for decoding
    spellings: Sequence[str]  # by unit
    entries: Doors  # where a phrase may begin
    returns: Doors  # where the filler goes on after one
    unfinished: bool  # whether the beginning of a phrase may stand alone


def parallel_filler(graph: Graph, spellings: Sequence[str]) -> Filler:
    """Any system's decoding graph, unchanged (Lin et al., section 3). A phrase is like one more unigram in it.

    Every history backs off to the unigrams' state, so that is the one which most arcs enter.
    """
    looping = graph.source == graph.destination
    entering = np.bincount(graph.destination[~looping], minlength=graph.num_states)
    spaced = graph.source[looping & (graph.label == BOUNDARY)]
    paused = np.setdiff1d(graph.source[looping & (graph.label == BLANK)], spaced)
    roots = np.array([states[entering[states].argmax()] for states in (spaced, paused)])
    returns = Doors(roots, np.zeros(2), np.array([True, False]))
    entries = Doors(np.append(roots, 0), np.zeros(3), np.array([True, False, True])) if roots[0] else returns
    return Filler(graph, spellings, entries, returns, unfinished=True)


def silent_filler() -> Filler:
    """Nothing but silence, which leaves the grammar alone to explain all speech."""
    graph = Graph.of([(0, 0, [BLANK, BOUNDARY], 0.0, EPSILON), (0, 0, FINAL, 0.0, FINAL)])
    doors = Doors(np.zeros(2, int), np.zeros(2), np.array([True, False]))
    return Filler(graph, [""], Doors(*(column[:1] for column in doors)), doors, unfinished=False)


def class_filler(
    sentences: Sequence[str],
    grammar: Grammar,
    spell: Callable[[str], str],
    alphabet: Alphabet,
    lm_scale: float,
    letter_bonus: float,
) -> Filler:
    """A word trigram trained with a label in place of the grammar's phrases (Lin et al., section 2).

    The words after a phrase depend on the label but not on what came before it, so one copy of the grammar serves.
    """
    labelled = [_labelled(sentence, grammar, spell) for sentence in sentences]
    known = {unit for units in labelled for unit in units if not alphabet.missing(unit)}
    model = estimate(labelled, 3, sorted(known | {LABEL}))
    label, mark = model.vocabulary.index(LABEL), len(alphabet)  # a letter of its own shows where the label went
    spellings = [unit if unit in known else "" for unit in ("",) * len(SPECIAL) + model.vocabulary[len(SPECIAL) :]]
    letters = [[mark, BOUNDARY] if i == label else alphabet.encode(text) for i, text in enumerate(spellings)]

    units = ngram_graph(model)
    labels = units.label == label
    unigram = np.bincount(units.source[units.label > EPSILON]).argmax()
    after = units.destination[labels & (units.source == unigram)][0]
    units = replace(units, destination=np.where(labels, after, units.destination))
    graph = compose_ctc(compose_lexicon(units, letters)).weighted(lm_scale, letter_bonus)

    opening = (graph.label == mark) & (graph.source != graph.destination)
    closing = np.isin(graph.source, graph.destination[opening]) & (graph.label == BOUNDARY)
    spaced = graph.source[(graph.source == graph.destination) & (graph.label == BOUNDARY)]
    entries = Doors(graph.source[opening], graph.score[opening] - letter_bonus, np.isin(graph.source[opening], spaced))
    states, scores = np.tile(graph.destination[closing], 2), np.tile(graph.score[closing] - letter_bonus, 2)
    returns = Doors(states, scores, np.repeat([True, False], closing.sum()))
    return Filler(Graph(*graph.arcs(graph.label != mark)), spellings, entries, returns, unfinished=False)


def _labelled(sentence: str, grammar: Grammar, spell: Callable[[str], str]) -> list[str]:
    """A normalised sentence as spelled words and labels."""
    said, units, done = words(sentence), [], 0
    for start, end, arcs in [*grammar.find(sentence), (len(said), 0, ())]:
        if between := spell(join(said[done:start])):
            units += word_units(f"{between} ")
        units += [LABEL] * bool(arcs)
        done = end
    return units
