"""The pieces of audio that a model is trained on."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from kws.acoustic.augmentation import augment
from kws.acoustic.edges import trim
from kws.acoustic.encoder import Encoder
from kws.acoustic.features import audio_key
from kws.acoustic.losses import frames_needed
from kws.audio.reader import RATE
from kws.corpus.corpus import Corpus, Utterance
from kws.decode.parallel import in_order
from kws.errors import KwsError
from kws.progress import Progress
from kws.storage import remembered
from kws.text.alphabet import BOUNDARY, Alphabet

log = logging.getLogger(__name__)

LONGEST_SECONDS = 120  # attention and CTC both need memory as the square of the length
_SHORTEST = 800  # samples
_TRIMMING = 1  # counts changes to how audio is read and trimmed, which outdate the remembered measures
_HELD = 2 * 3600 * RATE  # samples kept in memory (0.5 GB); the rest is read again when it is needed
_PASSAGE_SECONDS = (2.0, 16.0)  # the range of the speech segments that are indexed
_PAUSE_SECONDS = 0.4  # the most that is added around each utterance of a passage
_FLOOR = 1e-4  # amplitude of the noise in such a pause


@dataclass(frozen=True)
class Clip:
    text: str
    labels: tuple[int, ...]
    length: int  # samples
    key: str  # see audio_key
    read: Callable[[], np.ndarray]  # gives float32 [length]

    @property
    def seconds(self) -> float:
        return self.length / RATE


def join_labels(clips: Sequence[Clip]) -> tuple[int, ...]:
    """The labels of clips that are spoken one after another."""
    joined: list[int] = []
    for clip in clips:
        if joined and clip.labels:
            joined.append(BOUNDARY)
        joined += clip.labels
    return tuple(joined)


def read_clips(corpus: Corpus, name: str, alphabet: Alphabet, encoder: Encoder, keyed: bool = True) -> list[Clip]:
    """The utterances that CTC can align, without their silent edges. The others are counted in a warning.

    A corpus too large to hold is not even read unless its clips must be ``keyed`` by their samples, for the feature
    cache. Their lengths then include the silent edges.
    """
    usable = [utterance for utterance in corpus.utterances if utterance.seconds <= LONGEST_SECONDS]
    skipped = +Counter({f"longer than {LONGEST_SECONDS} s": len(corpus.utterances) - len(usable)})
    read, stamp = _Reader(corpus), corpus.fingerprint(texts=False)
    if keyed or corpus.seconds * RATE <= _HELD:
        measures = remembered("clips", (stamp, _TRIMMING), lambda: _measures(usable, name, read))
    else:
        measures = ((round(utterance.seconds * RATE), stamp) for utterance in usable)
    clips = []
    for utterance, (length, key) in zip(usable, measures, strict=True):
        spelling = alphabet.fit(utterance.text) if alphabet.missing(utterance.text) else utterance.text
        labels = tuple(alphabet.encode(spelling.translate(dict.fromkeys(map(ord, alphabet.missing(spelling))))))
        if length < _SHORTEST or encoder.frames(length) < frames_needed(labels):
            skipped["with more labels than frames"] += 1
        else:
            clips.append(Clip(utterance.text, labels, length, key, partial(read, utterance)))
    reasons = ", ".join(f"{count} {reason}" for reason, count in skipped.items())
    if not any(clip.labels for clip in clips):
        raise KwsError(f"{name}: no utterance can be used ({reasons or 'no known letters'}); check the times and texts")
    if skipped:
        log.warning("Skipped utterances of %s: %s", name, reasons)
    return clips


class _Reader:
    """Gives an utterance's samples without their silent edges, and holds the first that it reads in memory."""

    def __init__(self, corpus: Corpus) -> None:
        self._corpus, self._held, self._room = corpus, dict[Utterance, np.ndarray](), _HELD

    def __call__(self, utterance: Utterance) -> np.ndarray:
        if utterance in self._held:
            return self._held[utterance].copy()
        samples = trim(self._corpus.samples(utterance))
        if len(samples) <= self._room:
            self._held[utterance] = samples.copy()
            self._room -= len(samples)
        return samples


def _measures(utterances: Sequence[Utterance], name: str, read: _Reader) -> list[tuple[int, str]]:
    """Each utterance's length in samples, and its ``audio_key``."""
    progress, measures = Progress(f"Reading {name}", len(utterances)), []
    for _, samples in in_order(read, utterances):
        measures.append((len(samples), audio_key(samples)))
        progress.advance()
    return measures


def augmented_passages(clips: Sequence[Clip], seconds: float, seed: int) -> list[Clip]:
    """About ``seconds`` of augmented audio, each passage made of a few clips with pauses between them.

    An encoder's output depends on the position and on all else that it hears, so the head must also learn from audio
    as long as the segments that will be indexed.
    """
    rng = np.random.default_rng(seed)
    waiting = [clips[i] for i in rng.permutation(len(clips))]
    passages: list[Clip] = []
    while waiting and seconds > 0:
        parts, wanted = [waiting.pop()], rng.uniform(*_PASSAGE_SECONDS)
        while waiting and sum(part.seconds for part in (*parts, waiting[-1])) < wanted:
            parts.append(waiting.pop())
        read = partial(_passage, parts, (seed, len(passages)))
        samples, text = read(), " ".join(part.text for part in parts)
        passages.append(Clip(text, join_labels(parts), len(samples), audio_key(samples), read))
        seconds -= passages[-1].seconds
    return passages


def _passage(clips: Sequence[Clip], seed: tuple[int, int]) -> np.ndarray:
    rng = np.random.default_rng(seed)
    pauses = [rng.normal(0, _FLOOR, int(RATE * _PAUSE_SECONDS * rng.random() ** 2)) for _ in range(len(clips) + 1)]
    pieces = [piece for clip, pause in zip(clips, pauses[1:], strict=True) for piece in (clip.read(), pause)]
    return augment(np.concatenate([pauses[0], *pieces], dtype=np.float32), rng)
