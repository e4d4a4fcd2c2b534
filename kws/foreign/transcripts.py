"""Subtitles, Whisper's JSON and other timed transcripts, as a recogniser's best words."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from kws.corpus.cues import NO_TIMES, Cue, TimedText
from kws.corpus.marks import without_marks
from kws.corpus.transcripts import is_translation, recording_name, require_one_reading
from kws.foreign.chains import chain_lattices
from kws.foreign.lattice import LATEST, NamedLattice
from kws.foreign.origin import Origin
from kws.text.rules import words
from kws.text.transcript import TimedWord, spread

log = logging.getLogger(__name__)

_WORD_SECONDS = 0.4  # for the words of a last cue that has no end


def transcript_lattices(transcript: TimedText, path: Path, origin: Origin) -> Iterator[NamedLattice]:
    """The recording is named after the file. Words without times of their own share their cue's, by their letters."""
    require_one_reading(transcript, path, "keep only that one in a copy of the file")
    if is_translation(path, origin.language):
        log.warning("%s: is named as if in another language than %s", path, origin.language)
    cues, skipped = [], Counter[str]()
    for cue, text in zip(transcript.cues, without_marks([cue.text for cue in transcript.cues])[0], strict=True):
        end = cue.start + _WORD_SECONDS * len(words(text)) if cue.end is None else cue.end
        if cue.skip and cue.end is None:
            skipped[cue.skip] += 1
        elif not 0 <= cue.start <= end < LATEST:
            skipped[NO_TIMES + " that make sense"] += 1
        else:
            cues.append(replace(cue, text=text, end=end))
    for reason, count in skipped.items():
        log.warning("%s: skipped %d of %d cues, %s", path, count, len(transcript.cues), reason)
    guessed = not any(cue.words for cue in cues)
    origin.note(transcript.choice + "; each word's time is estimated within its cue" * guessed)
    if not (timed := _timed_words(cues)):
        log.warning("%s: has no words with times", path)
    return chain_lattices([[[word]] for word in timed], recording_name(path), 1, path)


def _timed_words(cues: Sequence[Cue]) -> list[TimedWord]:
    """One after another, so that no phrase is mixed with another speaker's: a cue ends by the start of the next, and
    one that lies within another follows it there.
    """
    timed = [word for cue in cues for word in cue.words if 0 <= word.start <= LATEST]
    spans: list[tuple[float, float, list[str]]] = []
    for cue in sorted((cue for cue in cues if not cue.words), key=lambda cue: (cue.start, -(cue.end or 0.0))):
        said = [word for word in words(cue.text) if any(map(str.isalnum, word))]
        if spans and (cue.end or 0.0) <= spans[-1][1]:
            spans[-1][2].extend(said)
        elif said:
            spans.append((cue.start, cue.end or 0.0, said))
    for i, (start, end, said) in enumerate(spans):
        timed += spread(said, start, min(end, spans[i + 1][0]) if i + 1 < len(spans) else end)
    return [replace(word, text=word.text.strip(), end=min(max(word.start, word.end), LATEST)) for word in timed]
