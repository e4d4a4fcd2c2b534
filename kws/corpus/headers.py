"""The rate, channels and true length of a corpus's recordings. For MP3 and the like that takes decoding them."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, fields
from typing import Any

from kws.audio.codecs import Header
from kws.audio.reader import measure
from kws.audio.sources import Source
from kws.errors import KwsError
from kws.progress import Progress
from kws.storage import remembered

_AT_ONCE = 1000  # sources that wait for a thread

Measured = tuple[Header, ...] | KwsError


def measure_all(sources: Sequence[Source]) -> list[Measured]:
    """For each source its tracks' headers, or why it cannot be read. Headers are remembered until a file changes."""
    failures: dict[int, KwsError] = {}

    def compute() -> Iterator[list[dict[str, Any]] | None]:
        for number, found in enumerate(_in_parallel(sources)):
            if isinstance(found, KwsError):
                failures[number] = found
            yield None if isinstance(found, KwsError) else [asdict(header) for header in found]

    inputs = [(source.key, source.stamp()) for source in sources], [field.name for field in fields(Header)]
    known = remembered("headers", inputs, lambda: list(compute()))
    return [
        tuple(map(_header, headers)) if headers else failures.get(number) or _measure(sources[number])
        for number, headers in enumerate(known)
    ]


def _in_parallel(sources: Sequence[Source]) -> Iterator[Measured]:
    progress = Progress("Checking the audio", len(sources))
    with ThreadPoolExecutor() as pool:
        for first in range(0, len(sources), _AT_ONCE):
            for found in pool.map(_measure, sources[first : first + _AT_ONCE]):
                progress.advance()
                yield found


def _measure(source: Source) -> Measured:
    try:
        return tuple(measure(track, source.path) for track in source.tracks)
    except KwsError as error:
        return error


def _header(plain: dict[str, Any]) -> Header:
    values: dict[str, Any] = {name: tuple(v) if isinstance(v, list) else v for name, v in plain.items()}
    return Header(**values)
