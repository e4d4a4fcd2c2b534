"""Whether Whisper should run beside a trained network: it must know the language, and write it as the corpus does."""

import logging
import random

from kws.audio.speech import Segment
from kws.corpus.corpus import Corpus
from kws.decode.decoder import Decoder
from kws.index.listeners import WhisperListener
from kws.index.slots import to_slots
from kws.score.error_rate import character_error_rate
from kws.text.language import split_code
from kws.text.rules import join
from kws.whisper.languages import WELL_KNOWN
from kws.whisper.transcriber import CLEAR
from kws.whisper.windows import Clip

log = logging.getLogger(__name__)

_SECONDS = 90  # of dev speech that are tried
_MOST_WRONG = 0.35  # of the characters; in another script or spelling, nearly all are


def whisper_helps(model: str, decoder: Decoder, dev: Corpus) -> bool:
    language, segments, texts = decoder.profile.language, list[Segment](), []
    if split_code(language)[0] not in WELL_KNOWN:
        return False
    for utterance in random.Random(0).sample(dev.utterances, len(dev.utterances)):
        if sum(segment.end for segment in segments) < _SECONDS:
            segments.append(Segment(1, 0.0, dev.samples(utterance)))
            texts.append(utterance.text)
    if 2 * sum(Clip.of(segment.samples).clarity >= CLEAR for segment in segments) < len(segments):
        return False
    listener = WhisperListener(decoder, {}, model, language)
    listener.prepare([_SECONDS])
    transcripts = (one for batch in listener.batches(segments) for one in listener.transcribe(batch))
    heard = [join(filter(None, (slot.rivals[0][0] for slot in to_slots(one).slots))) for one in transcripts]
    error = character_error_rate(texts, heard)
    verdict = (
        "so it will run beside the network, unless you give --fast" if error <= _MOST_WRONG else "so it is left out"
    )
    log.info("Whisper gets %.0f%% of the dev characters wrong, %s", 100 * error, verdict)
    return error <= _MOST_WRONG
