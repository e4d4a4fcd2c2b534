"""The recognisers that fill an index's layers from audio."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from kws.audio.sources import Source
from kws.audio.speech import Segment
from kws.decode.decoder import Decoder
from kws.decode.frames import Frames


@dataclass
class Listener:
    """The network of a decoder."""

    decoder: Decoder
    job = "Indexing"

    def wanted(self, source: Source, segments: Iterable[Segment]) -> Iterable[Segment]:
        return segments

    def batches(self, segments: Iterable[Segment]) -> Iterator[list[Segment]]:
        """Each is heard by one thread."""
        return ([segment] for segment in segments)

    def prepare(self, seconds: Sequence[float]) -> int:
        """Get ready for recordings of these lengths. Returns the number of threads that should call it."""
        return self.decoder.network.threads

    def __call__(self, segments: Sequence[Segment]) -> Sequence[Frames]:
        return [self.decoder.listen(segment.samples) for segment in segments]
