"""Whisper beside a trained network: it must know the language, and write it as the corpus does."""

import logging
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

from kws.audio.speech import Segment
from kws.corpus.corpus import Corpus, Utterance
from kws.decode.decoder import Decoder
from kws.decode.parallel import in_order
from kws.index.listeners import WhisperListener
from kws.index.shard import Heard
from kws.index.words import Slots, WordShard
from kws.progress import Progress
from kws.score.error_rate import character_error_rate
from kws.text.language import split_code
from kws.text.rules import join
from kws.training.dev import DevSet, tuned_on
from kws.whisper.languages import WELL_KNOWN
from kws.whisper.transcriber import CLEAR
from kws.whisper.windows import Clip

log = logging.getLogger(__name__)

_SECONDS = 90  # of dev speech that are tried
_MOST_WRONG = 0.35  # of the characters; in another script or spelling, nearly all are


def whisper_helps(model: str, decoder: Decoder, dev: Corpus) -> bool:
    if split_code(decoder.profile.language)[0] not in WELL_KNOWN:
        return False
    shuffled = random.Random(0).sample(dev.utterances, len(dev.utterances))
    tried = shuffled[: 1 + sum(total < _SECONDS for total in accumulate(u.seconds for u in shuffled))]
    if 2 * sum(Clip.of(dev.samples(utterance)).clarity >= CLEAR for utterance in tried) < len(tried):
        return False
    heard = [join(filter(None, (s.rivals[0][0] for s in own.slots))) for own in _words(model, decoder, dev, tried)]
    error = character_error_rate([utterance.text for utterance in tried], heard)
    verdict = "it will run beside the network, unless you give --fast" if error <= _MOST_WRONG else "it is left out"
    log.info("Whisper gets %.0f%% of the dev characters wrong, so %s", 100 * error, verdict)
    return error <= _MOST_WRONG


def with_words(heard: DevSet, dev: Corpus, decoder: Decoder) -> DevSet:
    """What the network ``heard`` of this corpus, with the words of the decoder's Whisper."""
    chosen, segments = tuned_on(dev), list[Heard]()
    progress = Progress("Transcribing dev", sum(utterance.seconds for utterance in chosen))
    for utterance, slots in zip(chosen, _words(decoder.profile.whisper, decoder, dev, chosen), strict=True):
        segments.append(Heard(len(segments), utterance.channel, utterance.start, slots))
        progress.advance(utterance.seconds)
    return replace(heard, words=WordShard.of(segments))


def _words(model: str, decoder: Decoder, dev: Corpus, utterances: Sequence[Utterance]) -> Iterator[Slots]:
    listener = WhisperListener(decoder, {}, model, decoder.profile.language)
    threads = listener.prepare([sum(utterance.seconds for utterance in utterances)])
    batches = listener.batches(Segment(1, 0.0, dev.samples(utterance)) for utterance in utterances)
    return (slots for _, batch in in_order(listener, batches, threads) for slots in batch)
