"""From Whisper's tokens to words, each with the words that nearly took its place."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise

from kws.text.rules import is_unspaced
from kws.text.transcript import Word
from kws.whisper.loops import before_loop
from kws.whisper.model import Tokens
from kws.whisper.timing import token_times

_LEAST = 0.001  # probability of a rival that is kept
_MOST = 12  # rivals of a word
_BROKEN = "\ufffd"  # what some of a character's bytes decode to


def to_words(tokens: Tokens, text: Callable[[list[int]], str]) -> list[Word]:
    """The words up to the second round of any loop. ``text`` decodes tokens, leaving special ones out."""
    chosen, words = tokens.chosen[: before_loop(tokens.chosen)], []
    times = token_times(tokens.attention[: len(chosen) + 1])
    for first, end in pairwise([*_word_starts(chosen, text), len(chosen)]):
        lettered = [i for i in range(first, end) if _has_letters(text(chosen[i : i + 1]))]
        if (written := text(chosen[first:end]).replace(_BROKEN, "").strip()) and lettered:
            last = lettered[-1] + 1  # punctuation takes the time of the pause that follows
            probability = float(tokens.probabilities[lettered[0] : last, 0].prod())
            rivals = _rivals(tokens, lettered[0], last, text)
            words.append(Word(written, float(times[lettered[0], 0]), float(times[last - 1, 1]), probability, rivals))
    return words


def _has_letters(piece: str) -> bool:
    return any(character.isalnum() or character in _BROKEN + "%&" for character in piece)


def _word_starts(tokens: list[int], text: Callable[[list[int]], str]) -> Iterator[int]:
    """A word begins at a space. In a script without spaces, it begins with each token that begins a character."""
    first, before = 0, " "
    for end in range(1, len(tokens) + 1):
        piece = text(tokens[first:end])
        if piece and (not piece.endswith(_BROKEN) or end - first > 3):
            unspaced = is_unspaced(before[-1]) or is_unspaced(piece[0])
            if not first or piece[0].isspace() or (unspaced and piece[0].isalnum()):
                yield first
            first, before = end, piece


def _rivals(tokens: Tokens, first: int, end: int, text: Callable[[list[int]], str]) -> tuple[tuple[str, float], ...]:
    """Put each likely token in the place of one of the word's, with and without those that followed it.

    After `` Kow|al|ski``, the rival ``el`` of the second token gives *Kowelski* and *Kowel*. A rival of the token after
    the word may lengthen it, as ``'s`` does.
    """
    own, found, reached = text(tokens.chosen[first:end]).strip(), defaultdict[str, float](float), 1.0
    for step in range(first, min(end + 1, len(tokens.rivals))):
        head, tail = tokens.chosen[first:step], tokens.chosen[step + 1 : end]
        for token, probability in zip(tokens.rivals[step, 1:].tolist(), tokens.probabilities[step, 1:], strict=True):
            piece = text([token])
            if reached * probability < _LEAST or (step == end and (piece[:1].isspace() or is_unspaced(own[-1]))):
                continue
            if not _has_letters(piece):
                spellings = {text(head)}
            else:
                spellings = {text([*head, token, *tail]), text(head if head and piece[0] == " " else [*head, token])}
            for spelling in spellings:
                found[spelling.strip()] += reached * float(probability)
        reached *= float(tokens.probabilities[step, 0])
    usable = [(rival, min(p, 1.0)) for rival, p in found.items() if rival and rival != own and _BROKEN not in rival]
    return tuple(sorted(usable, key=lambda rival: (-rival[1], rival[0]))[:_MOST])
