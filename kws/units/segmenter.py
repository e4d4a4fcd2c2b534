"""Learning to cut sentences into the units of one system."""

import random
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from kws.errors import KwsError
from kws.text.segmentation import WordList
from kws.units.morphs import learn_morphs
from kws.units.ngrams import learn_ngrams
from kws.units.pieces import learn_pieces
from kws.units.settings import UnitSettings
from kws.units.spelling import Splitter, by_word, characters, spaced_words, word_units
from kws.units.viterbi import MAX_TEXT

# Cuts each of some normalised sentences into units that join to give the sentence and a final space.
Segmenter = Callable[[Sequence[str]], list[list[str]]]

MAX_WORD = 100  # characters; a longer word is cut into single letters
_SAMPLE = 1_000_000  # characters that an inventory is learned from

_LEARNERS = {"morph": learn_morphs, "ngram": learn_ngrams, "sentencepiece": learn_pieces}


def learn_segmenters(sentences: Sequence[str], letters: str, settings: UnitSettings) -> list[Segmenter]:
    """Learn from normalised sentences: one segmenter, or for the merged kind one per type of unit.

    A word with a letter outside ``letters`` is never cut, and is not learned from.
    """
    settings.check()
    if settings.kind == "word":
        cut = WordList.learn(filter(set(letters + " ").issuperset, sentences)).cut
        return [lambda sentences: [list(map(sys.intern, word_units(s + " ", cut))) if s else [] for s in sentences]]
    splitters: list[Splitter]
    if settings.kind == "character":
        splitters = [lambda texts: [list(map(sys.intern, characters(text))) for text in texts]]
    elif settings.kind == "merged":
        texts = _sample(sentences, letters, settings.seed)
        splitters = [by_word(lambda word: [word]), learn_morphs(texts, letters, settings)]
        for learn in (learn_ngrams, learn_pieces):
            splitters += [learn(texts, letters, replace(settings, cross_word=cross)) for cross in (False, True)]
    else:
        splitters = [_LEARNERS[settings.kind](_sample(sentences, letters, settings.seed), letters, settings)]
    return [partial(_segment, split, letters) for split in splitters]


def _parts(sentence: str, allowed: set[str]) -> Iterator[str | list[str]]:
    """A sentence and its final space as runs of words for a splitter, and between them lists of ready-made units."""
    if allowed.issuperset(sentence) and len(sentence) < MAX_TEXT and max(map(len, sentence.split(" "))) < MAX_WORD:
        yield sentence + " " if sentence else ""
        return
    run = ""
    for word in spaced_words(sentence + " "):
        if not allowed.issuperset(word) or len(word) > MAX_WORD:
            yield run
            yield characters(word) if allowed.issuperset(word) else [word]
            run = ""
        elif len(run) + len(word) > MAX_TEXT:
            yield run
            run = word
        else:
            run += word
    yield run


def _runs(parts: Sequence[Sequence[str | list[str]]]) -> list[str]:
    return [part for sentence in parts for part in sentence if part and isinstance(part, str)]


def _segment(split: Splitter, letters: str, sentences: Sequence[str]) -> list[list[str]]:
    allowed = set(letters + " ")
    parts = [[part for part in _parts(sentence, allowed) if part] for sentence in sentences]
    cut = iter(split(_runs(parts)))
    return [[unit for part in row for unit in (next(cut) if isinstance(part, str) else part)] for row in parts]


def _sample(sentences: Sequence[str], letters: str, seed: int) -> list[str]:
    """The runs of words that can be learned from, or a random choice of them if they are too many."""
    allowed = set(letters + " ")
    runs = _runs([list(_parts(sentence, allowed)) for sentence in sentences])
    if not runs:
        raise KwsError(f"the text has no word to learn units from; give text written in the letters {letters[:60]}")
    size = sum(map(len, runs))
    return runs if size <= _SAMPLE else random.Random(seed).sample(runs, len(runs) * _SAMPLE // size)
