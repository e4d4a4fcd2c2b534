"""Tables 1 and 2 of Lin et al. beside ours, from what each model made of each clip of AN4."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from kws.experiment.claims import Rate, cells
from kws.experiment.summary import table
from kws.graph.grammar.grammar import Grammar
from kws.score.error_rate import word_errors


class Outcome(NamedTuple):
    said: str
    heard: str
    found: list[str] | None  # the phrases; None where there is no grammar in the graph, but only the transcript


class Row(NamedTuple):
    key: str
    title: str
    baseline: str | None = None  # the row from which it differs in one thing
    paper: tuple[str, str] = ("", "")


class Table(NamedTuple):
    key: str
    title: str
    measures: tuple[str, str]
    measure: Callable[[Sequence[Outcome], Grammar], tuple[Rate, Rate]]
    rows: Sequence[Row]


def phrases_in(text: str, grammar: Grammar) -> list[str]:
    return [" ".join(text.split()[match.start : match.end]) for match in grammar.find(text)]


def _same_o(text: str) -> str:
    """The letter O and the digit "oh" sound the same, so they count as one word."""
    return " ".join("o" if word == "oh" else word for word in text.split())


def _errors(outcomes: Sequence[Outcome], grammar: Grammar) -> tuple[Rate, Rate]:
    """Of the numbers, those that the transcript lacks; and the word errors of all the clips."""
    lost = [f" {_same_o(p)} " not in f" {_same_o(o.heard)} " for o in outcomes for p in phrases_in(o.said, grammar)]
    errors = [word_errors([_same_o(o.said)], _same_o(o.heard))[0] for o in outcomes]
    return Rate.mean(lost), Rate(errors, [len(o.said.split()) for o in outcomes])


def _detections(outcomes: Sequence[Outcome], grammar: Grammar) -> tuple[Rate, Rate]:
    """A hit is the right name. A false alarm is a clip without any of the names in which one is found."""
    hits, alarms = [], []
    for said, heard, found in outcomes:
        names, found = phrases_in(said, grammar), phrases_in(_same_o(heard), grammar) if found is None else found
        hits += [name in found for name in names]
        alarms += [] if names else [bool(found)]
    return Rate.mean(hits), Rate.mean(alarms or [False])


NUMBERS = Table(
    "telephone_numbers",
    "Telephone numbers",
    ("String error", "Word error"),
    _errors,
    [
        Row("trigram", "Trigram", None, ("38", "15.3")),
        Row("grammar", "With the grammar", "trigram", ("28", "9.2")),
        Row("weighted", "With α and β", "grammar", ("14", "4.8")),
        Row("letter", "With `grammar.letter`", "weighted"),
        Row("learned", "With α and β refined by MMI", "weighted"),
        Row("arcs", "With the arcs' weights learned too", "learned"),
        Row("class", "With the class trigram", "grammar"),
        Row("default", "With the default weights*", "grammar"),
    ],
)
NAMES = Table(
    "names",
    "Names",
    ("Hits", "False alarms"),
    _detections,
    [
        Row("trigram", "Trigram"),
        Row("grammar", "With the grammar", "trigram", ("66.2", "3.6")),
        Row("weighted", "With α and β", "grammar", ("85.9", "14.8")),
        Row("weighted+rejection", "With rejection*", "weighted", ("84.6", "7.6")),
        Row("letter", "With `grammar.letter`", "weighted"),
        Row("class", "With the class trigram", "grammar"),
        Row("default", "With the default weights*", "grammar"),
        Row("default+rejection", "With rejection*", "default"),
        Row("alone", "Without the trigram", "grammar", ("85.6", "19.6")),
        Row("alone+rejection", "With rejection*", "alone", ("81.4", "8.9")),
        Row("oracle", "With a trigram of the test text: an upper bound", "trigram", ("88.7", "3.8")),
    ],
)


def figures(layout: Table, outcomes: Mapping[str, Sequence[Outcome]], grammar: Grammar) -> dict[str, Any]:
    """By row, the figure of each measure."""
    rates = {key: layout.measure(own, grammar) for key, own in outcomes.items()}
    return {
        row.key: [
            rate.figure(rates[row.baseline][i] if row.baseline else None) for i, rate in enumerate(rates[row.key])
        ]
        for row in layout.rows
    }


def tables(results: Mapping[str, Any]) -> str:
    lines, count = [["", "Model", *["Paper", "Ours", "Change (95%)"] * 2]], 0
    for layout in (NUMBERS, NAMES):
        found, numbers = results[layout.key], {row.key: count + i for i, row in enumerate(layout.rows, 1)}
        heads = [f"**{name}**, of {own['items']}" for name, own in zip(layout.measures, found["trigram"], strict=True)]
        lines.append(["", f"**{layout.title}**", "", heads[0], "", "", heads[1], ""])
        for row in layout.rows:
            title = f"As {numbers[row.baseline]}, {row.title[0].lower()}{row.title[1:]}" if row.baseline else row.title
            pairs = zip(row.paper, found[row.key], strict=True)
            lines.append([str(numbers[row.key]), title, *(c for paper, own in pairs for c in (paper, *cells(own)))])
        count += len(layout.rows)
    note = "\n\\* The default weights and the thresholds of rejection were chosen on AN4, these speakers included.\n"
    return table("The claim of Lin et al.: a grammar finds phrases, and weights find more (%)", lines) + note
