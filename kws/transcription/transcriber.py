"""Words with times: recognised from audio, or aligned to a transcript."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

from kws.audio.reader import duration
from kws.audio.sources import Source
from kws.audio.speech import Speech, SpeechSettings
from kws.corpus.corpus import Corpus, Utterance
from kws.decode.alignment import align_words
from kws.decode.decoder import Decoder
from kws.decode.frames import Frames
from kws.decode.lattice import best_units
from kws.decode.parallel import in_order
from kws.decode.phrases import PhraseDecoder
from kws.decode.profile import GRAPHEME, Profile
from kws.decode.settings import DecodeSettings
from kws.index.recordings import readable
from kws.progress import Progress
from kws.text.rules import join, words
from kws.text.transcript import Line, TimedWord

log = logging.getLogger(__name__)


def default_system(profile: Profile) -> str:
    """An open-vocabulary system with a language model, if there is one."""
    return next((name for name, system in profile.systems.items() if system.kind != "word"), GRAPHEME)


class Transcriber:
    """Writes down the best path of one system, or of ``biased``, in which a grammar runs beside one."""

    def __init__(
        self, decoder: Decoder, system: str | None, settings: DecodeSettings, biased: PhraseDecoder | None = None
    ) -> None:
        self._decoder, self._biased, self._system = decoder, biased, system or default_system(decoder.profile)
        if not biased:
            self._recognise = decoder.recogniser(self._system, settings)

    def text(self, frames: Frames) -> str:
        if self._biased:
            return next(self._biased([frames])).text
        profile = self._decoder.profile
        spellings = profile.all_systems[self._system].spellings
        spelled = "".join(spellings[unit] for unit in best_units(*self._recognise([frames])).tolist())
        return join(profile.write(" ".join(spelled.split())).split())

    def recordings(self, sources: Sequence[Source], settings: SpeechSettings, errors: list[str]) -> Iterator[Line]:
        """A line for each segment of speech. Unreadable recordings are skipped, and told to ``errors``."""
        progress = Progress("Transcribing", sum(duration(source) or 0.0 for source in sources))
        listen, threads = self._decoder.listen, self._decoder.network.threads
        for source in sources:
            reached, segments = 0.0, readable(Speech(source, settings), errors)
            for segment, frames in in_order(lambda segment: listen(segment.samples), segments, threads):
                if timed := _timed(frames, words(self.text(frames)), segment.start, self._decoder.profile):
                    yield Line(source.name, segment.channel, timed[0].start, timed[-1].end, "", timed)
                progress.advance(max(0.0, segment.end - reached))
                reached = max(reached, segment.end)

    def utterances(self, corpus: Corpus) -> Iterator[str]:
        return (self.text(frames) for _, frames in hear_corpus(corpus, self._decoder, "Transcribing"))


def hear_corpus(corpus: Corpus, decoder: Decoder, job: str) -> Iterator[tuple[Utterance, Frames]]:
    """The network's output on each utterance, in order. ``job`` names the work in reports of progress."""
    progress, clips = Progress(job, corpus.seconds), ((u, corpus.samples(u)) for u in corpus.utterances)
    for (utterance, _), frames in in_order(lambda clip: decoder.listen(clip[1]), clips, decoder.network.threads):
        yield utterance, frames
        progress.advance(utterance.seconds)


def align_corpus(corpus: Corpus, decoder: Decoder) -> Iterator[Line]:
    """A line for each utterance. One with more letters than frames is skipped, with a warning."""
    for u, frames in hear_corpus(corpus, decoder, "Aligning"):
        if timed := _timed(frames, words(u.text), u.start, decoder.profile):
            yield Line(u.recording, u.channel, u.start, u.end, u.speaker, timed)
        else:
            log.warning("Skipped %s at %.2f s: its text does not fit its audio or the alphabet", u.recording, u.start)


def _timed(frames: Frames, said: Sequence[str], start: float, profile: Profile) -> tuple[TimedWord, ...]:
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
