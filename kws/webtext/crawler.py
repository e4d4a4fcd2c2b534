"""Crawling many hosts at once, and each at its own pace."""

import heapq
import logging
import time
from collections import Counter, defaultdict
from collections.abc import Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from kws.errors import KwsError
from kws.progress import INTERVAL
from kws.webtext.addresses import canonical_url
from kws.webtext.links import site_of
from kws.webtext.store import STORED, Store, Visit
from kws.webtext.visitor import CrawlSettings, Step, Visitor

log = logging.getLogger(__name__)

MAX_PAUSE = 900.0  # seconds; a host that asks for longer is left for the next run

_WARNINGS = 10  # failures that are named; the rest are only counted


def starting_visits(addresses: Iterable[str], whole_sites: bool) -> list[Visit]:
    """Visits to addresses as a user types them. A site is whatever lies in the address's folder or below."""
    visits = []
    for address in addresses:
        if not (url := canonical_url(address if "://" in address else f"https://{address.strip()}")):
            shown = address.rpartition("@")[2][:100]
            raise KwsError(f"{shown!r}: is not a web address; write it like https://example.org/, with no password")
        visits.append(Visit(url, site_of(url), is_start=True) if whole_sites else Visit(url))
    return visits


def crawl(store: Store, settings: CrawlSettings) -> Counter[str]:
    """Make the visits that wait in the store, and those that they lead to. Returns the outcomes of all runs."""
    _Crawler(store, settings).run()
    return store.outcomes()


class _Crawler:
    """Only the requests run in threads. Each active host is either in the heap or has one request under way."""

    def __init__(self, store: Store, settings: CrawlSettings) -> None:
        self._store, self._settings = store, settings
        self._visitors: dict[str, Visitor] = defaultdict(lambda: Visitor(settings))
        self._free_at: dict[str, float] = defaultdict(float)
        self._heap: list[tuple[float, str]] = []
        self._active: set[str] = set()
        self._problems = self._pages = 0

    def run(self) -> None:
        self._wake(self._store.waiting_hosts())
        running: dict[Future[Step], Visit] = {}
        report_at = time.monotonic() + INTERVAL
        with ThreadPoolExecutor(self._settings.hosts) as pool:
            while self._heap or running:
                pause = INTERVAL
                if self._heap and len(running) < self._settings.hosts:
                    pause = min(self._heap[0][0] - time.monotonic(), INTERVAL)
                if pause <= 0:
                    if visit := self._next_visit(heapq.heappop(self._heap)[1]):
                        running[pool.submit(self._visitors[visit.host].step, visit)] = visit
                elif not running:
                    time.sleep(pause)
                else:
                    for future in wait(running, pause, FIRST_COMPLETED).done:
                        self._record(running.pop(future), future.result())
                if time.monotonic() > report_at:
                    report_at = time.monotonic() + INTERVAL
                    log.info("crawling: %d pages stored, %d hosts to go", self._pages, len(self._active))

    def _wake(self, hosts: Iterable[str]) -> None:
        for host in sorted(set(hosts) - self._active):
            self._active.add(host)
            heapq.heappush(self._heap, (self._free_at[host], host))

    def _next_visit(self, host: str) -> Visit | None:
        """Sitemaps come first, while more pages are wanted than are known. A host with no visit left goes idle."""
        store, most = self._store, self._settings.max_pages
        wants_more = max(store.known[host, False], store.tried[host, True]) < most
        visit = store.next_visit(host, is_sitemap=True) if wants_more else None
        visit = visit or (store.next_visit(host, is_sitemap=False) if store.tried[host, False] < most else None)
        if visit is None:
            self._active.remove(host)
            self._visitors.pop(host, None)
        return visit

    def _record(self, visit: Visit, step: Step) -> None:
        if page := step.page:
            self._store.write_page(
                page.url, " ".join(page.headers.get("Content-Type", "").split()) or "text/html", page.body
            )
        self._wake(self._store.add(step.found))
        if step.outcome:
            self._store.finish(visit, step.outcome)
        self._pages += step.outcome == STORED
        self._problems += bool(step.problem)
        if step.problem and self._problems <= _WARNINGS:
            log.warning("%s: %s", visit.url, step.problem)
        host = visit.host
        self._free_at[host] = time.monotonic() + step.pause
        if step.pause > max(MAX_PAUSE, 8 * self._settings.delay):
            log.warning("%s: asks for a pause of %.0f s, so it is left for the next run", host, step.pause)
        elif self._next_visit(host):
            heapq.heappush(self._heap, (self._free_at[host], host))
