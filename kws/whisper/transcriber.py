"""Transcribing a passage: a few windows' worth of segments, which are decoded as one batch."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, islice, pairwise
from statistics import fmean

import numpy as np

from kws.audio.reader import RATE
from kws.audio.speech import Segment
from kws.errors import KwsError
from kws.text.transcript import Transcript, Word
from kws.whisper.languages import our_code, smooth_languages, whisper_code
from kws.whisper.model import WINDOW_SECONDS, Encoded, Model
from kws.whisper.windows import STEP, Clip, Window, pack
from kws.whisper.words import to_words

_BELIEVED = 0.35  # the mean probability of a doubtful clip's words, below which they are guesses at noise
CLEAR, _LIKELY, _DOUBTFUL = 0.95, 0.85, 0.45  # see Clip.clarity: music is seldom above the second, or speech below
_SILENCE = 0.7  # Whisper's probability that nobody speaks, from which a doubtful clip is left out
BATCH = 6  # windows; each takes some 150 MB while it is decoded
_SECONDS = 20.0  # in a window. Each token costs more in a longer one, and Whisper skips more of it


_Cache = dict[tuple[Clip, ...], Encoded]  # by a window's clips


class WhisperTranscriber:
    """The result depends on the passage alone, so several threads may each work on one."""

    def __init__(self, model: Model, language: str | None, detect_speech: bool = True) -> None:
        self._model, self._detect, self._given = model, detect_speech, language
        if language and not model.knows(whisper_code(language)):
            raise KwsError(
                f"--language {language}: Whisper does not know it; give a code such as cs, or leave it out. "
                "For another language, make a decoder with `kws train` and give it as --decoder"
            )

    def __call__(self, segments: Sequence[Segment]) -> list[Transcript]:
        """One for each segment. Music and noise get no language, and are never decoded."""
        pieces = [[Clip.of(part, self._detect) for part in _within_window(s.samples)] for s in segments]
        by_channel = (own for _, own in sorted(zip(segments, pieces, strict=True), key=lambda pair: pair[0].channel))
        clips = [clip for own in by_channel for clip in own if self._has_speech(clip)]
        encoded: _Cache = {}
        languages = self._languages(clips, encoded) if clips else {}
        words = dict(self._decode(clips, languages, _SECONDS, encoded))
        for halve in (False, True):
            self._retry(words, languages, halve)
        return [self._transcript(own, languages, words) for own in pieces]

    def _has_speech(self, clip: Clip) -> bool:
        """Music stirs the speech detector as faint speech does, so in doubt Whisper is asked before it writes."""
        if not _DOUBTFUL <= clip.clarity < CLEAR:
            return clip.clarity >= CLEAR
        model, encoded = self._model, self._model.encode(clip.samples)
        if (silent := model.silence(encoded) >= _SILENCE) or clip.clarity >= _LIKELY:
            return not silent
        (guess,) = model.languages(encoded, [(0.0, clip.seconds)])
        language = whisper_code(self._given) if self._given else max(guess, key=guess.__getitem__)
        return _believed(to_words(model.decode([encoded], [language])[0], model.tokenizer.decode))

    def _retry(self, words: dict[Clip, list[Word]], languages: dict[Clip, str], halve: bool) -> None:
        """Give the speech that was skipped, or was lost to a loop, windows of its own."""
        origins = {
            piece: (clip, offset)
            for clip, own in words.items()
            for start, end, _ in clip.omissions(own)
            for offset, piece in clip.cut(start, end, halve)
        }
        for piece, found in self._decode(list(origins), {p: languages[c] for p, (c, _) in origins.items()}, 0.0, {}):
            clip, offset = origins[piece]
            if _believed(found):
                words[clip] = sorted([*words[clip], *_later(found, offset)], key=lambda word: word.start)

    def _languages(self, clips: list[Clip], cache: _Cache) -> dict[Clip, str]:
        if self._given:
            return dict.fromkeys(clips, whisper_code(self._given))
        guesses = []
        for window in pack(clips, _SECONDS):
            encoded = cache[tuple(window.clips)] = self._model.encode(window.samples)
            guesses += self._model.languages(encoded, list(pairwise(window.edges.tolist())))
        return dict(zip(clips, smooth_languages(guesses, [clip.spoken.sum() * STEP for clip in clips]), strict=True))

    def _decode(
        self, clips: list[Clip], languages: dict[Clip, str], seconds: float, cache: _Cache
    ) -> Iterator[tuple[Clip, list[Word]]]:
        """No window holds two languages, or Whisper would translate one of them."""
        model, by_language = self._model, groupby(sorted(clips, key=languages.__getitem__), languages.__getitem__)
        windows = ((window, language) for language, own in by_language for window in pack(list(own), seconds))
        while batch := list(islice(windows, BATCH)):
            encoded = [
                cache.pop(key) if (key := tuple(w.clips)) in cache else model.encode(w.samples) for w, _ in batch
            ]
            decoded = model.decode(encoded, [language for _, language in batch])
            for (window, _), tokens in zip(batch, decoded, strict=True):
                yield from zip(window.clips, window.place(to_words(tokens, model.tokenizer.decode)), strict=True)

    def _transcript(self, clips: list[Clip], languages: dict[Clip, str], words: dict[Clip, list[Word]]) -> Transcript:
        offsets, spoken = Window(clips).edges.tolist(), [clip for clip in clips if clip in words]
        timed = tuple(w for clip, at in zip(clips, offsets, strict=False) for w in _later(words.get(clip, []), at))
        language = self._given or our_code(languages[spoken[0]]) if spoken else ""
        omitted = sum(seconds for clip in spoken for *_, seconds in clip.omissions(words[clip]))
        return Transcript(offsets[-1], language, timed, omitted)


def _within_window(samples: np.ndarray) -> list[np.ndarray]:
    return np.array_split(samples, -(-len(samples) // (WINDOW_SECONDS * RATE)))


def _believed(words: Sequence[Word]) -> bool:
    return bool(words) and fmean(word.probability for word in words) >= _BELIEVED


def _later(words: Sequence[Word], seconds: float) -> list[Word]:
    return [word._replace(start=word.start + seconds, end=word.end + seconds) for word in words]


def passages(segments: Iterable[Segment]) -> Iterator[list[Segment]]:
    """Runs of one recording's segments that fill a batch. A short rest joins the last, or its language were a guess."""
    full: list[Segment] = []
    held: list[Segment] = []
    windows, filled = 1, 0
    for segment in segments:
        if filled and filled + len(segment.samples) > _SECONDS * RATE:
            windows, filled = windows + 1, 0
        if windows > 1 and full:
            yield full
            full = []
        if windows > BATCH:
            full, held, windows = held, [], 1
        held.append(segment)
        filled += len(segment.samples)
    if full or held:
        yield full + held
