"""Web servers on loopback that answer from a table and note what they were asked."""

import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

import pytest

from kws.webtext.local import LOOPBACK, serve


class Request(NamedTuple):
    path: str
    query: dict[str, str]
    headers: dict[str, str]
    time: float


class Answer(NamedTuple):
    body: str | bytes | Callable = ""  # a function is given the connection, to write to as it likes
    status: int = 200
    headers: dict[str, str] | None = None


class Site:
    """``routes`` maps a path to an answer, to a list of answers to give in turn, or to a function of the request."""

    def __init__(self, stack: ExitStack, routes: dict, host: str) -> None:
        self.routes, self.requests = routes, []
        site = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                with suppress(OSError):
                    site.answer(self)

            def log_message(self, *_):
                pass

        self.url = stack.enter_context(serve(Handler)).replace(LOOPBACK, host)

    @property
    def paths(self) -> list[str]:
        return [request.path for request in self.requests]

    def answer(self, handler: BaseHTTPRequestHandler) -> None:
        parts = urlsplit(handler.path)
        request = Request(parts.path, dict(parse_qsl(parts.query)), dict(handler.headers), time.monotonic())
        self.requests.append(request)
        found = self.routes.get(parts.path, Answer(status=404))
        if isinstance(found, list):
            found = found.pop(0) if len(found) > 1 else found[0]
        found = found(request) if callable(found) else found
        body, status, headers = found if isinstance(found, Answer) else Answer(found)
        if callable(body):
            return body(handler.wfile)
        data = body.encode() if isinstance(body, str) else body
        handler.send_response(status)
        for name, value in ({"Content-Type": "text/html", "Content-Length": len(data)} | (headers or {})).items():
            handler.send_header(name, value)
        handler.end_headers()
        handler.wfile.write(data)


@pytest.fixture
def host(monkeypatch):
    """Starts servers. Names ending in .test lead to loopback, and no other name is ever looked up."""

    def resolve(name, port, **_):
        assert name == LOOPBACK or name.endswith(".test"), name
        return [(socket.AF_INET, socket.SOCK_STREAM, 0, "", (LOOPBACK, port))]

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    with ExitStack() as stack:
        yield lambda routes, name=LOOPBACK: Site(stack, routes, name)


def page(*links: str, text: str = "Some words.", head: str = "") -> str:
    anchors = "".join(f'<a href="{link}">more</a>' for link in links)
    return f"<html><head>{head}</head><body><nav>{anchors}</nav><article><p>{text}</p></article></body></html>"


def redirect(target: str) -> Answer:
    return Answer(status=302, headers={"Location": target})
