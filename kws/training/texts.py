"""The normalised text that a decoder keeps, so that its language models can be built again with more.

text.txt.gz        the transcripts: a sentence on each line, and an empty line between recordings
outside/N.txt.gz   what was selected of each outside text, with an empty line between pages
outside/texts.json their names, and the words to which each is limited

A passage whose first line is ``#label`` has that topic.
"""

import gzip
import zlib
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from kws.corpus.corpus import Corpus
from kws.decode.decoder import Decoder
from kws.decode.profile import Profile
from kws.errors import KwsError
from kws.lm.kneser_ney import estimate
from kws.lm.model import BackoffModel
from kws.lm.texts import Passage, Text
from kws.storage import read_json, write_json
from kws.text.rules import words
from kws.training.dev import DevSet

_TRANSCRIPTS, _OUTSIDE, _LIST = "text.txt.gz", "outside", "texts.json"


def transcripts_of(corpus: Corpus) -> Text:
    """A passage for each recording."""
    ordered = sorted(corpus.utterances, key=lambda utterance: utterance.recording)
    groups = groupby(ordered, lambda u: (u.recording, u.topic))
    return Text("transcripts", tuple(Passage(tuple(u.text for u in said), topic) for (_, topic), said in groups))


def store_texts(folder: Path, transcripts: Text, outside: Sequence[Text] = ()) -> None:
    _write(folder / _TRANSCRIPTS, transcripts.passages)
    if outside:
        listed = [{"name": s.name, "words": None if s.words is None else sorted(s.words)} for s in outside]
        write_json(folder / _OUTSIDE / _LIST, listed)
    for number, source in enumerate(outside):
        _write(folder / _OUTSIDE / f"{number}.txt.gz", source.passages)


def stored_transcripts(decoder: Decoder) -> Text:
    path = decoder.folder / _TRANSCRIPTS
    return Text("transcripts", _read(path) if path.exists() else ())


def stored_outside(decoder: Decoder) -> list[Text]:
    path = decoder.folder / _OUTSIDE / _LIST
    try:
        listed = [(str(entry["name"]), entry["words"]) for entry in (read_json(path) if path.exists() else [])]
        return [
            Text(name, _read(path.with_name(f"{number}.txt.gz")), None if only is None else frozenset(only))
            for number, (name, only) in enumerate(listed)
        ]
    except (LookupError, TypeError) as error:
        raise _damaged(path, error) from error


def held_out_text(dev: DevSet | None) -> list[str]:
    return [utterance.text for utterance in dev.utterances] if dev else []


def word_models(profile: Profile, transcripts: Text, outside: Sequence[Text], order: int = 3) -> list[BackoffModel]:
    """A model of the words, in the network's letters, of each text that has sentences."""

    def spelled(texts: Sequence[str] | frozenset[str]) -> set[str]:
        return {word for text in texts for word in words(profile.spell(text))}

    models = []
    for source in (transcripts, *outside):
        vocabulary = None
        if source.words is not None:
            vocabulary = sorted((spelled(source.words) | spelled(transcripts.sentences)) & spelled(source.sentences))
        if source.sentences:
            models.append(estimate(map(words, map(profile.spell, source.sentences)), order, vocabulary, quiet=True))
    return models


def _write(path: Path, passages: Sequence[Passage]) -> None:
    blocks = ([f"#{' '.join(topic.split())}"] * bool(topic) + list(sentences) for sentences, topic in passages)
    path.write_bytes(gzip.compress("\n\n".join(map("\n".join, blocks)).encode(), 6, mtime=0))


def _read(path: Path) -> tuple[Passage, ...]:
    try:
        blocks = [block.split("\n") for block in gzip.decompress(path.read_bytes()).decode().split("\n\n") if block]
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise _damaged(path, error) from error
    return tuple(Passage(tuple(b[1:]), b[0][1:]) if b[0].startswith("#") else Passage(tuple(b)) for b in blocks)


def _damaged(path: Path, error: Exception) -> KwsError:
    return KwsError(f"{path}: is damaged ({error}); copy or train the decoder again")
