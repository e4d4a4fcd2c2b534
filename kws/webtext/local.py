"""Crawling a folder of HTML over HTTP, for experiments that cannot reach the web."""

import html
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http.server import BaseHTTPRequestHandler, SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import quote

from kws.webtext.addresses import AddressRule
from kws.webtext.crawler import crawl, starting_visits
from kws.webtext.store import open_store
from kws.webtext.visitor import CrawlSettings

LOOPBACK = "127.0.0.1"


@contextmanager
def serve(handler: type[BaseHTTPRequestHandler] | partial[Any]) -> Iterator[str]:
    """Answer requests on a free port of the loopback address. Yields the URL of the root."""
    with ThreadingHTTPServer((LOOPBACK, 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://{LOOPBACK}:{server.server_port}/"
        finally:
            server.shutdown()


class _Site(SimpleHTTPRequestHandler):
    """The folder's files, and a sitemap of its pages."""

    def do_GET(self) -> None:
        if self.path not in ("/robots.txt", "/sitemap.xml"):
            return super().do_GET()
        root, text = Path(self.directory), ""
        if self.path == "/sitemap.xml":
            paths = (quote(bytes(page.relative_to(root))) for page in sorted(root.rglob("*.htm*")))
            urls = (html.escape(f"http://{self.headers['Host']}/{path}") for path in paths)
            text = "<urlset>" + "".join(f"<url><loc>{url}</loc></url>" for url in urls) + "</urlset>"
        self.send_response(200)
        self.end_headers()
        self.wfile.write(text.encode())

    def list_directory(self, _: object) -> None:
        self.send_error(404)

    def log_message(self, *_: object) -> None:
        pass


def crawl_folder(folder: Path, out: Path) -> Counter[str]:
    """Serve ``folder`` on loopback and crawl it into ``out``. Returns the outcomes."""
    with serve(partial(_Site, directory=str(folder))) as root, open_store(out) as store:
        store.add(starting_visits([root], whole_sites=True))
        return crawl(store, CrawlSettings(delay=0.0, max_pages=1 << 30, rule=AddressRule([LOOPBACK])))
