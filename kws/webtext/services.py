"""The search APIs of SearXNG, Brave and MediaWiki: what to ask, and what the replies mean."""

import logging
import math
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple
from urllib.parse import urljoin, urlsplit

from kws.errors import KwsError
from kws.text.han import traditional_region
from kws.text.language import split_code
from kws.webtext.addresses import canonical_url
from kws.webtext.fetching import Reply

log = logging.getLogger(__name__)

Parameters = Mapping[str, str | int]


class Busy(Exception):
    """The same request may succeed after a pause."""


class Unanswered(Exception):
    """This query got no answer, but others may."""


class Results(NamedTuple):
    urls: list[str]
    following: Parameters | None  # the request for the next page


class Service(ABC):
    """Messages repeat nothing from a reply but its status or an error's code, since a server might echo the key."""

    PAGE = 10  # results that a request usually gives
    PRICE = 0.0  # US dollars for a request, as last published

    def __init__(self, url: str) -> None:
        if not (found := canonical_url(url)):
            raise KwsError("--url: is not a web address; write it like https://example.org/, with no password")
        self.url = found
        self.headers = {"Accept": "application/json"}

    @abstractmethod
    def first(self, query: str, wanted: int) -> Parameters:
        """The request for the first page."""

    @abstractmethod
    def read(self, asked: Parameters, reply: Reply, data: Mapping[str, Any]) -> Results:
        """``data`` is the reply's JSON, or empty. Raises Busy, Unanswered, or KwsError if no query can succeed."""

    def requests(self, queries: int, wanted: int) -> int:
        """How many it takes to get ``wanted`` results for each query, if every page is full."""
        return queries * math.ceil(wanted / self.PAGE)

    def busy(self, reply: Reply) -> Exception:
        """What a status such as 429 or 503 means."""
        return Busy(f"HTTP {reply.status}")

    def pause(self, reply: Reply) -> float:
        """The seconds that the service wants before the next request."""
        return reply.retry_after

    def _expect(self, reply: Reply, is_sound: bool) -> None:
        cause = f"HTTP {reply.status}"
        if reply.status in (400, 413, 414, 422):
            raise Unanswered(cause)
        if reply.status != 200 or not is_sound:
            raise KwsError(f"{self.url}: does not answer as {type(self).__name__} does ({cause}); check --url")


class SearXNG(Service):
    def __init__(self, url: str | None, language: str) -> None:
        if not url:
            raise KwsError("SearXNG has no one address; give that of your instance with --url")
        super().__init__(url)
        if not urlsplit(self.url).path.endswith("/search"):
            self.url = urljoin(self.url.partition("?")[0].rstrip("/") + "/", "search")
        code, *rest = split_code(language)
        regions = [part for part in rest if re.fullmatch("[A-Z]{2}", part)] + ["TW"] * ("Hant" in rest)
        self._language = "-".join([code, *regions[:1]]) if re.fullmatch("[a-z]{2,3}", code) and code != "und" else "all"

    def busy(self, reply: Reply) -> Exception:
        """Its limiter turns away whatever is no browser, so waiting does not help."""
        if reply.status != 429 or reply.retry_after:
            return super().busy(reply)
        return KwsError(
            f"{self.url}: its limiter refuses programs (HTTP 429); turn it off with server.limiter: false in "
            "settings.yml, or put this machine's address on the pass list, pass_ip in limiter.toml"
        )

    def first(self, query: str, wanted: int) -> Parameters:
        return {"q": query, "format": "json", "language": self._language, "pageno": 1}

    def read(self, asked: Parameters, reply: Reply, data: Mapping[str, Any]) -> Results:
        if reply.status == 403:
            raise KwsError(f"{self.url}: refuses JSON; add json to search.formats in the instance's settings.yml")
        self._expect(reply, "results" in data)
        urls = [result.get("url") or "" for result in data["results"]]
        if not urls and asked["pageno"] == 1 and data.get("unresponsive_engines"):
            raise Unanswered("no results, and some of its engines did not respond")
        return Results(urls, {**asked, "pageno": int(asked["pageno"]) + 1})  # the reply does not say if there is one


class Brave(Service):
    KEY = "BRAVE_API_KEY"
    PAGE, PRICE = 20, 0.005
    # It refuses any other code.
    _LANGUAGES = (
        "ar bg bn ca cs da de el en es et eu fi fr gl gu he hi hr hu is it kn ko lt lv ml mr ms nl pa pl ro ru sk sl "
        "sr sv ta te th tr uk vi"
    )
    _RENAMED = (("ja", "jp"), ("no", "nb"), ("pt", "pt-br"), ("yue", "zh-hant"), ("zh", "zh-hans"))

    def __init__(self, url: str | None, language: str) -> None:
        super().__init__(url or "https://api.search.brave.com/res/v1/web/search")
        if not self.url.startswith("https:") and urlsplit(self.url).hostname not in ("localhost", "127.0.0.1", "::1"):
            raise KwsError(f"{self.url}: would carry the key unencrypted; use https")
        if not re.fullmatch("[!-~]+", key := os.environ.get(self.KEY, "").strip()):
            raise KwsError(f"Brave's search needs a key; put yours, and nothing else, in the variable {self.KEY}")
        self.headers |= {"X-Subscription-Token": key, "Cache-Control": "no-cache"}
        code, *rest = split_code(language)
        known = code if code in self._LANGUAGES.split() else dict(self._RENAMED).get(code)
        if traditional_region(language):
            known = "zh-hant"
        elif code == "pt" and rest and "BR" not in rest:
            known = "pt-pt"
        self._options = {"country": "ALL", "spellcheck": "false", "result_filter": "web"}
        self._options |= {"search_lang": known} if known else {}

    def first(self, query: str, wanted: int) -> Parameters:
        if len(query) > 400 or len(query.split()) > 50:
            raise Unanswered("longer than 400 characters or 50 words")
        return {"q": query, "count": min(wanted, self.PAGE), "offset": 0, **self._options}

    def read(self, asked: Parameters, reply: Reply, data: Mapping[str, Any]) -> Results:
        if reply.status in (401, 402, 403) or (reply.status == 422 and b"TOKEN_INVALID" in reply.body):
            raise KwsError(f"{self.url}: refuses the key (HTTP {reply.status}); check {self.KEY} and its plan")
        self._expect(reply, "query" in data or "web" in data)
        urls = [result["url"] for result in (data.get("web") or {}).get("results", [])]  # no results, no "web"
        page = int(asked["offset"])  # it counts pages, up to 9
        has_more = page < 9 and data.get("query", {}).get("more_results_available", True)
        return Results(urls, {**asked, "offset": page + 1} if has_more else None)

    def pause(self, reply: Reply) -> float:
        """Each header lists one figure for each limit, such as the second's and the month's. A limit of 0 is none."""
        limits, left, resets = (
            re.findall(r"\d{1,12}", reply.headers.get(f"X-RateLimit-{name}", ""))
            for name in ("Limit", "Remaining", "Reset")
        )
        rows = zip(limits or "1" * len(left), left, resets, strict=False)
        return max([reply.retry_after, *(float(reset) for limit, n, reset in rows if int(limit) and not int(n))])


class MediaWiki(Service):
    PAGE = 50
    _WIKIPEDIAS = (("fil", "tl"), ("yue", "zh-yue"))
    _PASSING = ("maxlag", "ratelimited", "cirrussearch-too-busy-error", "cirrussearch-backend-error")

    def __init__(self, url: str | None, language: str) -> None:
        code = split_code(language)[0]
        if not url and (code == "und" or not re.fullmatch("[a-z]{2,3}", code)):
            raise KwsError("MediaWiki's search needs --language for that language's Wikipedia, or --url of an api.php")
        super().__init__(url or f"https://{dict(self._WIKIPEDIAS).get(code, code)}.wikipedia.org/w/api.php")
        if not os.environ.get("KWS_CONTACT", "").strip():
            log.warning(
                "KWS_CONTACT is not set, and Wikimedia allows about 10 requests a minute without a contact, against "
                "200 with one; set it to your e-mail address"
            )

    def first(self, query: str, wanted: int) -> Parameters:
        search: Parameters = {
            "generator": "search",
            "gsrsearch": query,
            "gsrwhat": "text",
            "gsrlimit": min(wanted, self.PAGE),
        }
        form: Parameters = {"prop": "info", "inprop": "url", "format": "json", "formatversion": 2, "maxlag": 5}
        return {"action": "query", **search, **form}

    def read(self, asked: Parameters, reply: Reply, data: Mapping[str, Any]) -> Results:
        if error := data.get("error"):  # with status 200
            code = re.sub(r"[^\w-]", "", str(error["code"]))[:60]
            raise Busy(code) if code in self._PASSING else Unanswered(code)
        self._expect(reply, bool(data.keys() & {"batchcomplete", "query"}))
        pages = sorted(data.get("query", {}).get("pages", []), key=lambda page: page.get("index", 0))
        return Results(
            [page["fullurl"] for page in pages], {**asked, **data["continue"]} if "continue" in data else None
        )

    def pause(self, reply: Reply) -> float:
        return max(reply.retry_after, 5.0 * (reply.headers.get("MediaWiki-API-Error") == "maxlag"))


SERVICES: dict[str, Callable[[str | None, str], Service]] = {"searxng": SearXNG, "brave": Brave, "mediawiki": MediaWiki}
