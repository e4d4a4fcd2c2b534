"""The address rule, as functions. No test here opens a connection or looks a name up."""

import pytest

from kws.errors import KwsError
from kws.webtext.addresses import AddressRule, canonical_url, is_public


@pytest.mark.parametrize(
    "address",
    [
        *["127.0.0.1", "127.9.9.9", "0.0.0.0", "10.1.2.3", "172.16.0.1", "192.168.1.1", "169.254.1.1", "100.64.0.1"],
        *["224.0.0.1", "255.255.255.255", "198.18.0.1", "::", "::1", "fe80::1", "fc00::1", "fec0::1", "ff02::1"],
        *["::ffff:10.0.0.1", "::10.0.0.1", "64:ff9b::7f00:1", "2002:7f00:1::", "2001::1"],
    ],
)
def test_only_the_open_internet_is_public(address):
    assert not is_public(address)
    assert not AddressRule().permits("example.org", address)


@pytest.mark.parametrize("address", ["93.184.216.34", "172.32.0.1", "2a00:1::1", "::ffff:93.184.216.34"])
def test_public_addresses(address):
    assert AddressRule().permits("example.org", address)


def test_the_user_allows_hosts_and_networks_and_no_more():
    rule = AddressRule(["10.1.0.0/16", "Intranet.Example", "::1"])
    assert rule.permits("a", "10.1.2.3") and rule.permits("a", "::1") and rule.permits("intranet.example", "10.9.9.9")
    assert not rule.permits("a", "10.2.0.1") and not rule.permits("a.intranet.example", "127.0.0.1")
    with pytest.raises(KwsError, match="--allow"):
        AddressRule(["http://localhost:80/"])


@pytest.mark.parametrize(
    ("link", "expected"),
    [
        ("HTTP://Example.ORG:80", "http://example.org/"),
        ("../žák a.html#top", "https://a.org/%C5%BE%C3%A1k%20a.html"),
        ("//háčky.cz./?utm_source=x&q=%C5%BE", "https://xn--hky-ela4t.cz/?q=%C5%BE"),
        ("/x\r\nHost: b", "https://a.org/xHost:%20b"),
        ("http://[0:0::1]:81/", "http://[::1]:81/"),
        *[(link, None) for link in ("file:///a", "javascript:a()", "mailto:a@b", "http://a:b@c/", "http://a:x/")],
        *[(link, None) for link in ("http://[a/", "http://a b/", "http://a..b/", "/" + "a" * 3000)],
    ],
)
def test_canonical_spelling(link, expected):
    assert canonical_url(link, "https://a.org/news/index.html") == expected
