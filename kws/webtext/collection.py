"""Searching pages that are at hand, where there is no search service."""

import re
import sqlite3
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from kws.errors import KwsError
from kws.text.rules import TextRules, words

RESULTS = 30  # pages for one query, as from a search service

_TERM = re.compile(r'["“„]([^"“”]*)["“”]|(\S+)')
_STOP = " ¶ "  # a token between sentences, which no phrase can span


class Collection:
    """A full-text index of pages, in a temporary file. Pages are known by their place, counted from 0.

    It holds each character of an unspaced script as a word, so a phrase is found however a segmenter would cut it.
    """

    def __init__(self, pages: Iterable[Sequence[str]], rules: TextRules) -> None:
        """Each page is its normalised sentences."""
        self._rules, self._database = rules, sqlite3.connect("")
        try:
            self._database.execute("""create virtual table pages using fts5(text, content='', tokenize=ascii)""")
        except sqlite3.OperationalError:
            raise KwsError("searching local pages needs SQLite with FTS5; use a Python that has it") from None
        rows = ((number, _STOP.join(map(_tokens, page))) for number, page in enumerate(pages))
        self._database.executemany("insert into pages(rowid, text) values (?, ?)", rows)

    def __enter__(self) -> "Collection":
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    def search(self, query: str, most: int = RESULTS) -> list[int]:
        """The pages with all the query's words and "quoted phrases", the best by BM25 first."""
        terms = (_tokens(self._rules.normalise(quoted or bare)) for quoted, bare in _TERM.findall(query))
        if not (match := " ".join(f'"{term}"' for term in terms if term)):
            return []
        found = self._database.execute(
            "select rowid from pages where pages match ? order by rank, rowid limit ?", (match, most)
        )
        return [number for (number,) in found]

    def found_by(self, queries: Iterable[str]) -> Counter[int]:
        """How many of the queries retrieve each page."""
        return Counter(page for query in queries for page in self.search(query))

    def by_topic(self, queries: Mapping[str, Sequence[str]]) -> dict[str, list[int]]:
        """Each topic's pages. One that several retrieve goes to the topic whose queries find it most often."""
        votes = {topic: self.found_by(own) for topic, own in queries.items()}
        pages: dict[str, list[int]] = {topic: [] for topic in queries}
        for page in sorted({page for found in votes.values() for page in found}):
            pages[max(votes, key=lambda topic: votes[topic][page])].append(page)
        return pages


def _tokens(normalised: str) -> str:
    return " ".join(words(normalised)).replace("'", "’")  # only ASCII punctuation parts tokens
