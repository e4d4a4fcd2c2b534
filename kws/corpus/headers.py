"""The rate, channels and true length of a corpus's recordings. For MP3 and the like that takes decoding them."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields
from typing import Any

from kws.audio.codecs import Header
from kws.audio.reader import measure
from kws.audio.sources import Source
from kws.corpus.spool import chunks
from kws.errors import KwsError
from kws.progress import Progress
from kws.storage import remembered

_AT_ONCE = 1000  # sources that are measured and remembered together

Measured = tuple[Header, ...] | KwsError


def measure_all(sources: Iterable[Source], count: int) -> Iterator[Measured]:
    """For each source its tracks' headers, or why it cannot be read. Headers are remembered until a file changes."""
    progress = Progress("Checking the audio", count)
    for some in chunks(sources, _AT_ONCE):
        yield from _remembered(some, progress)


def _remembered(sources: Sequence[Source], progress: Progress) -> list[Measured]:
    failures: dict[int, KwsError] = {}

    def compute() -> Iterator[list[dict[str, Any]] | None]:
        with ThreadPoolExecutor() as pool:
            for number, found in enumerate(pool.map(_measure, sources)):
                progress.advance()
                if isinstance(found, KwsError):
                    failures[number] = found
                yield None if isinstance(found, KwsError) else [vars(header) for header in found]

    inputs = [(source.key, source.stamp()) for source in sources], [field.name for field in fields(Header)]
    known = remembered("headers", inputs, lambda: list(compute()))
    return [
        tuple(map(_header, headers)) if headers else failures.get(number) or _measure(sources[number])
        for number, headers in enumerate(known)
    ]


def _measure(source: Source) -> Measured:
    try:
        return tuple(measure(track, source.path) for track in source.tracks)
    except KwsError as error:
        return error


def _header(plain: dict[str, Any]) -> Header:
    values: dict[str, Any] = {name: tuple(v) if isinstance(v, list) else v for name, v in plain.items()}
    return Header(**values)
