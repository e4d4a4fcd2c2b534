"""What a user should know of a corpus before training on it."""

import unicodedata
from collections import Counter

from kws.corpus.corpus import Corpus
from kws.corpus.spool import chunks
from kws.text.rules import words

_SHOWN = 120  # letters


def oov_rate(train: Corpus, dev: Corpus) -> float:
    """The share of dev's running words that train lacks."""
    spoken = Counter(word for utterance in dev.utterances for word in words(utterance.text))
    unknown = set(spoken)
    for utterance in train.utterances:
        unknown.difference_update(words(utterance.text))
    return sum(spoken[word] for word in unknown) / max(spoken.total(), 1)


def describe(train: Corpus, dev: Corpus) -> str:
    """Hours, speakers, alphabet, dev's OOV rate and what was skipped, on a few lines."""
    letters = letter_counts(train)
    lines = [_size("train", train), _size("dev", dev), f"alphabet: {len(letters)} letters: {_listed(letters)}"]
    if unseen := {letter: count for letter, count in letter_counts(dev).items() if letter not in letters}:
        lines.append(f"letters only in dev: {_listed(Counter(unseen))}")
    lines.append(f"dev OOV rate: {oov_rate(train, dev):.1%} of running words")
    for name, corpus in (("train", train), ("dev", dev)):
        if corpus.skipped:
            reasons = ", ".join(f"{count} {reason}" for reason, count in corpus.skipped.most_common())
            lines.append(f"skipped in {name}: {reasons}")
        if corpus.trimmed:
            lines.append(f"trimmed in {name}: {corpus.trimmed} that ran past their audio")
    return "\n".join(lines if train.skipped or dev.skipped else [*lines, "skipped: none"])


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _size(name: str, corpus: Corpus) -> str:
    speakers = {utterance.speaker for utterance in corpus.utterances} - {""}
    return (
        f"{name}: {corpus.seconds / 3600:.2f} hours, {_count(len(corpus.utterances), 'utterance')}, "
        f"{_count(len(corpus.recordings), 'recording')}, "
        f"{_count(len(speakers), 'speaker') if speakers else 'speakers not named'}"
    )


def letter_counts(corpus: Corpus) -> Counter[str]:
    letters = Counter[str]()
    for texts in chunks(utterance.text for utterance in corpus.utterances):
        letters.update("".join(texts).replace(" ", ""))
    return letters


def _listed(letters: Counter[str]) -> str:
    """The commonest in order, each combining mark on a dotted circle."""
    shown = sorted(letter for letter, _ in letters.most_common(_SHOWN))
    marked = (f"◌{letter}" if unicodedata.category(letter)[0] == "M" else letter for letter in shown)
    return " ".join(marked) + (" …" if len(letters) > _SHOWN else "")
