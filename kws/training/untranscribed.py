"""Labelling untranscribed speech with a decoder, to learn from what it is sure of (Kahn et al., 2020)."""

import logging
import random
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from kws.audio.reader import measure
from kws.audio.sources import Source
from kws.audio.speech import Segment, Speech
from kws.config import Settings
from kws.corpus.corpus import Corpus, CorpusAudio, Utterance
from kws.decode.decoder import Decoder
from kws.decode.frames import Frames
from kws.decode.parallel import in_order
from kws.errors import KwsError
from kws.progress import Progress
from kws.storage import read_json, write_json
from kws.text.alphabet import Alphabet
from kws.training.stages import Stages
from kws.transcription.transcriber import Transcriber

log = logging.getLogger(__name__)

_FILE = "labels.json"
_FEWEST_LETTERS = 5  # of a segment; a shorter text is often noise, and agrees with itself by chance


class Label(NamedTuple):
    source: int  # its place among the sources
    channel: int
    start: float
    end: float
    text: str  # in the network's letters
    confidence: float


def confident_speech(
    stage: Stages, decoder: Decoder, sources: Sequence[Source], known: Sequence[Corpus], settings: Settings
) -> Corpus | None:
    """The segments that the decoder is surest of, or None. Recordings of the ``known`` corpora are passed over."""
    transcribed = {audio.source.key for corpus in known for audio in corpus.recordings.values()}
    new = [source for source in sources if source.key not in transcribed]
    if len(new) < len(sources):
        log.info(
            "Of the untranscribed recordings, %d are left out as they are in train or dev", len(sources) - len(new)
        )
    random.Random(settings.train.seed).shuffle(new)

    def label(folder: Path) -> None:
        write_json(folder / _FILE, list(_labels(decoder, new, settings)))

    how = asdict(settings.speech), asdict(settings.decode), settings.train.untranscribed_minutes
    inputs = decoder.profile.to_json(), [(source.key, source.stamp()) for source in new], how
    labels = [Label(*row) for row in read_json(stage("labels", inputs, label) / _FILE)]
    if not labels:
        log.warning("No words were heard in the untranscribed recordings, so nothing is learned from them")
        return None
    labels.sort(key=lambda label: -label.confidence)
    seconds = np.cumsum([label.end - label.start for label in labels])
    count = int(np.searchsorted(seconds, settings.train.confident * seconds[-1])) + 1
    log.info("Learning from the surest %.0f of %.0f untranscribed minutes", seconds[count - 1] / 60, seconds[-1] / 60)
    return _corpus(sorted(labels[:count]), new)


def confidence(frames: Frames, text: str, alphabet: Alphabet) -> float:
    """How likely the network's own letters are on average, times how far the language model's ``text`` keeps them."""
    labels, places = frames.best_path()
    likelihood = np.exp(frames.log_probs(len(alphabet))[places, labels]).mean()
    own = " ".join(alphabet.decode(labels.tolist()).split())
    return float(likelihood * Levenshtein.normalized_similarity(own, text))


def _labels(decoder: Decoder, sources: Sequence[Source], settings: Settings) -> Iterator[Label]:
    transcriber, profile = Transcriber(decoder, None, settings.decode), decoder.profile
    left = 60 * settings.train.untranscribed_minutes
    progress, segments = Progress("Labelling, at most", left), _segments(sources, settings)
    with closing(in_order(lambda item: decoder.listen(item[1].samples), segments, decoder.network.threads)) as heard:
        for (number, segment), frames in heard:
            text = profile.spell(transcriber.text(frames))
            if len(text) >= _FEWEST_LETTERS and not profile.alphabet.missing(text):
                sure = confidence(frames, text, profile.alphabet)
                yield Label(number, segment.channel, segment.start, segment.end, text, sure)
            progress.advance(segment.end - segment.start)
            left -= segment.end - segment.start
            if left <= 0:
                return


def _segments(sources: Sequence[Source], settings: Settings) -> Iterator[tuple[int, Segment]]:
    for number, source in enumerate(sources):
        try:
            yield from ((number, segment) for segment in Speech(source, settings.speech))
        except KwsError as error:
            log.warning("Skipped %s", error)


def _corpus(labels: Sequence[Label], sources: Sequence[Source]) -> Corpus:
    recordings, utterances = {}, []
    for number, label in enumerate(labels):
        name, source = f"untranscribed/{label.source}", sources[label.source]
        if name not in recordings:
            headers = tuple(measure(track, source.path) for track in source.tracks)
            recordings[name] = CorpusAudio(source, headers, mixed=False)
        utterances.append(Utterance(f"{name}/{number}", name, label.channel, label.start, label.end, "", label.text))
    return Corpus(utterances, recordings)
