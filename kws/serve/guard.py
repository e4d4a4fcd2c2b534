"""Who may ask, and how much.

A page of another site can make a browser send requests here, and can point its own name at this address. The first
shows in ``Origin`` or ``Sec-Fetch-Site``, and the second in ``Host``.
"""

import ipaddress
import secrets
import socket
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_UPLOAD = 4 << 20  # bytes in the body of a request
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",  # the page states the rest of its policy itself
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    return address.is_loopback if (address := _address(host)) else host == "localhost"


def refusal(status: int, why: str) -> Response:
    return JSONResponse({"detail": why}, status)


class Guard:
    """``host`` is the name or address on which the server listens. An empty ``token`` is not asked for."""

    def __init__(self, app: ASGIApp, host: str, token: str) -> None:
        self._app, self._token, self._local = app, token, is_loopback(host)
        self._names = {name.lower() for name in (host, socket.gethostname(), f"{socket.gethostname()}.local")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        answer = self._answer(Request(scope)) if scope["type"] == "http" else None
        await (answer or self._app)(scope, receive, with_headers)

    def _answer(self, request: Request) -> Response | None:
        """What a request gets in place of being served."""
        headers, host = request.headers, request.headers.get("host", "")
        if not self._is_ours(host):
            return refusal(403, "the Host header names another site; use the address that `kws serve` printed")
        opens_page = request.method == "GET" and request.scope["path"] == "/"
        foreign = headers.get("sec-fetch-site", "none") not in ("none", "same-origin") and not opens_page
        if foreign or headers.get("origin") not in (None, f"http://{host}", f"https://{host}"):
            return refusal(403, "pages of other sites may not use this archive")
        if self._token:
            cookie = f"kws-{urlsplit(f'//{host}').port or 80}"  # browsers share cookies among a host's ports
            if opens_page and self._is_token(request.query_params.get("token", "")):
                onward = RedirectResponse("/", 303)
                onward.set_cookie(cookie, self._token, httponly=True, samesite="lax")
                return onward
            given = headers.get("authorization", "").removeprefix("Bearer "), request.cookies.get(cookie, "")
            if not any(map(self._is_token, given)):
                why = "this needs the token: open the address that `kws serve` printed, or send it as a bearer token"
                return JSONResponse({"detail": why}, 401, {"WWW-Authenticate": "Bearer"})
        if "transfer-encoding" in headers:
            return refusal(411, "state the length of the body in Content-Length")
        if int(headers.get("content-length", 0)) > MAX_UPLOAD:
            return refusal(413, f"the upload has over {MAX_UPLOAD >> 20} MB; send a shorter one")
        return None

    def _is_ours(self, header: str) -> bool:
        """No other site can own a bare address."""
        try:
            parts = urlsplit(f"//{header}")
            name, _ = parts.hostname or "", parts.port
        except ValueError:
            return False
        if parts.netloc != header or "@" in header:
            return False
        return is_loopback(name) or (not self._local and (name in self._names or _address(name) is not None))

    def _is_token(self, given: str) -> bool:
        return secrets.compare_digest(given.encode(errors="replace"), self._token.encode())
