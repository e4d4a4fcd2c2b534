"""Indexing audio."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import asdict, dataclass, field
from itertools import islice
from typing import NamedTuple

from kws.audio.reader import duration
from kws.audio.sources import Source
from kws.audio.speech import Segment, Speech, SpeechSettings
from kws.decode.parallel import in_order
from kws.errors import KwsError
from kws.index.catalogue import Catalogue
from kws.index.listeners import Listener
from kws.index.shard import Heard
from kws.index.writer import Writer
from kws.progress import Progress
from kws.storage import fingerprint

log = logging.getLogger(__name__)


@dataclass
class Outcome:
    """By the recordings' keys."""

    added: dict[str, float] = field(default_factory=dict)  # their seconds
    unreadable: dict[str, str] = field(default_factory=dict)  # why each was skipped


def readable(speech: Speech, errors: list[str]) -> Iterator[Segment]:
    """A recording's segments. If it cannot be read, they end early and ``errors`` is told why."""
    try:
        yield from speech
    except KwsError as error:
        log.warning("Skipped %s", error)
        errors.append(str(error))


class Due(NamedTuple):
    source: Source
    stamp: str
    seconds: float


def due_recordings(catalogue: Catalogue, layer: str, sources: Sequence[Source], settings: SpeechSettings) -> list[Due]:
    """Those that lack the layer, have changed, or were cut by other settings. One that was begun comes first."""
    known = {(r.key, r.stamp) for r in catalogue.recordings.values() if layer in r.shards}
    catalogue.speech, begun = asdict(settings), catalogue.unfinished and catalogue.unfinished.key
    stamped = [(source, fingerprint(source.stamp(), catalogue.speech)) for source in sources]
    due = [Due(source, stamp, duration(source) or 0.0) for source, stamp in stamped if (source.key, stamp) not in known]
    return sorted(due, key=lambda one: one.source.key != begun)


def with_lost(catalogue: Catalogue, layer: str, sources: Sequence[Source]) -> list[Source]:
    """Add the recordings of damaged shards, as far as they are plain files that still lie unchanged where they did."""
    named = {source.key for source in sources}
    lost = [(r, Source.of(r.path)) for r in catalogue.recordings.values() if layer in r.lost and r.key not in named]
    return [*sources, *(s for r, s in lost if (r.key, r.stamp) == (s.key, fingerprint(s.stamp(), catalogue.speech)))]


def add_recordings(writer: Writer, sources: Sequence[Source], listener: Listener, settings: SpeechSettings) -> Outcome:
    """Give the writer's layer to those of ``sources`` that are due."""
    due, outcome = due_recordings(writer.catalogue, writer.layer, sources, settings), Outcome()
    progress = Progress(listener.job, sum(one.seconds for one in due))

    def pieces() -> Iterator[list[Segment] | _End]:
        """All recordings as one stream, so that short ones keep every core busy too."""
        for source, stamp, _ in due:
            speech, errors, left = Speech(source, settings), list[str](), writer.resumable(source.key, stamp)
            wanted = listener.wanted(source, readable(speech, errors))
            yield from listener.batches(islice(wanted, left.segments if left else 0, None))
            yield _End(errors, speech.seconds, speech.channels)

    def listen(piece: list[Segment] | _End) -> Sequence[object]:
        return listener(piece) if isinstance(piece, list) else ()

    with closing(in_order(listen, pieces(), listener.prepare([one.seconds for one in due]))) as heard:
        for source, stamp, seconds in due:
            number, reached = writer.begin(source.key, stamp), 0.0
            for piece, outputs in heard:
                if isinstance(piece, _End):
                    break
                writer.add(*(Heard(number, s.channel, s.start, out) for s, out in zip(piece, outputs, strict=True)))
                gained = max(0.0, min(piece[-1].end, seconds) - reached)
                progress.advance(gained, source.name)
                reached += gained
            progress.advance(seconds - reached)
            assert isinstance(piece, _End)
            if piece.errors:
                outcome.unreadable[source.key] = piece.errors[0]
                writer.abandon()
            else:
                writer.finish(number, source.key, source.name, source.path, stamp, piece.seconds, piece.channels)
                outcome.added[source.key] = piece.seconds
    return outcome


class _End(NamedTuple):
    """Follows a recording's last segment."""

    errors: list[str]
    seconds: float
    channels: int
