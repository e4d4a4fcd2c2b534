"""No reader of XML expands an entity, whether the document gives its text or names a file of the test's own."""

import pytest

from kws.corpus.transcripts import parse_transcript
from kws.errors import KwsError
from kws.score.nist import read_ecf, read_kwslist
from kws.text.keywords import read_keywords
from kws.text.rules import TextRules
from kws.webtext.cleaning import Tally, clean
from kws.webtext.links import sitemap_links

SENTENCE = "the keeper of the old lighthouse left the harbour in the morning"


@pytest.fixture(params=["inner", "file"])
def declared(request, tmp_path):
    """Makes a document in which ``&e;`` would stand for the word "expanded"."""
    (tmp_path / "other.txt").write_text("expanded")
    value = '"expanded"' if request.param == "inner" else f'SYSTEM "{(tmp_path / "other.txt").as_uri()}"'
    return lambda root, body: f'<?xml version="1.0"?>\n<!DOCTYPE {root} [<!ENTITY e {value}>]>\n<{root}>{body}</{root}>'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("root", "read"),
    [
        ("kwlist", read_keywords),
        ("ecf", read_ecf),
        ("kwslist", lambda path: read_kwslist(path, ())),
        ("ANNOTATION_DOCUMENT", lambda path: parse_transcript(path.read_bytes(), path.with_suffix(".eaf"))),
    ],
)
def test_readers_of_users_files_refuse_entities(tmp_path, declared, root, read, encoding):
    (tmp_path / "a.xml").write_text(declared(root, "&e;"), encoding)
    with pytest.raises(KwsError, match="line 2: declares an XML entity"):
        read(tmp_path / "a.xml")


def test_outside_text_keeps_its_words_and_expands_nothing(tmp_path, declared):
    (folder := tmp_path / "pages").mkdir()
    (folder / "a.xml").write_text(declared("TEI", f"<p>{SENTENCE} &e;</p>"))
    (folder / "b.html").write_text(declared("html", f"<body><p>then {SENTENCE} &e;</p></body>"))
    (folder / "c.xml").write_text(declared("mediawiki", f"<page><text>so {SENTENCE} &e;</text></page>"))
    text = " ".join(line for page in clean([folder], TextRules("en"), [], Tally(), None) for line in page.sentences)
    assert SENTENCE in text and f"{SENTENCE} expanded" not in text


def test_sitemaps_expand_nothing(declared):
    body = declared("urlset", "<url><loc>http://site.test/&e;</loc></url>").encode()
    (link,), _ = sitemap_links(body, "http://site.test/sitemap.xml")
    assert "expanded" not in link
