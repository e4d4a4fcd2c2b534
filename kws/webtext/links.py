"""Where pages and sitemaps lead."""

import mimetypes
import re
import zlib
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit
from xml.sax.saxutils import unescape

from lxml import etree

from kws.webtext.addresses import canonical_url

MAX_SITEMAP = 50 << 20  # bytes, as the sitemap protocol has it

_LOCATION = re.compile(r"<loc>\s*(?:<!\[CDATA\[)?([^<>\s]+?)(?:\]\]>)?\s*</loc>")


class Links(NamedTuple):
    urls: list[str]  # canonical
    directives: str  # of <meta name="robots">, in small letters


def page_links(body: bytes, url: str) -> Links:
    """The links and frames of an HTML page, but for those marked ``nofollow`` and those to pictures and the like."""
    encoding = None
    with suppress(UnicodeError):
        body.decode()
        encoding = "utf-8"
    root = None
    with suppress(etree.LxmlError, ValueError):
        root = etree.fromstring(body, etree.HTMLParser(encoding=encoding, no_network=True))
    if root is None:
        return Links([], "")
    base = canonical_url(root.xpath("string(//base/@href)"), url) or url
    targets = root.xpath("//a[not(contains(@rel, 'nofollow'))]/@href | //frame/@src | //iframe/@src")
    urls = (canonical_url(target, base) for target in dict.fromkeys(targets))
    robots = (meta.get("content", "") for meta in root.iter("meta") if meta.get("name", "").lower() == "robots")
    return Links([found for found in urls if found and _may_be_text(found)], " ".join(robots).lower())


def _may_be_text(url: str) -> bool:
    kind = mimetypes.guess_type(urlsplit(url).path)[0] or ""
    return not re.match(r"image|audio|video|font|text/css|.*(javascript|pdf|zip|tar|msword|document)", kind)


def sitemap_links(body: bytes, url: str) -> tuple[list[str], bool]:
    """The addresses in a sitemap (XML or plain text, gzipped or not), and whether they are further sitemaps."""
    if body.startswith(b"\x1f\x8b"):
        try:
            body = zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(body, MAX_SITEMAP)
        except zlib.error:
            return [], False
    text = body.decode("utf-8-sig", "replace").lstrip()
    targets = map(_unescape, _LOCATION.findall(text)) if text[:1] == "<" else re.findall(r"https?://\S+", text)
    return [found for target in targets if (found := canonical_url(target, url))], "<sitemapindex" in text[:4096]


def _unescape(text: str) -> str:
    return unescape(text, {"&apos;": "'", "&quot;": '"', "&#38;": "&"})


def site_of(url: str) -> str:
    """What the addresses of a site begin with: ``https://www.a.org/news/x.html`` gives ``a.org/news/``."""
    parts = urlsplit(url)
    return parts.netloc.removeprefix("www.") + parts.path[: parts.path.rfind("/") + 1]
