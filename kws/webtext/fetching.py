"""One HTTP request, bounded in size and time, to an address that has been checked.

The name is resolved once and the socket goes to that very address, so a name cannot pass the check and then lead
elsewhere. Redirects are not followed here: the caller treats each as a new request.
"""

import math
import os
import re
import socket
import ssl
import threading
import time
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from email.message import Message
from email.utils import parsedate_to_datetime
from functools import cache
from http.client import HTTPConnection, HTTPException, HTTPResponse
from urllib.parse import urlsplit

from kws.webtext.addresses import PORTS, AddressRule, canonical_url

AGENT = "kws"  # the name by which robots.txt addresses us


class FetchError(Exception):
    """A request that may succeed later."""


class Refused(FetchError):
    """The address rule forbids the host."""


@dataclass(frozen=True)
class Reply:
    url: str
    status: int
    headers: Message
    body: bytes
    is_cut: bool = False  # the body went on past the limit

    @property
    def is_busy(self) -> bool:
        """Whether the server may do better later."""
        return self.status in (408, 429) or self.status >= 500

    @property
    def redirect(self) -> str | None:
        if self.status not in (301, 302, 303, 307, 308) or not (target := self.headers.get("Location")):
            return None
        with suppress(UnicodeError):
            target = target.encode("latin-1").decode()  # servers send UTF-8, although the standard forbids it
        return canonical_url(target, self.url)

    @property
    def retry_after(self) -> float:
        """The seconds that the server asks us to wait."""
        value = self.headers.get("Retry-After", "")
        with suppress(ValueError):
            return max(seconds, 0.0) if math.isfinite(seconds := float(value)) else 0.0
        with suppress(ValueError, OverflowError):
            return max(parsedate_to_datetime(value).timestamp() - time.time(), 0.0)
        return 0.0


def user_agent() -> str:
    """Site owners, and Wikimedia above all, want to know whom to write to: that is ``$KWS_CONTACT``."""
    contact = re.sub(r"[^!-'*-~]+", " ", os.environ.get("KWS_CONTACT", "")).strip()
    return f"{AGENT}/0.1 (collects text for speech research{contact and '; ' + contact})"


@cache
def _tls() -> ssl.SSLContext:
    return ssl.create_default_context()


def fetch(
    url: str, rule: AddressRule, limit: int, seconds: float, headers: Mapping[str, str] | None = None, media: str = ""
) -> Reply:
    """GET a canonical URL. The body is read only if its Content-Type matches the pattern ``media``."""
    parts, deadline = urlsplit(url), time.monotonic() + seconds
    host = str(parts.hostname)
    try:
        with _connect(host, parts.port or PORTS[parts.scheme], rule, deadline) as plain, plain.dup() as handle:
            # A socket's timeout starts again with each byte, so a server could drip for ever.
            watchdog = threading.Timer(deadline - time.monotonic(), _hang_up, [handle])
            watchdog.start()
            connection = HTTPConnection(host)
            try:
                connection.sock = _tls().wrap_socket(plain, server_hostname=host) if parts.scheme == "https" else plain
                sent = {"Host": parts.netloc, "User-Agent": user_agent(), "Accept-Encoding": "gzip", **(headers or {})}
                connection.request("GET", parts.path + (parts.query and f"?{parts.query}"), headers=sent)
                with connection.getresponse() as response:
                    wanted = re.search(media, response.headers.get("Content-Type", ""), re.IGNORECASE)
                    body = _body(response, limit) if wanted else b""
            finally:
                watchdog.cancel()
                connection.close()
    except (OSError, HTTPException, ValueError, zlib.error) as error:
        if time.monotonic() < deadline:
            cause = error.strerror if isinstance(error, OSError) else None  # never the server's own words
            raise FetchError(cause or f"a broken reply ({type(error).__name__})") from None
    if time.monotonic() >= deadline:
        raise FetchError(f"no whole reply in {seconds:g} s")
    return Reply(url, response.status, response.headers, body[:limit], len(body) > limit)


def _connect(host: str, port: int, rule: AddressRule, deadline: float) -> socket.socket:
    places = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    if not all(rule.permits(host, str(place[4][0])) for place in places):
        raise Refused(f"{host} is a private or loopback address")
    failure = OSError(0, "no address")
    for number, (family, kind, protocol, _, address) in enumerate(places):
        connection = None
        try:
            connection = socket.socket(family, kind, protocol)
            connection.settimeout(max(deadline - time.monotonic(), 1e-3) / min(len(places) - number, 3))
            connection.connect(address)
            connection.settimeout(None)
            return connection
        except OSError as error:
            failure = OSError(0, error.strerror or "no connection in time")
            if connection:
                connection.close()
    raise failure


def _hang_up(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


def _body(response: HTTPResponse, limit: int) -> bytes:
    """At most one byte more than ``limit``, however well it is compressed."""
    data = response.read(limit + 1)
    if response.length and len(data) <= limit:
        raise OSError(0, "the reply was cut short")
    if "gzip" in response.headers.get("Content-Encoding", "").lower() and 0 < len(data) <= limit:
        return zlib.decompressobj(32 + zlib.MAX_WBITS).decompress(data, limit + 1)
    return data
