"""Asking a search service for pages, one request at a time, at the pace that it allows."""

import json
import logging
from collections.abc import Sequence
from contextlib import suppress
from time import monotonic, sleep
from typing import Any
from urllib.parse import urlencode, urlsplit

from kws.errors import KwsError
from kws.progress import Progress
from kws.webtext.addresses import AddressRule, canonical_url
from kws.webtext.crawler import MAX_PAUSE
from kws.webtext.fetching import FetchError, Reply, fetch
from kws.webtext.services import Busy, Parameters, Results, Service, Unanswered
from kws.webtext.store import Store, Visit

log = logging.getLogger(__name__)

RESULTS = 30  # for each query, as in Gandhe et al.
TRIES = 6  # with pauses that double from a second
MOST_UNANSWERED = 20  # queries in a row

_MAX_REPLY, _SECONDS = 8 << 20, 60.0
_RESUME = "run the same command later, and it goes on from here"


class WebSearch:
    def __init__(self, service: Service, delay: float = 1.0) -> None:
        self._service, self._delay, self._free_at = service, delay, 0.0
        self._rule = AddressRule([str(urlsplit(service.url).hostname)])  # the user chose it, and may well host it

    def queue(self, queries: Sequence[str], store: Store, wanted: int = RESULTS) -> None:
        """Put the results of each query that the store has not seen among its visits."""
        url = self._service.url
        new = [query for query in dict.fromkeys(queries) if not store.has_searched(url, query)]
        progress, in_a_row = Progress("searching", len(new)), 0
        for query in new:
            try:
                store.add(map(Visit, self.results(query, wanted)))
                store.note_search(url, query)
                in_a_row = 0
            except Unanswered as error:
                log.warning("%r: is left for the next run: %s", query[:100], error)
                if (in_a_row := in_a_row + 1) == min(MOST_UNANSWERED, len(queries)):
                    raise KwsError(f"{url}: answered none of {in_a_row} queries ({error}); {_RESUME}") from None
            progress.advance()

    def results(self, query: str, wanted: int = RESULTS) -> list[str]:
        """The best distinct addresses. Pages of results may overlap, and one with nothing new is the last."""
        found: dict[str, None] = {}
        request: Parameters | None = self._service.first(query, wanted)
        while request and len(found) < wanted:
            urls, request = self._ask(request)
            new = [url for url in map(canonical_url, urls) if url and url not in found]
            if not new:
                break
            found |= dict.fromkeys(new)
        return list(found)[:wanted]

    def _ask(self, request: Parameters) -> Results:
        service = self._service
        url = f"{service.url}{'&' if '?' in service.url else '?'}{urlencode(request)}"
        for attempt in range(TRIES):
            if (pause := self._free_at - monotonic()) > max(MAX_PAUSE, self._delay):
                raise KwsError(f"{service.url}: allows no more requests for {pause / 3600:.1f} hours; {_RESUME}")
            sleep(max(pause, 0.0))
            try:
                reply = fetch(url, self._rule, _MAX_REPLY, _SECONDS, service.headers)
                self._free_at = monotonic() + max(self._delay, service.pause(reply))
                return self._read(request, reply)
            except (FetchError, Busy) as error:
                cause, self._free_at = error, max(self._free_at, monotonic() + 2.0**attempt)
        raise KwsError(f"{service.url}: gave no answer in {TRIES} tries ({cause}); {_RESUME}")

    def _read(self, request: Parameters, reply: Reply) -> Results:
        if reply.is_busy:
            raise Busy(f"HTTP {reply.status}")
        data: Any = {}
        with suppress(ValueError, RecursionError):
            data = json.loads(reply.body)
        try:
            results = self._service.read(request, reply, data if isinstance(data, dict) else {})
        except (AttributeError, LookupError, TypeError):
            raise KwsError(f"{self._service.url}: replies in a form that is not known; check --url") from None
        return results._replace(urls=[url for url in results.urls if isinstance(url, str)])
