"""Asking a search service for pages, one request at a time, at the pace that it allows."""

import json
import logging
import math
from collections.abc import Iterator, Sequence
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


class _Spent(Exception):
    """No further request is allowed."""


class WebSearch:
    """``most_requests`` caps the requests, retries included. A paid service never gets more than were announced."""

    def __init__(self, service: Service, delay: float = 1.0, most_requests: int | None = None) -> None:
        self._service, self._delay, self._free_at = service, delay, 0.0
        self._most, self._left = most_requests, math.inf if most_requests is None else most_requests
        self._rule = AddressRule([str(urlsplit(service.url).hostname)])  # the user chose it, and may well host it

    def queue(self, queries: Sequence[str], store: Store, wanted: int = RESULTS) -> None:
        """Put the results of each query that the store has not seen among its visits."""
        url = self._service.url
        new = [query for query in dict.fromkeys(queries) if not store.has_searched(url, query)]
        self._announce(len(new), wanted)
        progress, in_a_row = Progress("searching", len(new)), 0
        for done, query in enumerate(new):
            try:
                for page in self._pages(query, wanted):
                    store.add(map(Visit, page))
                store.note_search(url, query)
                in_a_row = 0
            except Unanswered as error:
                log.warning("%r: is left for the next run: %s", query[:100], error)
                if (in_a_row := in_a_row + 1) == min(MOST_UNANSWERED, len(queries)):
                    raise KwsError(f"{url}: answered none of {in_a_row} queries ({error}); {_RESUME}") from None
            except _Spent as error:
                stop = f"{url}: the requests that were allowed are used up, with {len(new) - done:,} queries left"
                if self._most is None:
                    raise KwsError(f"{stop}{error}; allow more with --max-requests, or {_RESUME}") from None
                return log.warning("%s%s; %s", stop, error, _RESUME)
            progress.advance()

    def _announce(self, queries: int, wanted: int) -> None:
        """Show the number of requests, and their price, before any is sent."""
        service = self._service
        needed = service.requests(queries, wanted)
        if service.PRICE and self._most is None:
            self._left = needed
        cap = f"at most {self._left:,} will be sent" if self._left < math.inf else "there is no cap"
        price = f", which cost about ${needed * service.PRICE:,.2f} at ${1000 * service.PRICE:g} a thousand"
        said = f"{queries:,} queries take about {needed:,} requests{price * bool(service.PRICE)}; {cap}"
        log.log(
            logging.WARNING if service.PRICE else logging.INFO, "%s: %s (--max-requests sets a cap)", service.url, said
        )

    def results(self, query: str, wanted: int = RESULTS) -> list[str]:
        """The best distinct addresses."""
        return [url for page in self._pages(query, wanted) for url in page]

    def _pages(self, query: str, wanted: int) -> Iterator[list[str]]:
        """Pages of results may overlap, and one with nothing new is the last. Paid ones stop at the planned number."""
        found, service = set[str](), self._service
        request: Parameters | None = service.first(query, wanted)
        for _ in range(service.requests(1, wanted) if service.PRICE else wanted):
            if not request or len(found) >= wanted:
                break
            urls, request = self._ask(request)
            if not (new := [url for url in dict.fromkeys(map(canonical_url, urls)) if url and url not in found]):
                break
            yield new[: wanted - len(found)]
            found.update(new)

    def _ask(self, request: Parameters) -> Results:
        service = self._service
        url = f"{service.url}{'&' if '?' in service.url else '?'}{urlencode(request)}"
        cause: object = ""
        for attempt in range(TRIES):
            if (pause := self._free_at - monotonic()) > max(MAX_PAUSE, self._delay):
                raise KwsError(f"{service.url}: allows no more requests for {pause / 3600:.1f} hours; {_RESUME}")
            if self._left < 1:
                raise _Spent(cause and f" (the last try failed: {cause})")
            self._left -= 1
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
            raise self._service.busy(reply)
        data: Any = {}
        with suppress(ValueError, RecursionError):
            data = json.loads(reply.body)
        try:
            results = self._service.read(request, reply, data if isinstance(data, dict) else {})
        except (AttributeError, LookupError, TypeError):
            raise KwsError(f"{self._service.url}: replies in a form that is not known; check --url") from None
        return results._replace(urls=[url for url in results.urls if isinstance(url, str)])
