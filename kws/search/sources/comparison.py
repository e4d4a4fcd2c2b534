"""How the words that a recogniser wrote differ from a keyword."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from rapidfuzz.distance import Levenshtein, Prefix

from kws.text.frequencies import frequencies, has_list
from kws.text.language import split_code
from kws.text.rules import is_unspaced, words

_FILLERS = {
    "": "ehm eh hm hmm mm uh uhm",
    "en": "ah er erm um",
    "de": "äh ähm",
    "fr": "euh",
    "ru": "э эм",
    "zh": "呃 嗯",
}
_COMMON = 3.5  # on Zipf's scale
_ENDING = 3  # letters
_USUALLY_REAL, _USUAL_FREQUENCY = 0.6, 4.0
_HOPELESS = 0.6  # edits for each letter from which the details do not matter


@cache
def fillers(language: str) -> tuple[str, ...]:
    """The sounds of hesitation, which may come between the words of a phrase."""
    return (*_FILLERS[""].split(), *_FILLERS.get(split_code(language)[0], "").split())


def compare(keyword: str, heard: Sequence[str], language: str) -> dict[str, np.ndarray]:
    """For each of the normalised texts ``heard``, float64 features:

    edits       the edit distance
    frequency   of the rarest word that was written in place of the keyword's; see ``frequencies``
    real        1 if that is in the list of words. In a language without a list, both have their usual values
    wanted      the frequency of the keyword's own word there; a recogniser seldom misspells a common one
    common      the frequency of the keyword's rarest word
    commoner    by how much it is more frequent than the word that it replaces
    ending      1 if the two differ only in their last letters
    phrase      1 if the keyword has several words, which the rest are about
    word edits  for each letter of the word that has most
    inserted    1 if another word stands between two of the keyword's
    """
    wanted, places = words(keyword), {text: place for place, text in enumerate(dict.fromkeys(heard))}
    is_phrase, table = len(wanted) > 1, np.zeros((len(places), 4))
    others, replaced = [""] * len(places), [""] * len(places)
    for text, place in places.items():
        said = _fluent(words(text), wanted, language) if is_phrase else [text]
        text = ("" if is_unspaced(keyword[0]) and " " not in text else " ").join(said)
        table[place, 0] = edits = Levenshtein.distance(keyword, text)
        if edits > _HOPELESS * len(keyword) + 2 * is_phrase and keyword not in text:
            table[place, 1] = is_phrase
        elif edits:
            other = others[place] = " ".join(word for word in text.split() if word not in keyword.split())
            own = replaced[place] = " ".join(word for word in keyword.split() if word not in text.split())
            table[place, 3] = Prefix.similarity(own, other) >= max(len(own) - _ENDING, len(other) - _ENDING, _ENDING)
            if is_phrase:
                table[place, 1:3] = _word_edits(wanted, said), _has_inserted(wanted, said, language)
    rows = np.array([places[text] for text in heard], np.int64)
    frequency = frequencies([*others, *replaced, keyword], language)
    named = dict(zip(("edits", "word edits", "inserted", "ending"), table[rows].T, strict=True))
    written, missing = frequency[rows], frequency[len(places) + rows]
    named["commoner"] = np.where((written > 0) & (missing > 0), written - missing, 0.0)
    named["real"], named["wanted"] = (written > 0).astype(float), missing
    named["common"] = np.full(len(rows), frequency[-1] if has_list(language) else _USUAL_FREQUENCY)
    if not has_list(language):
        named["real"] = np.array([bool(text) for text in others], float)[rows] * _USUALLY_REAL
        written, named["wanted"] = named["real"] * _USUAL_FREQUENCY, (named["real"] > 0) * _USUAL_FREQUENCY
    return named | {"frequency": written, "phrase": np.full(len(rows), float(is_phrase))}


def _fluent(said: list[str], wanted: Sequence[str], language: str) -> list[str]:
    """Without fillers and repetitions, unless the keyword has them too."""
    return [
        word
        for i, word in enumerate(said)
        if not (word in fillers(language) and word not in wanted)
        and not (i and word == said[i - 1] and said[: i + 1].count(word) > wanted.count(word) > 0)
    ]


def _word_edits(wanted: Sequence[str], said: Sequence[str]) -> float:
    owners, edits = [i for i, word in enumerate(wanted) for _ in word], [0] * len(wanted)
    for edit in Levenshtein.editops("".join(wanted), "".join(said)):
        edits[owners[min(edit.src_pos, len(owners) - 1)]] += 1
    return min(1.0, max(count / len(word) for count, word in zip(edits, wanted, strict=True)))


def _has_inserted(wanted: Sequence[str], said: list[str], language: str) -> bool:
    """Whether each letter of some inner word is one edit more, as for *not* in "have not found" and "have found".

    What is no common word may be a false start.
    """
    letters = "".join(wanted)
    edits = Levenshtein.distance(letters, "".join(said))
    return len(said) > len(wanted) and any(
        Levenshtein.distance(letters, "".join(said[:i] + said[i + 1 :])) + len(said[i]) == edits
        and (not has_list(language) or frequencies([said[i]], language)[0] >= _COMMON)
        for i in range(1, len(said) - 1)
    )
