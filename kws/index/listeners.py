"""The recognisers that fill an index's layers from audio."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from kws.audio.sources import Source
from kws.audio.speech import Segment
from kws.decode.decoder import Decoder
from kws.decode.network import has_gpu
from kws.decode.parallel import at_once, cores
from kws.index.catalogue import NETWORK, WHISPER, Layer
from kws.index.slots import to_slots
from kws.index.writer import Writer
from kws.text.transcript import Transcript
from kws.whisper.transcriber import WhisperTranscriber, passages

_PASSAGE_SECONDS = 110  # about
_MOST_PASSAGES = 4  # that are decoded at once; each takes 0.6 GB with the small model


@dataclass
class Listener:
    """The network of a decoder. ``skipped`` has, by a recording's key, the channels and starts of segments to leave."""

    decoder: Decoder
    skipped: Mapping[str, Sequence[Sequence[float]]] = field(default_factory=dict)
    job = "Indexing"

    def take(self, writer: Writer) -> None:
        """Make the writer write to this recogniser's layer."""
        writer.turn_to(NETWORK, writer.catalogue.layers[NETWORK])

    def wanted(self, source: Source, segments: Iterable[Segment]) -> Iterable[Segment]:
        skipped = set(map(tuple, self.skipped.get(source.key, ())))
        return (segment for segment in segments if (segment.channel, segment.start) not in skipped)

    def batches(self, segments: Iterable[Segment]) -> Iterator[list[Segment]]:
        """Each is heard by one thread."""
        return ([segment] for segment in segments)

    def prepare(self, seconds: Sequence[float]) -> int:
        """Get ready for recordings of these lengths. Returns the number of threads that should call it."""
        return self.decoder.network.threads

    def __call__(self, segments: Sequence[Segment]) -> Sequence[Any]:
        return [self.decoder.listen(segment.samples) for segment in segments]

    def to_json(self, keys: Collection[str]) -> dict[str, Any]:
        """What a job needs, beside the decoder, to hear these recordings."""
        return {"skipped": {key: own for key, own in self.skipped.items() if key in keys}}


@dataclass
class WhisperListener(Listener):
    """Whisper, run under the decoder's ``network`` settings. Without a language, it detects one for each segment."""

    model: str = ""
    language: str | None = None
    detect_speech: bool = True
    job = "Transcribing"

    def take(self, writer: Writer) -> None:
        writer.turn_to(WHISPER, Layer(self.model, language=self.language or ""))

    def batches(self, segments: Iterable[Segment]) -> Iterator[list[Segment]]:
        return passages(segments)

    def prepare(self, seconds: Sequence[float]) -> int:
        """Passages are decoded side by side, and share the cores only where they are too few."""
        from kws.whisper.files import converted
        from kws.whisper.model import Model

        settings = self.decoder.network
        count = sum(math.ceil(length / _PASSAGE_SECONDS) or _MOST_PASSAGES for length in seconds)
        if not count:
            return 1
        gpu = settings.precision != "int8" and has_gpu()
        workers, int8 = (
            min(at_once(settings.threads), _MOST_PASSAGES, count),
            settings.precision != "float32" and not gpu,
        )
        model = Model(converted(self.model, int8), cores(settings.threads) - workers + 1, gpu)
        self._transcriber = WhisperTranscriber(model, self.language, self.detect_speech)
        return workers

    def transcribe(self, segments: Sequence[Segment]) -> list[Transcript]:
        return self._transcriber(segments)

    def __call__(self, segments: Sequence[Segment]) -> Sequence[Any]:
        return [*map(to_slots, self.transcribe(segments))]

    def to_json(self, keys: Collection[str]) -> dict[str, Any]:
        return {"model": self.model, "language": self.language, "detect_speech": self.detect_speech}


def restored(plain: Mapping[str, Any], decoder: Decoder) -> Listener:
    return (WhisperListener if "model" in plain else Listener)(decoder, **plain)
