"""The times of the words of a known transcript."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

from kws.corpus.corpus import Corpus, Utterance
from kws.decode.alignment import align_words
from kws.decode.decoder import Decoder
from kws.decode.frames import Frames
from kws.decode.parallel import in_order
from kws.decode.profile import Profile
from kws.progress import Progress
from kws.text.rules import join, words
from kws.text.transcript import Line, TimedWord

log = logging.getLogger(__name__)


def hear_corpus(corpus: Corpus, decoder: Decoder, job: str) -> Iterator[tuple[Utterance, Frames]]:
    """The network's output on each utterance, in order. ``job`` names the work in reports of progress."""
    progress, clips = Progress(job, corpus.seconds), ((u, corpus.samples(u)) for u in corpus.utterances)
    for (utterance, _), frames in in_order(lambda clip: decoder.listen(clip[1]), clips, decoder.network.threads):
        yield utterance, frames
        progress.advance(utterance.seconds)


def align_corpus(corpus: Corpus, decoder: Decoder) -> Iterator[Line]:
    """A line for each utterance. One with more letters than frames is skipped, with a warning."""
    for u, frames in hear_corpus(corpus, decoder, "Aligning"):
        if timed := timed_words(frames, words(u.text), u.start, decoder.profile):
            yield Line(u.recording, u.channel, u.start, u.end, u.speaker, timed)
        else:
            log.warning("Skipped %s at %.2f s: its text does not fit its audio or the alphabet", u.recording, u.start)


def timed_words(frames: Frames, said: Sequence[str], start: float, profile: Profile) -> tuple[TimedWord, ...]:
    """Time words in a segment. Letters outside the alphabet are passed over; a word of only those has no length."""
    spelled = ["".join(c for c in profile.spell(word) if c in profile.letters) for word in said]
    spans = align_words(frames, [word for word in spelled if word], profile.alphabet) if any(spelled) else None
    if spans is None:
        return ()
    times = iter([start + max(frame - 1, 0) * profile.frame_seconds for frame in span] for span in spans)
    timed = [TimedWord("", start, start)]
    for word, letters in zip(words(profile.rules.written(join(said))), spelled, strict=True):
        timed.append(TimedWord(word, *next(times)) if letters else replace(timed[-1], text=word, start=timed[-1].end))
    return tuple(timed[1:])
