"""Which addresses may be fetched. Nothing here opens a connection."""

import re
from collections.abc import Iterable
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from urllib.parse import quote, urljoin, urlsplit, urlunsplit

from kws.errors import KwsError

MAX_URL = 2000  # characters

PORTS = {"http": 80, "https": 443}

_HOST = re.compile(r"[a-z0-9_-]+(\.[a-z0-9_-]+)*")
_GLOBAL_UNICAST = IPv6Network("2000::/3")
_NAT64 = IPv6Network("64:ff9b::/96")
_TRACKING = re.compile(r"(utm_\w+|fbclid|gclid|phpsessid|jsessionid)=", re.IGNORECASE)


def canonical_url(link: str, base: str = "") -> str | None:
    """The one ASCII spelling of an HTTP address, without fragment or tracking. None for anything else."""
    try:
        parts = urlsplit(urljoin(base, link.strip()))
        host = (parts.hostname or "").rstrip(".").encode("idna").decode()
        if parts.scheme not in PORTS or parts.username is not None:
            return None
        if ":" in host and "%" not in host:
            host = f"[{IPv6Address(host)}]"
        elif not _HOST.fullmatch(host):
            return None
        port = "" if parts.port in (None, PORTS[parts.scheme]) else f":{parts.port}"
        query = "&".join(pair for pair in parts.query.split("&") if not _TRACKING.match(pair))
        path, query = (quote(part, "%/:@!$&'()*+,;=?") for part in (parts.path or "/", query))
    except ValueError:
        return None
    url = urlunsplit((parts.scheme, host + port, path, query, ""))
    return url if len(url) <= MAX_URL else None


def _unwrapped(address: str) -> IPv4Address | IPv6Address:
    """The IPv4 address that an IPv6 one stands for, if it does."""
    found = ip_address(address)
    if isinstance(found, IPv4Address):
        return found
    return IPv4Address(int(found) & 0xFFFFFFFF) if found in _NAT64 else found.ipv4_mapped or found.sixtofour or found


def is_public(address: str) -> bool:
    """Whether an IP address is one of the open internet: not loopback, private, link-local, shared or reserved."""
    found = _unwrapped(address)
    return found.is_global and not found.is_multicast and (found.version == 4 or found in _GLOBAL_UNICAST)


class AddressRule:
    """Permits public addresses, and those ``allowed`` by host name, IP address or network."""

    def __init__(self, allowed: Iterable[str] = ()) -> None:
        self._networks: list[IPv4Network | IPv6Network] = []
        self._hosts: set[str] = set()
        for entry in allowed:
            try:
                self._networks.append(ip_network(entry.strip("[]"), strict=False))
            except ValueError:
                if re.search("[:/]", entry) or not (url := canonical_url(f"http://{entry}")):
                    raise KwsError(
                        f"--allow: {entry!r} is no host or network; write it like localhost or 10.0.0.0/8"
                    ) from None
                self._hosts.add(str(urlsplit(url).hostname))

    def permits(self, host: str, address: str) -> bool:
        """Whether ``host`` may be reached at the IP address that it resolved to."""
        return is_public(address) or host in self._hosts or any(_unwrapped(address) in net for net in self._networks)
