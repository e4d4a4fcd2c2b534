import pytest

from kws.errors import KwsError
from kws.text.keywords import Keyword, KeywordList, read_keywords


@pytest.fixture
def read(tmp_path):
    def read(name, text, encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return read_keywords(tmp_path / name)

    return read


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("k.txt", "red fox\n\n  kůň\nRed  Fox\n"),
        ("k.txt", "```text\nred fox\nkůň\n```\n"),
        ("k.md", "## Animals\n\n- red fox\n* kůň\n"),
        ("k.csv", "red fox\nkůň\n"),
        ("k.csv", "red fox,kůň\n"),
        ("k.csv", "red fox;animal\nkůň;animal\n"),
        ("k.CSV", "Keywords\nred fox\nkůň\n"),
        ("k.csv", "Keywords\n\nNote;Term\n;red fox\n;kůň\n"),
        ("k.csv", "My list,\nword,id\nred fox,KW-0001\nkůň,\n"),
        ("k.txt", "KW-0001\tred fox\nKW-0002\tkůň\n"),
    ],
)
def test_forms_of_a_list(read, name, text):
    assert read(name, text).keywords == (Keyword("KW-0001", "red fox"), Keyword("KW-0002", "kůň"))


def test_a_keyword_that_looks_like_a_header_drops_none_above_it(read):
    assert [k.text for k in read("k.csv", "fox\nword\ncat\n").keywords] == ["fox", "word", "cat"]
    assert [k.text for k in read("k.txt", "word\nyes, no\n").keywords] == ["word", "yes, no"]


def test_other_columns_are_attributes(read):
    assert read("k.csv", "kwid,keyword,OOV\na,fox,1\n").keywords == (Keyword("a", "fox", {"OOV": "1"}),)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "gb2312"])
def test_kwlist(read, encoding):
    text = """<kwlist language="mandarin" encoding="GB2312" compareNormalize="">
        <kw kwid="a"><kwtext>你好 &amp;</kwtext><kwinfo><attr><name>OOV</name><value>1</value></attr></kwinfo></kw>
        <kw kwid="b"><kwtext>你好 &amp;</kwtext></kw></kwlist>"""
    keywords = (Keyword("a", "你好 &", {"OOV": "1"}), Keyword("b", "你好 &"))
    assert read("k.kwlist", text, encoding) == KeywordList(keywords, "k.kwlist", "mandarin", "")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("k.txt", "\n \n", "no keywords"),
        ("k.csv", "keyword\n", "no keywords"),
        ("k.csv", "id,name\na,x\n", "line 1: names no column"),
        ("k.csv", "", "no keywords"),
        ("k.csv", "id,keyword\na,x\na,y\n", "line 3: the id 'a'"),
        ("k.txt", "a\n" + "b" * 1001, "line 2: is longer"),
        ("k.xml", "<kwslist/>", "where <kwlist>"),
        ("k.xml", '<kwlist>\n<kw kwid="a"/></kwlist>', "line 2: <kw> needs"),
    ],
)
def test_bad_lists_are_named(read, name, text, message):
    with pytest.raises(KwsError, match=message):
        read(name, text)


@pytest.mark.parametrize(
    ("name", "text", "ids"),
    [
        ("k.csv", "No,Name\n1,red fox\n2,kůň\n", "1 2"),
        ("k.csv", "Zvířata\n\nČíslo;Heslo;Pozn.\n1;red fox;a\n2;kůň;\n", "1 2"),
        ("k.csv", "Nr.,Kind,Name\n4,wild,red fox\n9,tame,kůň\n", "4 9"),
        ("k.csv", "Q1,red fox\nQ2,kůň\n", "Q1 Q2"),
        ("k.csv", "Name\nred fox\nkůň\n", ""),
        ("k.csv", "My animals\n\nName\nred fox\nkůň\n", ""),
        ("k.csv", ",No,Name\n,1,red fox\n,2,kůň\n", "1 2"),
        ("k.csv", "Kind,Stichwort\nwild,red fox\ntame,kůň\n", ""),
        ("k.txt", "KW-7 red fox\nKW-9  kůň\n", "KW-7 KW-9"),
        ("k.txt", "id keyword\nTERM_01 red fox\nTERM_02 kůň\n", "TERM_01 TERM_02"),
        ("k.txt", "# animals\n1. red fox\n2. kůň\n", "1 2"),
        ("k.txt", "red fox /1e-20/\nkůň/1.0/\n", ""),
        ("k.txt", "Keywords:\nred fox :1.5 #0.35\nkůň\n", ""),
        ("k.txt", "red fox, kůň\n", ""),
        ("k.txt", "red fox; kůň;", ""),
    ],
)
def test_headers_ids_and_thresholds_are_no_keywords(read, name, text, ids):
    expected = zip(ids.split() or ["KW-0001", "KW-0002"], ["red fox", "kůň"], strict=True)
    assert [(keyword.id, keyword.text) for keyword in read(name, text).keywords] == list(expected)


@pytest.mark.parametrize("text", ["10 Downing Street\n221 Baker Street", "1,000 pounds", "name\nroute #66", "1 pound"])
def test_keywords_that_only_look_like_ids_or_lists(read, text):
    assert [keyword.text for keyword in read("k.txt", text).keywords] == text.split("\n")


def test_commas_in_a_longer_list_get_a_hint(read, caplog):
    assert len(read("k.txt", "fox\ncat, dog\n").keywords) == 2
    assert "line 2: is one phrase" in caplog.text
