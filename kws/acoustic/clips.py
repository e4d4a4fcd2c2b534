"""The pieces of audio that a model is trained on."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from kws.acoustic.augmentation import augment
from kws.acoustic.edges import trim
from kws.acoustic.encoder import Encoder
from kws.acoustic.features import audio_key
from kws.acoustic.losses import frames_needed
from kws.audio.reader import RATE
from kws.corpus.corpus import Corpus, CorpusAudio, Utterance
from kws.corpus.cuts import make_cut, plain_errors
from kws.corpus.spool import chunks, spooled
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

Read = Callable[[], np.ndarray]


@dataclass(frozen=True)
class Clip:
    text: str
    labels: tuple[int, ...]
    length: int  # samples
    key: str  # see audio_key
    read: Read  # gives float32 [length]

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


def read_clips(corpus: Corpus, name: str, alphabet: Alphabet, encoder: Encoder, keyed: bool = True) -> Sequence[Clip]:
    """The utterances that CTC can align, without their silent edges. The others are counted in a warning.

    A corpus too large to hold is not even read unless its clips must be ``keyed`` by their samples, for the feature
    cache. Their lengths then include the silent edges.
    """
    skipped = Counter[str]()

    def usable() -> Iterator[Clip]:
        for utterance, read, length, key in _measured(corpus, name, keyed or corpus.seconds * RATE <= _HELD):
            spelling = utterance.text
            if alphabet.missing(spelling):
                spelling = alphabet.fit(spelling)
                spelling = spelling.translate(dict.fromkeys(map(ord, alphabet.missing(spelling))))
            labels = tuple(alphabet.encode(spelling))
            if length < _SHORTEST or encoder.frames(length) < frames_needed(labels):
                skipped["with more labels than frames"] += 1
            else:
                yield Clip(utterance.text, labels, length, key, read)

    skipped[f"longer than {LONGEST_SECONDS} s"] = sum(u.seconds > LONGEST_SECONDS for u in corpus.utterances)
    clips = spooled(usable())
    reasons = ", ".join(f"{count} {reason}" for reason, count in skipped.items() if count)
    if not any(clip.labels for clip in clips):
        raise KwsError(f"{name}: no utterance can be used ({reasons or 'no known letters'}); check the times and texts")
    if reasons:
        log.warning("Skipped utterances of %s: %s", name, reasons)
    return clips


def _measured(corpus: Corpus, name: str, listen: bool) -> Iterator[tuple[Utterance, Read, int, str]]:
    """Each utterance with the way to read it, its length in samples, and its key."""
    stamp, progress = corpus.fingerprint(texts=False), Progress(f"Reading {name}", len(corpus.utterances))
    reader = _Reader(_HELD if isinstance(corpus.utterances, list) else 0)
    for number, some in enumerate(chunks(u for u in corpus.utterances if u.seconds <= LONGEST_SECONDS)):
        reads = [partial(reader, utterance, corpus.recordings[utterance.recording]) for utterance in some]
        measures = [(round(utterance.seconds * RATE), stamp) for utterance in some]
        if listen:
            measures = remembered("clips", (stamp, _TRIMMING, number), partial(_measures, reads, progress))
        yield from ((u, read, length, key) for u, read, (length, key) in zip(some, reads, measures, strict=True))


class _Reader:
    """Loads an utterance's cut without its silent edges, and holds the first ``room`` samples in memory."""

    def __init__(self, room: int = 0) -> None:
        self._held, self._room = dict[Utterance, np.ndarray](), room

    def __call__(self, utterance: Utterance, recording: CorpusAudio) -> np.ndarray:
        if utterance in self._held:
            return self._held[utterance].copy()
        with plain_errors():
            samples = trim(make_cut(utterance, recording).load_audio()[0])
        if len(samples) <= self._room:
            self._held[utterance] = samples.copy()
            self._room -= len(samples)
        return samples

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Reader, ()  # clips that wait on disk hold no audio


def _measures(reads: Sequence[Read], progress: Progress) -> list[tuple[int, str]]:
    """Each clip's length in samples, and its ``audio_key``."""
    measures = []
    for _, samples in in_order(lambda read: read(), reads):
        measures.append((len(samples), audio_key(samples)))
        progress.advance()
    return measures


def augmented_passages(clips: Sequence[Clip], seconds: float, seed: int) -> list[Clip]:
    """About ``seconds`` of augmented audio, each passage made of a few clips with pauses between them.

    An encoder's output depends on the position and on all else that it hears, so the head must also learn from audio
    as long as the segments that will be indexed.
    """
    rng = np.random.default_rng(seed)
    waiting = (clips[i] for i in rng.permutation(len(clips))[::-1])
    following = next(waiting, None)
    passages: list[Clip] = []
    while following and seconds > 0:
        parts, wanted = [following], rng.uniform(*_PASSAGE_SECONDS)
        while (following := next(waiting, None)) and sum(part.seconds for part in (*parts, following)) < wanted:
            parts.append(following)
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
