"""Lattices from a recogniser's best words, with here and there a choice between several."""

import math
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path

from kws.foreign.lattice import FINAL, START, Draft, NamedLattice
from kws.text.transcript import TimedWord

Choice = list[list[TimedWord]]  # equally likely runs of words, of which some may be empty but not all

_BREAK = 1.0  # seconds of pause that end an utterance
_LONGEST = 600.0  # seconds after which an utterance ends at any word


def chain_lattices(choices: Sequence[Choice], name: str, channel: int, path: Path) -> Iterator[NamedLattice]:
    """One for each utterance of a channel."""
    spans = [(min(w.start for run in c for w in run), max(w.end for run in c for w in run), c) for c in choices]
    spans.sort(key=lambda span: span[0])
    first, reached = 0, 0.0
    for i, following in enumerate([*(span[0] for span in spans[1:]), math.inf][: len(spans)]):
        reached = max(reached, spans[i][1])
        if following - reached >= _BREAK or (following >= reached > spans[first][0] + _LONGEST):
            yield _chain(spans[first : i + 1], path).finish(name, spans[first][0], channel)
            first = i + 1


def _chain(spans: Sequence[tuple[float, float, Choice]], path: Path) -> Draft:
    """A word ends by the start of the next."""
    draft, now = Draft(str(path)), spans[0][0]
    before: Hashable = START
    limits = [*(span[0] for span in spans[1:]), math.inf]
    for i, ((_, end, choice), limit) in enumerate(zip(spans, limits, strict=True)):
        end = min(end, limit)
        for n, run in enumerate(choice):
            node, at, share = before, now, -math.log(len(choice))
            for k, word in enumerate(run):
                start = min(max(word.start, at), end)
                draft.add(node, (i, n, k), "", share, start - at)
                at = max(start, min(word.end, end, run[k + 1].start if k + 1 < len(run) else end))
                node, share = (i, n, k, "end"), 0.0
                _add_word(draft, (i, n, k), node, word, at - start)
            if len(choice) > 1:
                draft.add(node, (i, "end"), "", share, end - at)
        before, now = ((i, "end"), end) if len(choice) > 1 else (node, at)
    draft.add(before, FINAL, "", 0.0, 0.0)
    return draft


def _add_word(draft: Draft, source: Hashable, destination: Hashable, word: TimedWord, seconds: float) -> None:
    """Beside it goes an unknown word with the rest of its probability."""
    confidence = 1.0 if word.confidence is None else min(word.confidence, 1.0)
    for text, probability in ((word.text, confidence), ("<unk>", 1 - confidence)):
        if probability > 0:
            draft.add(source, destination, text, math.log(probability), seconds)
