"""The Python interface. ``import kws`` offers exactly the names in ``__all__`` of the package."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING

from kws.errors import KwsError
from kws.graph.grammar.settings import GrammarSettings
from kws.index.catalogue import MANIFEST, Catalogue
from kws.index.snapshot import Snapshot
from kws.progress import Progress, clock
from kws.report.settings import ReportSettings
from kws.search.hit import Hit, Result
from kws.search.searcher import Searcher
from kws.search.tuned import Tuned
from kws.text.keywords import KeywordList

if TYPE_CHECKING:
    from kws.decode.decoder import Decoder

log = logging.getLogger(__name__)

Location = str | PathLike[str]


class Index:
    """An index, as it was when it was opened. Get one from ``open_index`` or ``build_index``."""

    def __init__(self, folder: Path, settings: Sequence[str] = (), unreadable: Sequence[str] = ()) -> None:
        snapshot = Snapshot(folder)
        tuned = Tuned.of(snapshot.profile)
        self._report, self._grammar, self._engine = ReportSettings(), GrammarSettings(), "cpu"
        if settings:
            from kws.config import Settings, load_settings

            chosen = load_settings(settings, Settings(search=tuned.settings))
            tuned = replace(tuned, settings=chosen.search)
            self._report, self._grammar, self._engine = chosen.report, chosen.grammar, chosen.engine
        self._searcher = Searcher(snapshot, tuned)
        self.language = snapshot.profile.language
        self.seconds = snapshot.seconds
        self.unreadable = tuple(unreadable)  # one message for each recording that ``build_index`` skipped

    def search(self, keywords: str | Iterable[str], rejected: bool = False) -> list[Hit]:
        """The accepted hits, and with ``rejected`` the others too, in order of keyword, file and time."""
        listed = KeywordList.of([keywords] if isinstance(keywords, str) else keywords)
        return [hit for result in self._results(listed, rejected) for hit in result.hits]

    def search_grammar(self, grammar: Location, rejected: bool = False) -> list[Hit]:
        """The phrases of a JSGF file, a list or OpenFst text, or of a shipped grammar such as "phone"."""
        return [hit for result in self._grammar_results(grammar) for hit in result.hits if hit.decision or rejected]

    def _grammar_results(self, grammar: Location, encoding: str | None = None) -> list[Result]:
        from kws.graph.grammar.reader import open_grammar
        from kws.search.grammar.phrases import search_grammar

        snapshot = self._searcher.snapshot
        opened = open_grammar(fspath(grammar), snapshot.profile.rules, encoding)
        return search_grammar(snapshot, *opened, self._grammar, self._searcher.tuned.settings, self._engine)

    def _results(self, listed: KeywordList, rejected: bool) -> Iterator[Result]:
        progress = Progress("Searching", len(listed.keywords))
        for result in self._searcher.search_all(listed.keywords, rejected):
            yield result
            progress.advance()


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
) -> Index:
    """Add new and changed recordings to an index, making it if need be, as ``kws index`` does.

    Without ``decoder``, an existing index keeps its own and a new one gets the English default.
    """
    from kws.acoustic.decoders import DEFAULT, open_decoder
    from kws.audio.sources import find_sources
    from kws.audio.speech import SpeechSettings
    from kws.config import Settings, load_settings
    from kws.decode.decoder import Decoder
    from kws.index.decoding import imported_error
    from kws.index.jobs import add_in_jobs
    from kws.index.writer import open_writer

    folder = Path(folder)
    old = Catalogue.read(folder) if (folder / MANIFEST).is_file() else None
    if old and old.profile.imported:
        raise imported_error(folder)
    sources = find_sources([Path(p) for p in ([audio] if isinstance(audio, str | PathLike) else audio)], allow_pipes)
    if not sources and not old:
        raise KwsError(f"{folder}: is not an index yet; name the recordings to put in it")
    if decoder is None and old:
        decoder, language = old.decoder, language or old.profile.language
    named = decoder.folder if isinstance(decoder, Decoder) else decoder or DEFAULT
    opened = decoder if isinstance(decoder, Decoder) else open_decoder(named, language)
    name = str(Path(named).resolve() if Path(named).exists() else named)
    decode = old.decode if old and old.profile.decode == opened.profile.decode else opened.profile.decode
    chosen = load_settings(settings, Settings(decode=decode, speech=SpeechSettings(**old.speech if old else {})))
    opened = replace(opened, engine=chosen.engine, network=chosen.network)
    with open_writer(folder, opened, name, chosen.decode, thorough=not sources) as writer:
        outcome = add_in_jobs(writer, sources, opened, chosen.speech, chosen.jobs)
    counts = outcome.added, clock(outcome.seconds), outcome.unchanged, len(outcome.unreadable)
    log.info("%s: %d added (%s), %d unchanged, %d unreadable", folder, *counts)
    return Index(folder, settings, outcome.unreadable)
