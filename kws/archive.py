"""An index opened for searching, under a user's settings. The command line and the Python interface share it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from kws.graph.grammar.settings import GrammarSettings
from kws.index.snapshot import Snapshot
from kws.progress import Progress
from kws.report.settings import ReportSettings
from kws.search.context import word_counts
from kws.search.hit import Result
from kws.search.query import Scope
from kws.search.searcher import Searcher
from kws.search.tuned import Tuned
from kws.text.keywords import KeywordList

if TYPE_CHECKING:
    from kws.search.examples.example import SpokenExample


class Archive:
    def __init__(self, folder: Path, settings: Sequence[str] = (), scope: Scope | None = None) -> None:
        self.snapshot = Snapshot(folder)
        tuned = Tuned.of(self.snapshot.profile)
        self.report, self._grammar, self._engine = ReportSettings(), GrammarSettings(), "cpu"
        if settings:  # Hydra takes a third of a second to import
            from kws.config import Settings, load_settings

            chosen = load_settings(settings, Settings(search=tuned.settings))
            tuned = replace(tuned, settings=chosen.search)
            self.report, self._grammar, self._engine = chosen.report, chosen.grammar, chosen.engine
        self.searcher, self.language = Searcher(self.snapshot, tuned, False, scope), self.snapshot.language

    def for_scoring(self) -> "Archive":
        """The same snapshot, decided by NIST's threshold for each keyword."""
        other = copy(self)
        other.searcher = copy(self.searcher)
        other.searcher.for_scoring = True
        return other

    @cached_property
    def vocabulary(self) -> Counter[str]:
        """The words that were heard."""
        return word_counts(self.snapshot)

    def search(self, listed: KeywordList, rejected: bool = False, limit: int = 0) -> Iterator[Result]:
        """Each keyword's accepted hits, and with ``rejected`` the others too."""
        progress = Progress("Searching", len(listed.keywords))
        for result in self.searcher.search_all(listed.keywords, rejected, limit):
            yield result
            progress.advance()

    def search_grammar(self, grammar: str, encoding: str | None = None) -> list[Result]:
        """Each public rule's hits, accepted or not. ``grammar`` is a file, or the name of one that is shipped."""
        from kws.graph.grammar.reader import open_grammar
        from kws.search.grammar.phrases import search_grammar

        opened, filler = open_grammar(grammar, self.snapshot.profile.rules, encoding), None
        if self._grammar.filler:
            from kws.training.grammars import named_filler

            filler = named_filler(self.snapshot, self._grammar.filler, opened[0])
        return search_grammar(self.searcher, *opened, self._grammar, self._engine, filler)

    def search_examples(self, examples: Sequence["SpokenExample"], rejected: bool = False) -> Result:
        """What sounds like these examples of one word."""
        from kws.search.examples.matching import search_examples

        return search_examples(self.searcher, examples, rejected)
