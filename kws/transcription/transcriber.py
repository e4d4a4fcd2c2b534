"""Words with times, recognised from audio."""

from collections.abc import Iterator, Sequence

from kws.audio.reader import duration
from kws.audio.sources import Source
from kws.audio.speech import Speech, SpeechSettings
from kws.corpus.corpus import Corpus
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
from kws.text.transcript import Line
from kws.transcription.alignment import hear_corpus, timed_words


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
                if timed := timed_words(frames, words(self.text(frames)), segment.start, self._decoder.profile):
                    yield Line(source.name, segment.channel, timed[0].start, timed[-1].end, "", timed)
                progress.advance(max(0.0, segment.end - reached))
                reached = max(reached, segment.end)

    def utterances(self, corpus: Corpus) -> Iterator[str]:
        return (self.text(frames) for _, frames in hear_corpus(corpus, self._decoder, "Transcribing"))
