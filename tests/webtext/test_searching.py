"""The search clients against servers on loopback that answer as each service's documentation says."""

import importlib
import json

import pytest
from webtext.servers import Answer, redirect

from kws.errors import KwsError
from kws.webtext import searching
from kws.webtext.searching import WebSearch
from kws.webtext.services import Brave, MediaWiki, SearXNG
from kws.webtext.store import open_store

KEY = "not-a-real-key"
URLS = [f"http://pages.test/{n}" for n in range(100)]  # these tests never fetch them


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The pauses that were taken, on a clock that only they move."""
    taken = []
    monkeypatch.setattr(searching, "sleep", taken.append)
    monkeypatch.setattr(searching, "monotonic", lambda: sum(taken))
    monkeypatch.setenv(Brave.KEY, KEY)
    return taken


def reply(data, status=200, **headers):
    return Answer(json.dumps(data), status, {name.replace("_", "-"): value for name, value in headers.items()})


def searxng(total):
    def answer(request):
        start = 8 * (int(request.query["pageno"]) - 1)  # pages overlap
        results = [{"url": url} for url in URLS[:total][start : start + 10]]
        return reply({"results": [*results, {"url": None}], "unresponsive_engines": []})

    return answer


def brave(total):
    def answer(request):
        count, page = int(request.query["count"]), int(request.query["offset"])
        assert count <= 20 and page <= 9 and request.headers["X-Subscription-Token"] == KEY
        results = [{"url": url} for url in URLS[:total][count * page : count * (page + 1)]]
        query = {"query": {"more_results_available": total > count * (page + 1)}}
        return reply(query | ({"web": {"results": results}} if results else {}))

    return answer


def mediawiki(total):
    def answer(request):
        start = int(request.query.get("gsroffset", 0))
        pages = [{"index": n + 1, "fullurl": URLS[n]} for n in reversed(range(start, min(start + 12, total)))]
        more = {"continue": {"gsroffset": start + 12, "continue": "gsroffset||"}} if start + 12 < total else {}
        return reply({"batchcomplete": True} | more | ({"query": {"pages": pages}} if pages else {}))

    return answer


@pytest.mark.parametrize(
    ("service", "server", "field", "requests"),
    [
        (SearXNG, searxng, "q", [4, 2, 1]),
        (Brave, brave, "q", [2, 1, 1]),
        (MediaWiki, mediawiki, "gsrsearch", [3, 1, 1]),
    ],
)
def test_pages_through_the_top_thirty(host, service, server, field, requests):
    query = '"že & ty=1#"'
    for total, expected in zip((100, 7, 0), requests, strict=True):
        site = host({"/search": server(total)})
        assert WebSearch(service(site.url + "search", "cs")).results(query) == URLS[: min(total, 30)]
        assert [request.query[field] for request in site.requests] == [query] * expected


@pytest.mark.parametrize(("language", "code"), [("ces", "cs"), ("ja", "jp"), ("zh-CN", "zh-hans"), ("ps", None)])
def test_brave_gets_only_codes_that_it_knows(language, code):
    assert Brave(None, language).first("a", 30).get("search_lang") == code


def test_brave_s_limits(host, pauses, tmp_path):
    def limited(left, status=200, limit="1, 2000"):
        headers = {"X_RateLimit_Limit": limit, "X_RateLimit_Remaining": left, "X_RateLimit_Reset": "3, 720000"}
        return reply({"query": {}}, status, **headers)

    site = host({"/": [limited("0, 5", 429), limited("9, 0", limit="10, 0"), limited("0, 0")]})
    search = WebSearch(Brave(site.url, "cs"), delay=0.5)
    with open_store(tmp_path) as store:
        with pytest.raises(KwsError, match=r"200\.0 hours"):
            search.queue(["a", "b", "c"], store)
        assert pauses == [0, 3, 0.5]
        site.routes["/"] = brave(1)
        WebSearch(Brave(site.url, "cs")).queue(["a", "b", "c"], store)
    assert [request.query["q"] for request in site.requests] == ["a", "a", "b", "c"]


def test_mediawiki_s_lag_and_rate_limit(host, pauses, monkeypatch):
    monkeypatch.setenv("KWS_CONTACT", "me@example.org\r\nX: y")
    errors = [reply({"error": {"code": "maxlag"}}, Retry_After="7"), reply({"error": {"code": "ratelimited"}})]
    site = host({"/api.php": [*errors, Answer(status=429, headers={"Retry-After": "30"}), mediawiki(1)]})
    assert WebSearch(MediaWiki(site.url + "api.php", "und")).results("a") == URLS[:1]
    assert pauses == [0, 7, 2, 30]
    headers = site.requests[0].headers
    assert site.requests[0].query["maxlag"] == "5" and "me@example.org" in headers["User-Agent"] and "X" not in headers


def test_gives_up_after_pauses_that_double(host, pauses):
    with pytest.raises(KwsError, match=r"6 tries \(HTTP 502\)"):
        WebSearch(SearXNG(host({"/search": Answer(status=502)}).url, "cs")).results("a")
    assert pauses == [0, 1, 2, 4, 8, 16]


def test_a_query_that_searxng_s_engines_failed_on_is_asked_again(host, tmp_path):
    failed = reply({"results": [], "unresponsive_engines": [["engine", "CAPTCHA"]]})
    site = host({"/search": [failed, searxng(1)]})
    with open_store(tmp_path) as store:
        for _ in range(3):
            WebSearch(SearXNG(site.url, "cs")).queue(["a", "b"], store, wanted=1)
        assert [request.query["q"] for request in site.requests] == ["a", "b", "a"]
        site.routes["/search"] = failed
        with pytest.raises(KwsError, match="none of 20"):
            WebSearch(SearXNG(site.url, "cs")).queue([str(n) for n in range(50)], store)


@pytest.mark.parametrize(
    ("answer", "message"),
    [(Answer(status=403), "search.formats"), ("<html>", "check --url"), (reply({"results": [1]}), "form")],
)
def test_says_what_is_wrong_with_an_instance(host, answer, message):
    with pytest.raises(KwsError, match=message):
        WebSearch(SearXNG(host({"/search": answer}).url, "cs")).results("a")


def test_the_key_goes_nowhere_else(host, tmp_path, caplog, monkeypatch):
    elsewhere, messages = host({"/": brave(1)}), []
    echoes = [reply({"error": {"code": "SUBSCRIPTION_TOKEN_INVALID", "detail": KEY}}, n) for n in (400, 401, 422, 500)]
    for answer in [*echoes, redirect(elsewhere.url), Answer(lambda connection: connection.write(KEY.encode()))]:
        with open_store(tmp_path) as store, pytest.raises(KwsError) as error:
            WebSearch(Brave(host({"/": answer}).url, "cs")).queue(["a"], store)
        messages.append(str(error.value))
    assert KEY not in caplog.text + "".join(messages) and not elsewhere.requests
    assert not any(KEY.encode() in path.read_bytes() for path in tmp_path.iterdir())
    with pytest.raises(KwsError, match="unencrypted"):
        Brave("http://pages.test/", "cs")
    monkeypatch.delenv(Brave.KEY)
    with pytest.raises(KwsError, match=Brave.KEY):
        Brave(None, "cs")


@pytest.mark.parametrize(
    ("language", "brave_code", "searxng_code"),
    [
        ("zh-TW", "zh-hant", "zh-TW"),
        ("zh-Hant", "zh-hant", "zh-TW"),
        ("pt-PT", "pt-pt", "pt-PT"),
        ("pt", "pt-br", "pt"),
    ],
)
def test_scripts_and_regions_reach_the_service(language, brave_code, searxng_code):
    assert Brave(None, language).first("a", 30)["search_lang"] == brave_code
    assert SearXNG("http://pages.test/", language).first("a", 30)["language"] == searxng_code


def test_the_price_is_shown_before_the_first_request_and_is_not_exceeded(host, tmp_path, caplog):
    shown = []
    site = host({"/": lambda _: shown.append(caplog.text) or Answer(status=500)})
    with open_store(tmp_path) as store, pytest.raises(KwsError, match=r"HTTP 500.*--max-requests"):
        WebSearch(Brave(site.url, "cs")).queue(["a", "b"], store)
    assert "about 4 requests, which cost about $0.02" in shown[0] and len(site.requests) == 4


@pytest.mark.parametrize("cap", [0, 3])
def test_a_cap_stops_the_requests_and_the_next_run_goes_on(host, tmp_path, caplog, cap):
    site = host({"/": brave(100)})
    with open_store(tmp_path) as store:
        WebSearch(Brave(site.url, "cs"), most_requests=cap).queue(["a", "b", "c"], store)
        assert len(site.requests) == cap and f"{3 - cap // 2} queries left" in caplog.text
        WebSearch(Brave(site.url, "cs")).queue(["a", "b", "c"], store)
    assert [request.query["q"] for request in site.requests].count("a") == 2


@pytest.mark.parametrize("contact", ["", "me@example.org"])
def test_wikimedia_wants_a_contact(caplog, monkeypatch, contact):
    monkeypatch.setenv("KWS_CONTACT", contact)
    MediaWiki(None, "cs")
    assert ("KWS_CONTACT" in caplog.text) == (not contact)


def test_searxng_s_limiter_is_named_at_once(host):
    site = host({"/search": Answer(status=429)})
    with pytest.raises(KwsError, match=r"server\.limiter: false.*pass_ip"):
        WebSearch(SearXNG(site.url, "cs")).results("a")
    assert len(site.requests) == 1


def test_the_former_names_of_the_modules():
    assert importlib.import_module("kws.web.services").Brave is Brave
