"""Words with times, as Whisper hears them."""

from collections.abc import Iterator, Sequence

from kws.audio.reader import duration
from kws.audio.sources import Source
from kws.audio.speech import Segment, Speech, SpeechSettings
from kws.decode.parallel import in_order
from kws.index.languages import Stretch, report_whisper
from kws.index.listeners import WhisperListener
from kws.index.recordings import readable
from kws.index.slots import to_slots
from kws.progress import Progress
from kws.text.transcript import Line, TimedWord, Transcript


def whisper_lines(
    sources: Sequence[Source], listener: WhisperListener, settings: SpeechSettings, errors: list[str], normalised: bool
) -> Iterator[Line]:
    """A line for each segment of speech. Unreadable recordings are skipped, and told to ``errors``.

    Words have their case, digits and punctuation, unless they are to be ``normalised`` as in a reference.
    """
    lengths = [duration(source) or 0.0 for source in sources]
    progress, heard = Progress(listener.job, sum(lengths)), dict[str, list[Stretch]]()
    batches = ((s.name, batch) for s in sources for batch in listener.batches(readable(Speech(s, settings), errors)))
    for (name, batch), transcripts in in_order(lambda b: listener.transcribe(b[1]), batches, listener.prepare(lengths)):
        for segment, transcript in zip(batch, transcripts, strict=True):
            (seconds, language, said, omitted), place = transcript, (segment.channel, segment.start)
            sure = sum(word.probability for word in said)
            heard.setdefault(name, []).append(Stretch(*place, seconds, language, omitted, len(said), sure))
            if timed := _timed(segment, transcript, normalised):
                yield Line(name, segment.channel, timed[0].start, timed[-1].end, "", timed)
            progress.advance(seconds)
    report_whisper(heard)


def _timed(segment: Segment, transcript: Transcript, normalised: bool) -> tuple[TimedWord, ...]:
    if normalised:
        said = [(slot.rivals[0][0], slot.start, slot.end) for slot in to_slots(transcript).slots]
    else:
        said = [word[:3] for word in transcript.words]
    return tuple(TimedWord(text, segment.start + start, segment.start + end) for text, start, end in said if text)
