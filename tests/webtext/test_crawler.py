import gzip
import socket
import ssl
import subprocess
import threading
import time
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import pairwise

import pytest
from warcio.archiveiterator import ArchiveIterator
from webtext.servers import Answer, page, redirect

from kws.errors import KwsError
from kws.text.rules import TextRules
from kws.webtext import fetching
from kws.webtext.addresses import AddressRule
from kws.webtext.cleaning import clean
from kws.webtext.crawler import crawl, starting_visits
from kws.webtext.local import LOOPBACK, crawl_folder
from kws.webtext.store import Store, open_store
from kws.webtext.visitor import CrawlSettings


def run(folder, *urls, whole=True, allow=(LOOPBACK,), delay=0.0, **settings):
    with open_store(folder) as store:
        store.add(starting_visits(urls, whole))
        return crawl(store, CrawlSettings(delay, rule=AddressRule(allow), **settings))


def records(folder):
    found = []
    for path in sorted(folder.glob("*.warc.gz")):
        with path.open("rb") as file:
            found += [dict(record.rec_headers.headers) for record in ArchiveIterator(file, check_digests="raise")]
    return found


def stored(folder):
    return sorted("/" + record["WARC-Target-URI"].split("/", 3)[3] for record in records(folder))


def test_follows_links_and_sitemaps_within_the_site_as_robots_permit(host, tmp_path):
    other, site = host({"/": page()}), host({})
    pages = f"<urlset><url><loc> {site.url}lone?a=1&amp;b=2 </loc></url><url><loc>{other.url}</loc></url></urlset>"
    site.routes |= {
        "/robots.txt": f"User-agent: *\nDisallow: /\n\nUser-agent: kws\nDisallow: /*secret\nSitemap: {site.url}maps\n",
        "/maps": f"<sitemapindex><sitemap><loc>{site.url}map.gz</loc></sitemap></sitemapindex>",
        "/map.gz": Answer(gzip.compress(pages.encode()), headers={"Content-Type": "application/gzip"}),
        "/": page("a#x", "a", "/very-secret", "photo.jpg", other.url, "gone", "hidden", "file", "sneaky"),
        "/a": Answer(gzip.compress(page("/", "ž").encode()), headers={"Content-Encoding": "gzip"}),
        "/hidden": page("behind", head='<meta name="ROBOTS" content="noindex, nofollow">'),
        "/file": Answer(b"%PDF-", headers={"Content-Type": "application/pdf"}),
        "/sneaky": redirect("/secret"),
        **dict.fromkeys(["/lone", "/%C5%BE", "/very-secret", "/secret", "/behind"], page()),
    }
    began = datetime.now(UTC).replace(microsecond=0)
    outcomes = run(tmp_path, site.url)
    assert stored(tmp_path) == ["/", "/%C5%BE", "/a", "/lone?a=1&b=2"]
    assert all(began <= datetime.fromisoformat(r["WARC-Date"]) <= datetime.now(UTC) for r in records(tmp_path))
    assert (outcomes["forbidden by robots.txt"], outcomes["HTTP 404"], outcomes["not text"]) == (2, 1, 1)
    assert len(set(site.paths)) == len(site.paths) and not other.paths
    assert not {"/very-secret", "/secret", "/behind", "/photo.jpg"} & set(site.paths)


def test_a_site_moves_with_its_starting_address_only(host, tmp_path):
    old = host({}, "old.test")
    new = host({"/news/": page("a", "../sport", "away"), "/news/a": page(), "/news/away": redirect(old.url + "x")})
    old.routes["/"] = redirect(new.url + "news/")
    assert run(tmp_path, old.url)["leading off the site"] == 1
    assert stored(tmp_path) == ["/news/", "/news/a"]


@pytest.mark.parametrize(("robots", "delay"), [("", 0.1), ("User-agent: *\nCrawl-delay: 0.1", 0.0)])
def test_keeps_its_distance(host, tmp_path, robots, delay):
    site = host({"/robots.txt": robots, "/": page("a", "b"), "/a": redirect("b"), "/b": page()})
    run(tmp_path, site.url, delay=delay)
    assert len(site.requests) == 5
    assert min(b.time - a.time for a, b in pairwise(site.requests)) >= 0.1


def test_hosts_are_fetched_from_at_once(host, tmp_path):
    together = threading.Barrier(3, timeout=10)
    sites = [host({"/": lambda _: page(text=str(together.wait()))}, f"{name}.test") for name in "abc"]
    assert run(tmp_path, *(site.url for site in sites), whole=False) == {"stored": 3}


def test_private_addresses_are_refused_until_allowed(host, tmp_path):
    site = host({"/": page()})
    assert run(tmp_path, site.url, allow=()) == {"at a private address": 1}
    assert not site.requests
    assert run(tmp_path) == {"stored": 1}


def test_a_redirect_gets_no_further_than_the_rule(host, tmp_path):
    inner = host({"/": page()}, "inner.test")
    outer = host({"/": redirect(inner.url)}, "outer.test")
    by_robots = host({"/robots.txt": redirect(inner.url), "/": page()}, "robots.test")
    outcomes = run(tmp_path, outer.url, by_robots.url, whole=False, allow=["outer.test", "robots.test"])
    assert outcomes == {"redirected": 1, "at a private address": 2}
    assert not inner.requests


def test_connects_to_the_address_that_was_checked(host, monkeypatch):
    checked, later = host({"/": "checked"}), host({"/": "later"})
    ports = [int(site.url.rstrip("/").rpartition(":")[2]) for site in (checked, later)]
    answers = iter([(socket.AF_INET, socket.SOCK_STREAM, 0, "", (LOOPBACK, port))] for port in ports)
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: next(answers))
    url = later.url.replace(LOOPBACK, "shifty.test")
    assert fetching.fetch(url, AddressRule([LOOPBACK]), 100, 10).body == b"checked"
    assert checked.requests[0].headers["Host"].startswith("shifty.test:") and not later.requests


def test_https_checks_the_certificate_against_the_name(host, tmp_path, monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Length: 2\r\n\r\nhi")

    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=a.test -keyout key -out crt"
    subprocess.run(
        [*make.split(), "-addext", "subjectAltName=DNS:a.test"], cwd=tmp_path, check=True, capture_output=True
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "crt", tmp_path / "key")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "crt"))
    monkeypatch.setattr(fetching, "_tls", fetching._tls.__wrapped__)
    with HTTPServer((LOOPBACK, 0), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=lambda: [server.handle_request() for _ in range(2)], daemon=True).start()
        assert fetching.fetch(f"https://a.test:{server.server_port}/", AddressRule([LOOPBACK]), 9, 10).body == b"hi"
        with pytest.raises(fetching.FetchError, match="certificate"):
            fetching.fetch(f"https://b.test:{server.server_port}/", AddressRule([LOOPBACK]), 9, 10)


def test_caps_size_and_redirects(host, tmp_path):
    def endless(connection):
        connection.write(b"HTTP/1.0 200 OK\r\n\r\n")
        while True:
            connection.write(b"a" * 4096)

    bomb = Answer(gzip.compress(b"a" * 1_000_000), headers={"Content-Encoding": "gzip"})
    site = host({"/": page("long", "bomb", "0", "loop"), "/long": Answer(endless), "/bomb": bomb})
    site.routes |= {f"/{n}": redirect(f"/{n + 1}") for n in range(20)} | {"/loop": redirect("/loop")}
    outcomes = run(tmp_path, site.url, max_bytes=10_000)
    assert (outcomes["too large"], outcomes["redirected too often"], stored(tmp_path)) == (2, 1, ["/"])
    assert "/5" in site.paths and "/6" not in site.paths


@pytest.mark.parametrize("start", [b"HTTP/1.0 200 OK\r\nSlow: ", b"HTTP/1.0 200 OK\r\n\r\n"])
def test_a_dripping_server_is_hung_up_on(host, start):
    def drip(connection):
        connection.write(start)
        while True:
            time.sleep(0.02)
            connection.write(b"a")

    with pytest.raises(fetching.FetchError, match="no whole reply"):
        fetching.fetch(host({"/": Answer(drip)}).url, AddressRule([LOOPBACK]), 1 << 20, 0.2)


def test_waits_and_retries_when_the_server_is_busy(host, tmp_path):
    short = Answer("half", headers={"Content-Length": 99})
    site = host({"/": [Answer(status=429, headers={"Retry-After": "0.3"}), short, page("down")]})
    site.routes["/down"] = Answer(status=503)
    assert run(tmp_path, site.url) == {"stored": 1, "unreachable": 1}
    first, second, _ = (request.time for request in site.requests if request.path == "/")
    assert second - first >= 0.3 and site.paths.count("/down") == 3


def test_nothing_is_fetched_while_robots_txt_fails(host, tmp_path):
    site = host({"/robots.txt": Answer(status=500), "/a": page(), "/b": page()})
    assert run(tmp_path, site.url + "a", site.url + "b", whole=False) == {"unreachable": 2}
    assert site.paths == ["/robots.txt"] * 3
    del site.routes["/robots.txt"]
    assert run(tmp_path) == {"stored": 2}


def test_resumes_after_a_limit_or_an_interruption(host, tmp_path, monkeypatch):
    site = host({"/": page(*"abcde")} | {f"/{name}": page() for name in "abcde"})
    assert run(tmp_path, site.url, max_pages=2) == {"stored": 2, "waiting": 4}
    write = Store.write_page

    def interrupted(store, url, *rest):
        if url.endswith("d"):
            raise KeyboardInterrupt
        write(store, url, *rest)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Store, "write_page", interrupted)
        run(tmp_path, site.url)
    assert run(tmp_path, site.url) == {"stored": 6}
    assert stored(tmp_path) == ["/", "/a", "/b", "/c", "/d", "/e"]
    assert [site.paths.count(f"/{name}") for name in "abcde"] == [1, 1, 1, 2, 1]


def test_one_crawl_at_a_time(tmp_path):
    with open_store(tmp_path), pytest.raises(KwsError, match="another crawl"):
        run(tmp_path)


def test_a_crawled_folder_is_text_for_cleaning(tmp_path):
    (tmp_path / "site/ž a").mkdir(parents=True)
    html = page(text="Žluťoučký kůň úpěl.", head='<meta charset="windows-1250">')
    (tmp_path / "site/ž a/b.html").write_bytes(html.encode("cp1250"))
    assert crawl_folder(tmp_path / "site", tmp_path / "out")["stored"] == 1
    (found,) = clean([tmp_path / "out"], TextRules("cs"), [])
    assert found.sentences == ("žluťoučký kůň úpěl",) and found.address.endswith("/%C5%BE%20a/b.html")
