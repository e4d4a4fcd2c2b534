"""Fetching from one host as its robots.txt permits (RFC 9309)."""

import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from urllib.parse import urljoin

from protego import Protego

from kws.webtext.addresses import AddressRule, canonical_url
from kws.webtext.fetching import AGENT, FetchError, Refused, Reply, fetch
from kws.webtext.links import MAX_SITEMAP, page_links, site_of, sitemap_links
from kws.webtext.store import PRIVATE, STORED, UNREACHABLE, Visit

MAX_REDIRECTS = 5
TRIES = 3

_MAX_ROBOTS = 512 << 10  # bytes; the rest is ignored
_ROBOTS_LIFE = 24 * 3600.0  # seconds
_TEXT = r"html|text/plain|^$"


@dataclass(frozen=True)
class CrawlSettings:
    delay: float = 1.0  # seconds between requests to a host, unless its robots.txt asks for more
    max_pages: int = 10_000  # addresses tried on one host, over all runs
    max_bytes: int = 5 << 20  # of a page
    seconds: float = 30.0  # for a whole request
    hosts: int = 16  # fetched from at once
    rule: AddressRule = field(default_factory=AddressRule)


@dataclass(frozen=True)
class Step:
    """What one request brought."""

    outcome: str = ""  # of the visit; empty if it has yet to be made, or made again
    pause: float = 0.0  # seconds before the host's next request
    found: Sequence[Visit] = ()
    page: Reply | None = None  # to be stored
    problem: str = ""


class Visitor:
    """Remembers one host's rules and failures. It takes one step at a time."""

    def __init__(self, settings: CrawlSettings) -> None:
        self._settings, self._rule, self._delay = settings, settings.rule, settings.delay
        self._robots: dict[
            str, tuple[float, Protego | str]
        ] = {}  # by URL: its age, and its rules or why there are none
        self._sites: set[str] = set()  # whose sitemaps have been queued
        self._failures = 0

    def step(self, visit: Visit) -> Step:
        """Make the visit, or first fetch the robots.txt that governs it."""
        place = urljoin(visit.url, "/robots.txt")
        fetched, robots = self._robots.get(place, (-float("inf"), ""))
        is_known = time.monotonic() - fetched < _ROBOTS_LIFE
        try:
            step = self._visit(visit, robots) if is_known else self._learn(place)
        except Refused as error:
            step = Step(PRIVATE, problem=f"{error}; --allow permits it")
        except FetchError as error:
            step = Step(UNREACHABLE, problem=str(error))
        self._failures = self._failures + 1 if step.outcome == UNREACHABLE and step.problem else 0
        if self._failures:
            pause = max(step.pause, self._delay * 2**self._failures)
            if self._failures < TRIES:
                return Step(pause=pause)
            self._failures, step = 0, Step(UNREACHABLE, pause, problem=step.problem)
        if step.outcome and not is_known:  # rules that cannot be had forbid everything
            self._robots[place] = time.monotonic(), step.outcome
        return step

    def _learn(self, place: str) -> Step:
        reply = fetch(place, self._rule, _MAX_ROBOTS, self._settings.seconds)
        for _ in range(MAX_REDIRECTS):
            if target := reply.redirect:
                time.sleep(self._delay)
                reply = fetch(target, self._rule, _MAX_ROBOTS, self._settings.seconds)
        if reply.is_busy:
            return Step(UNREACHABLE, reply.retry_after, problem=f"HTTP {reply.status} for robots.txt")
        robots = Protego.parse(reply.body.decode("utf-8-sig", "replace") if reply.status == 200 else "")
        rate = robots.request_rate(AGENT)
        asked = max(robots.crawl_delay(AGENT) or 0.0, rate.seconds / max(rate.requests, 1) if rate else 0.0)
        self._robots[place], self._delay = (time.monotonic(), robots), max(self._delay, asked)
        return Step(pause=self._delay)

    def _visit(self, visit: Visit, robots: Protego | str) -> Step:
        if isinstance(robots, str):
            return Step(robots)
        if visit.is_start and visit.site not in self._sites:
            self._sites.add(visit.site)
            urls = (canonical_url(url, visit.url) for url in [*robots.sitemaps] or ["/sitemap.xml"])
            return Step(found=[Visit(url, visit.site, is_sitemap=True) for url in urls if url])
        if not robots.can_fetch(visit.url, AGENT):
            return Step("forbidden by robots.txt")
        limit, media = (MAX_SITEMAP, "") if visit.is_sitemap else (self._settings.max_bytes, _TEXT)
        reply = fetch(visit.url, self._rule, limit, self._settings.seconds, media=media)
        if reply.is_busy:
            return Step(UNREACHABLE, reply.retry_after, problem=f"HTTP {reply.status}")
        outcome, found = _read(visit, reply)
        return Step(outcome, self._delay, found, reply if outcome == STORED else None)


def _read(visit: Visit, reply: Reply) -> tuple[str, list[Visit]]:
    """The outcome, and the visits that follow from it."""
    if target := reply.redirect:
        if visit.redirects == MAX_REDIRECTS:
            return "redirected too often", []
        moved = visit._replace(url=target, redirects=visit.redirects + 1)
        if visit.is_sitemap or site_of(target).startswith(visit.site):
            return "redirected", [moved]
        return (
            ("redirected", [moved._replace(site=site_of(target))]) if visit.is_start else ("leading off the site", [])
        )
    if reply.status != 200:
        return f"HTTP {reply.status}", []
    if visit.is_sitemap:
        urls, is_index = sitemap_links(reply.body, visit.url)
        return "read", [Visit(url, visit.site, True) for url in urls] if is_index else _within(visit.site, urls)
    if reply.is_cut or not reply.body:
        return "too large" if reply.is_cut else "not text", []
    urls, directives = page_links(reply.body, visit.url)
    words = set(re.findall(r"\w+", f"{directives} {reply.headers.get('X-Robots-Tag', '').lower()}"))
    found = _within(visit.site, urls) if visit.site and not words & {"nofollow", "none"} else []
    return "marked noindex" if words & {"noindex", "none"} else STORED, found


def _within(site: str, urls: Sequence[str]) -> list[Visit]:
    return [Visit(url, site) for url in urls if site_of(url).startswith(site)]
