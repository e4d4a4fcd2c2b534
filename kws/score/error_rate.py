"""Word and character error rates of normalised texts: the edits over all pairs, per unit of the references."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, pairwise

from rapidfuzz.distance import Levenshtein

from kws.text.rules import is_unspaced, words


def word_error_rate(references: Iterable[str], hypotheses: Iterable[str]) -> float:
    """In a script without spaces each character counts as a word."""
    return _error_rate(references, hypotheses, words)


def character_error_rate(references: Iterable[str], hypotheses: Iterable[str]) -> float:
    """The space between two words counts as a character, unless it borders on a script without spaces."""
    return _error_rate(references, hypotheses, _characters)


def word_errors(utterances: Sequence[str], heard: str) -> list[int]:
    """The edits that fall to each of a recording's utterances, when all its words are aligned with what was heard."""
    said = [words(utterance) for utterance in utterances]
    starts, errors = list(accumulate(map(len, said[:-1]))), [0] * len(said)
    for edit in Levenshtein.editops([word for line in said for word in line], words(heard)):
        errors[bisect_right(starts, edit.src_pos)] += 1
    return errors


def _characters(text: str) -> str:
    tokens = text.split()
    rest = (b if is_unspaced(a[-1]) or is_unspaced(b[0]) else f" {b}" for a, b in pairwise(tokens))
    return "".join([*tokens[:1], *rest])


def _error_rate(references: Iterable[str], hypotheses: Iterable[str], split: Callable[[str], Sequence[str]]) -> float:
    edits = length = 0
    for reference, hypothesis in zip(map(split, references), map(split, hypotheses), strict=True):
        edits += Levenshtein.distance(reference, hypothesis)
        length += len(reference)
    return edits / max(length, 1)
