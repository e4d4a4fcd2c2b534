"""A crawl's folder: its pages as WARC files, and what is left to do.

    pages-0001.warc.gz    one file for each run; each record has the page's address and the time of fetching
    .crawl.sqlite         every address with what became of it, and the queries that have been searched

A page is written before it is marked as done, so a run that is killed loses nothing and repeats one page at most.
"""

import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import BinaryIO, NamedTuple
from urllib.parse import urlsplit

from kws.errors import KwsError

FORMAT = 1
STORED = "stored"
# Outcomes that the next run tries again.
UNREACHABLE, PRIVATE = "unreachable", "at a private address"

_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS visits (
    url TEXT, site TEXT, is_sitemap INTEGER, is_start INTEGER, redirects INTEGER, host TEXT, outcome TEXT,
    PRIMARY KEY (url, site));
CREATE INDEX IF NOT EXISTS waiting ON visits (host, is_sitemap) WHERE outcome IS NULL;
CREATE TABLE IF NOT EXISTS searches (service TEXT, query TEXT, PRIMARY KEY (service, query));
UPDATE visits SET outcome = NULL WHERE outcome IN ('{UNREACHABLE}', '{PRIVATE}');
PRAGMA user_version = {FORMAT};
"""


class Visit(NamedTuple):
    url: str  # canonical
    site: str = ""  # links are followed to the addresses that begin with this; see site_of
    is_sitemap: bool = False
    is_start: bool = False  # the user named it, so the site moves with it if it redirects
    redirects: int = 0  # that led here

    @property
    def host(self) -> str:
        return str(urlsplit(self.url).hostname)


class Store:
    def __init__(self, folder: Path, database: sqlite3.Connection) -> None:
        self.folder, self._database = folder, database
        self._pages: BinaryIO | None = None
        query = "SELECT host, is_sitemap, COUNT(*), COUNT(outcome) FROM visits GROUP BY host, is_sitemap"
        rows = database.execute(query).fetchall()
        self.known = Counter({row[:2]: row[2] for row in rows})  # visits, by their host and whether they are sitemaps
        self.tried = Counter({row[:2]: row[3] for row in rows})

    def add(self, visits: Iterable[Visit]) -> set[str]:
        """Queue the visits that are new, and return their hosts. They are saved with the next outcome or search."""
        hosts = set()
        for visit in visits:
            query = "INSERT OR IGNORE INTO visits VALUES (?, ?, ?, ?, ?, ?, NULL)"
            if self._database.execute(query, (*visit, visit.host)).rowcount:
                hosts.add(visit.host)
                self.known[visit.host, visit.is_sitemap] += 1
        return hosts

    def waiting_hosts(self) -> list[str]:
        return [host for (host,) in self._database.execute("SELECT DISTINCT host FROM visits WHERE outcome IS NULL")]

    def next_visit(self, host: str, is_sitemap: bool) -> Visit | None:
        """The one that has waited longest."""
        query = "SELECT * FROM visits WHERE outcome IS NULL AND host = ? AND is_sitemap = ? ORDER BY rowid LIMIT 1"
        row = self._database.execute(query, (host, is_sitemap)).fetchone()
        return Visit(*row[:5]) if row else None

    def finish(self, visit: Visit, outcome: str) -> None:
        self._database.execute("UPDATE visits SET outcome = ? WHERE url = ? AND site = ?", (outcome, *visit[:2]))
        self._database.commit()
        self.tried[visit.host, visit.is_sitemap] += 1

    def outcomes(self) -> Counter[str]:
        """How many addresses of pages came to each end, over all runs."""
        query = "SELECT IFNULL(outcome, 'waiting'), COUNT(*) FROM visits WHERE NOT is_sitemap GROUP BY outcome"
        return Counter(dict(self._database.execute(query)))

    def write_page(self, url: str, media: str, body: bytes) -> None:
        from warcio.warcwriter import WARCWriter

        if self._pages is None:
            names = (self.folder / f"pages-{number:04d}.warc.gz" for number in range(1, 1 << 31))
            self._pages = next(name for name in names if not name.exists()).open("xb")
        writer = WARCWriter(self._pages, gzip=True)
        writer.write_record(writer.create_warc_record(url, "resource", BytesIO(body), len(body), media))
        self._pages.flush()

    def has_searched(self, service: str, query: str) -> bool:
        found = self._database.execute("SELECT 1 FROM searches WHERE service = ? AND query = ?", (service, query))
        return found.fetchone() is not None

    def note_search(self, service: str, query: str) -> None:
        self._database.execute("INSERT OR IGNORE INTO searches VALUES (?, ?)", (service, query))
        self._database.commit()

    def close(self) -> None:
        self._database.commit()
        if self._pages:
            self._pages.close()


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """Begin or resume a crawl. Only one process can have it open."""
    path, database = folder / ".crawl.sqlite", None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(path, timeout=0)
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        if (version := database.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
            raise KwsError(f"{path}: has format {version}, and this kws reads up to {FORMAT}; upgrade kws")
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;" + _SCHEMA)
        store = Store(folder, database)
        try:
            yield store
        finally:
            store.close()
    except sqlite3.Error as error:
        if "locked" in str(error):
            raise KwsError(f"{folder}: another crawl is writing here; wait for it, or give another --out") from None
        raise KwsError(f"{path}: {error}; free some space, or delete this file to start the crawl again") from None
    except OSError as error:
        raise KwsError(f"{folder}: cannot be written: {error.strerror}; give another --out") from None
    finally:
        if database:
            database.close()
