"""The Python interface. ``import kws`` offers exactly the names in ``__all__`` of the package."""

from collections.abc import Iterable, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING

from kws.archive import Archive
from kws.errors import KwsError
from kws.search.hit import Hit
from kws.text.keywords import KeywordList

if TYPE_CHECKING:
    from kws.decode.decoder import Decoder

Location = str | PathLike[str]


class Index:
    """An index, as it was when it was opened. Get one from ``open_index`` or ``build_index``."""

    def __init__(self, folder: Path, settings: Sequence[str] = (), unreadable: Sequence[str] = ()) -> None:
        self._archive = Archive(folder, settings)
        self.language, self.seconds = self._archive.language, self._archive.snapshot.seconds
        self.unreadable = tuple(unreadable)  # one message for each recording that ``build_index`` skipped

    def search(self, keywords: str | Iterable[str], rejected: bool = False, limit: int = 0) -> list[Hit]:
        """The accepted hits, and with ``rejected`` the others too, in order of keyword, file and time.

        With a ``limit``, only so many of each keyword, the best first.
        """
        if limit < 0:
            raise KwsError(f"limit is {limit}; give the number of hits that you want, or 0 for all")
        listed = KeywordList.of([keywords] if isinstance(keywords, str) else keywords)
        return [hit for result in self._archive.search(listed, rejected, limit) for hit in result.hits]

    def search_grammar(self, grammar: Location, rejected: bool = False) -> list[Hit]:
        """The phrases of a JSGF file, a list or OpenFst text, or of a shipped grammar such as "phone"."""
        results = self._archive.search_grammar(fspath(grammar))
        return [hit for result in results for hit in result.hits if hit.decision or rejected]


def open_index(folder: Location, *, settings: Sequence[str] = ()) -> Index:
    """Open an index for searching. ``settings`` are as for ``--set``, such as ``["search.evidence=0.5"]``."""
    return Index(Path(folder), settings)


def build_index(
    audio: Location | Iterable[Location],
    folder: Location,
    *,
    decoder: "Decoder | Location | None" = None,
    language: str | None = None,
    settings: Sequence[str] = (),
    allow_pipes: bool = False,
    fast: bool = False,
) -> Index:
    """Add new and changed recordings to an index, making it if need be, as ``kws index`` does.

    Without ``decoder``, an existing index keeps its own. A new one gets Whisper, and for English also a CTC network,
    which with ``fast`` runs alone.
    """
    from kws.audio.sources import find_sources
    from kws.indexing import index_recordings

    sources = find_sources([Path(p) for p in ([audio] if isinstance(audio, str | PathLike) else audio)], allow_pipes)
    return Index(Path(folder), settings, index_recordings(sources, Path(folder), decoder, language, settings, fast))
