"""``kws train --check``: a corpus as the network would learn it."""

import unicodedata
from pathlib import Path

from kws.config import Settings
from kws.corpus.corpus import Corpus
from kws.corpus.summary import describe, letter_counts
from kws.phones.pronouncer import Pronouncer
from kws.progress import clock
from kws.report.columns import render_columns
from kws.text.rules import TextRules, words
from kws.training.phones import learn_spelling
from kws.training.steps import read_corpora

_SHOWN = 6  # utterances
_RARE = 10  # a letter that is heard less often is hardly learned, and is often a slip
_MOST_RARE = 30  # letters that are listed


def preview(corpus: Path, dev: Path | None, language: str, settings: Settings) -> str:
    """The summary, some utterances, and the rare letters. The readers log what they chose and left out."""
    train, held_out = read_corpora(corpus, dev, TextRules(language), settings)
    pronouncer = learn_spelling(train, language, settings.corpus)
    parts = [describe(train, held_out) + "\n", _utterances(train, pronouncer)]
    return "\n".join(parts if pronouncer else [*parts, _rare_letters(train)])


def _utterances(train: Corpus, pronouncer: Pronouncer | None) -> str:
    rows = [["Recording", "Start", "Seconds", "Speaker", "Learned as"]]
    for u in train.utterances[:: -(-len(train.utterances) // _SHOWN)]:
        rows.append([u.recording, clock(u.start), f"{u.seconds:.1f}", u.speaker, u.text])
        if pronouncer:
            phones = (" ".join(pronouncer.names(word)) for word in pronouncer.spell(u.text).split())
            rows.append(["", "", "", "", " | ".join(phones)])
    return render_columns(rows, right=(1, 2))


def _rare_letters(train: Corpus) -> str:
    rare = sorted((count, letter) for letter, count in letter_counts(train).items() if count < _RARE)
    if not rare:
        return f"No letter occurs fewer than {_RARE} times.\n"
    rows = [["Rare letter", "Times", "As in", "Recording", "Start"]]
    for count, letter in rare[:_MOST_RARE]:
        u = next(utterance for utterance in train.utterances if letter in utterance.text)
        word = next(word for word in words(u.text) if letter in word)
        name = f"U+{ord(letter):04X} {unicodedata.name(letter, '')}"
        rows.append([name, str(count), word, u.recording, clock(u.start)])
    more = f"and {len(rare) - _MOST_RARE} more\n" if len(rare) > _MOST_RARE else ""
    return render_columns(rows, right=(1, 4)) + more
