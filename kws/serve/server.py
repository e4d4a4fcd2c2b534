"""Listening on an address until the user stops it."""

import logging
import os
import re
import secrets
import socket
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import uvicorn

from kws.errors import KwsError
from kws.serve.app import make_app
from kws.serve.guard import is_loopback

log = logging.getLogger(__name__)


def choose_token(host: str, given: str | None) -> str:
    """Only the loopback address is served without one."""
    if given and not re.fullmatch(r"[\w.~-]{16,200}", given, re.ASCII):
        raise KwsError("--token: give 16 to 200 letters, digits or any of ._~- or leave it out to have one made")
    return given or ("" if is_loopback(host) else secrets.token_urlsafe(24))


def run_server(
    folder: Path, host: str, port: int, token: str | None, verdicts: Path | None, settings: Sequence[str]
) -> None:
    token, is_ipv6 = choose_token(host, token), ":" in host
    app = make_app(folder, settings, verdicts, host, token)
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if is_ipv6 else socket.AF_INET)
    except OSError as error:
        why = os.strerror(error.errno) if error.errno and error.errno > 0 else "there is no such address"
        raise KwsError(f"{host}, port {port}: cannot be listened on: {why}; choose another --port or --host") from error
    # Connections inherit this. Without it, each answer on one that is kept open waits 40 ms between head and body.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    name = socket.gethostname() if host in ("", "0.0.0.0", "::") else f"[{host}]" if is_ipv6 else host
    address = f"http://{name}:{listener.getsockname()[1]}/{token and '?token='}{token}"
    log.info("Search %s at %s (Ctrl+C stops the server)", folder, address)
    config = uvicorn.Config(app, log_level="warning", ws="none", timeout_keep_alive=60, timeout_graceful_shutdown=5)
    with listener, suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
