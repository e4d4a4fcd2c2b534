"""The times of the words of a known transcript."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from functools import cache
from itertools import compress, groupby

from kws.corpus.corpus import Corpus, Utterance
from kws.corpus.entry import Entry
from kws.decode.alignment import GAP, align_words, pattern, state_costs, viterbi
from kws.decode.decoder import Decoder
from kws.decode.frames import Frames
from kws.decode.parallel import in_order
from kws.decode.profile import Profile
from kws.progress import Progress
from kws.text.alphabet import BOUNDARY
from kws.text.rules import join, words
from kws.text.transcript import Line, TimedWord

log = logging.getLogger(__name__)

_DOUBTFUL = 0.05  # the confidence below which a word was not heard
_DOUBTFUL_RUN, _DOUBTFUL_SHARE = 3, 0.25  # so many such words on end, or this share of all, make a transcript wrong
_MORE_HEARD = 1.25  # times a transcript's letters, beyond which the speech holds more than it


def hear_corpus(corpus: Corpus, decoder: Decoder, job: str) -> Iterator[tuple[Utterance, Frames]]:
    """The network's output on each utterance, in order. ``job`` names the work in reports of progress."""
    progress, clips = Progress(job, corpus.seconds), ((u, corpus.samples(u)) for u in corpus.utterances)
    for (utterance, _), frames in in_order(lambda clip: decoder.listen(clip[1]), clips, decoder.network.threads):
        yield utterance, frames
        progress.advance(utterance.seconds)


def align_corpus(corpus: Corpus, decoder: Decoder, written: Sequence[Entry] | None = None) -> Iterator[Line]:
    """A line for each utterance, whose words have confidences. Those whose text does not fit are named in warnings.

    ``written`` has each utterance's entry, which gives its place, and its numerals before they were spelled out.
    """
    profile, misfits = decoder.profile, 0
    for i, (u, frames) in enumerate(hear_corpus(corpus, decoder, "Aligning")):
        place = (written[i].place + ": ") * bool(written[i].place) if written else ""
        place += f"{u.recording} at {u.start:.2f} s"
        has_numeral = written and any(map(str.isdigit, written[i].text))
        readings = profile.rules.readings(written[i].text) if written and has_numeral else [u.text]
        said = _best_reading(frames, [words(reading) for reading in readings], profile)
        if not (timed := timed_words(frames, said, u.start, profile)):
            log.warning("Skipped %s: its text does not fit its audio or the alphabet", place)
            misfits += 1
            continue
        timed = tuple(
            replace(w, confidence=_confidence(frames, w, text, u.start, profile))
            for w, text in zip(timed, said, strict=True)
        )
        if fault := _misfit(frames, timed, said, profile):
            log.warning("%s: the transcript does not fit: %s", place, fault)
            misfits += 1
        yield Line(u.recording, u.channel, u.start, u.end, u.speaker, timed)
    if misfits:
        log.warning("%d of %d transcripts do not fit their audio", misfits, len(corpus.utterances))


def _letters(word: str, profile: Profile) -> str:
    return "".join(letter for letter in profile.spell(word) if letter in profile.letters)


def _cost(frames: Frames, text: str, profile: Profile) -> float:
    """By how many nats the best path that spells the text over all the frames is worse than the best path of all."""
    states = pattern(text, profile.alphabet)
    if text[0] == " ":
        states[1] = GAP
    return float(viterbi(state_costs(frames.labels, frames.costs, states), states, False)[0][-1])


def _best_reading(frames: Frames, readings: Sequence[list[str]], profile: Profile) -> list[str]:
    """Each numeral may be said in its own way, so each difference between two readings is tried on its own."""

    @cache
    def cost(said: tuple[str, ...]) -> float:
        spelled = join(filter(None, (_letters(word, profile) for word in said)))
        return _cost(frames, f" {spelled} ", profile) if spelled else math.inf

    if len(readings) == 1:
        return readings[0]
    best = min(map(tuple, readings), key=cost)
    for other in readings:
        for kind, first, last, start, end in reversed(SequenceMatcher(None, best, other, False).get_opcodes()):
            if kind != "equal":
                best = min(best, (*best[:first], *other[start:end], *best[last:]), key=cost)
    return list(best)


def _confidence(frames: Frames, word: TimedWord, said: str, start: float, profile: Profile) -> float:
    """The goodness of pronunciation of Witt and Young, per letter: 1 where the network itself spells the word so."""
    if not (letters := _letters(said, profile)):
        return 0.0
    first, last = (round((time - start) / profile.frame_seconds) + 1 for time in (word.start, word.end))
    return math.exp(-_cost(frames.cut(first, max(last, first + 1)), letters, profile) / len(letters))


def _misfit(frames: Frames, timed: Sequence[TimedWord], said: Sequence[str], profile: Profile) -> str:
    """What is wrong with a transcript, if more than the network's own errors explain."""
    heard, letters = int((frames.best_path()[0] != BOUNDARY).sum()), sum(len(_letters(w, profile)) for w in said)
    if heard > _MORE_HEARD * letters + 4:
        return f"it has {letters} letters, and {heard} were heard"
    doubtful = [(word.confidence or 0.0) < _DOUBTFUL for word in timed]
    longest = max((len(list(run)) for bad, run in groupby(doubtful) if bad), default=0)
    if longest < _DOUBTFUL_RUN and sum(doubtful) < _DOUBTFUL_SHARE * len(timed):
        return ""
    named = join(word.text for word in compress(timed, doubtful))
    return f"{sum(doubtful)} of {len(timed)} words were not heard ({named[:80]})"


def timed_words(frames: Frames, said: Sequence[str], start: float, profile: Profile) -> tuple[TimedWord, ...]:
    """Time words in a segment. Letters outside the alphabet are passed over; a word of only those has no length."""
    spelled = [_letters(word, profile) for word in said]
    spans = align_words(frames, [word for word in spelled if word], profile.alphabet) if any(spelled) else None
    if spans is None:
        return ()
    times = iter([start + max(frame - 1, 0) * profile.frame_seconds for frame in span] for span in spans)
    timed = [TimedWord("", start, start)]
    for word, letters in zip(words(profile.rules.written(join(said))), spelled, strict=True):
        timed.append(TimedWord(word, *next(times)) if letters else replace(timed[-1], text=word, start=timed[-1].end))
    return tuple(timed[1:])
