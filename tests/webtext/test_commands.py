import json

import pytest
from typer.testing import CliRunner
from webtext.servers import Answer, page

from kws.cli.web import app
from kws.errors import KwsError


def kws_web(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_from_transcripts_to_clean_sentences(host, tmp_path):
    site = host({"/a": page("b", text="The old harbour has 2 boats. Совсем другие слова."), "/b": page()}, "news.test")
    engine = host({"/search": json.dumps({"results": [{"url": site.url + "a"}]})})
    transcripts, queries, out = tmp_path / "said.txt", tmp_path / "queries", tmp_path / "out"
    transcripts.write_text("Harbour!\n" * 5 + "The old boat was here\n")
    kws_web("queries", transcripts, "-o", queries)
    assert queries.read_text() == "harbour\n"
    search = ["search", "--queries", queries, "--out", out, "--service=searxng", "--url", engine.url, "--delay=0"]
    with pytest.raises(KwsError, match="1 at a private address"):
        kws_web(*search)
    kws_web(*search, "--allow=news.test")
    printed = kws_web("clean", out, "--transcripts", transcripts, "--language=en", "--json")
    assert json.loads(printed) == {"url": site.url + "a", "text": "the old harbour has two boats"}
    assert site.paths == ["/robots.txt", "/a"] and len(engine.requests) == 2

    kws_web("crawl", site.url + "a", "--out", out, "--allow=news.test", "--delay=0")
    assert kws_web("clean", out).splitlines()[-1] == "some words"


def test_what_was_found_is_fetched_although_the_service_stops(host, tmp_path):
    site = host({"/": page()})
    found = json.dumps({"results": [{"url": site.url}]})
    engine = host({"/search": [found, Answer(status=429, headers={"Retry-After": "86400"})]})
    (tmp_path / "queries").write_text("a\nb\n")
    options = ["--service=searxng", "--url", engine.url, "--results=1", "--delay=0", "--allow=127.0.0.1"]
    with pytest.raises(KwsError, match="run the same command later"):
        kws_web("search", "--queries", tmp_path / "queries", "--out", tmp_path / "out", *options)
    assert kws_web("clean", tmp_path / "out") == "some words\n"
