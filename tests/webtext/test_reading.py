"""Each kind of file, packing and encoding gives the same sentences."""

import bz2
import gzip
import io
import json
import lzma
import random
import tarfile
import tracemalloc
import zipfile

import pytest
import zstandard
from mutation import fuzz
from spreadsheets import workbook
from warcio.statusandheaders import StatusAndHeaders
from warcio.warcwriter import WARCWriter

from kws.errors import KwsError
from kws.text.rules import TextRules
from kws.webtext import charsets, streams
from kws.webtext.cleaning import Tally, clean
from kws.webtext.documents import read_documents
from kws.webtext.markup import wiki_paragraphs

A, B = "Příliš žluťoučký kůň úpěl ďábelské ódy.", "Šťastná ryba má 2 ploutve!"
SAID = ["příliš žluťoučký kůň úpěl ďábelské ódy", "šťastná ryba má dva ploutve"]
TEXT = f"{A} {B}\n"
HTML = f"""<!DOCTYPE html><html><head><title>Titul</title><script>var a = "Skript";</script></head><body>
<nav><a href="/">Domů</a> <a href="/k">Kontakt</a></nav><article><p>{A.replace("kůň", "<b>k&#367;ň</b>")}</p>
<p>{B}</p></article><footer>Všechna práva vyhrazena</footer></body></html>"""
WIKITEXT = f"""{{{{Infobox|jméno={{{{lang|cs|Ne}}}}\n|a=[[b]]\n}}}}[[Soubor:A.jpg|náhled|Popis [[koně]]]]
'''Příliš''' [[žlutá|žluťoučký]] [[kůň]]<ref name="a" /> úpěl<ref>Zdroj</ref> [http://a.test ďábelské] ódy.<!-- ne -->
== Nadpis ==\n{{| class="x"\n|-\n| buňka\n|}}\n* {B}\n[[Kategorie:Koně]]"""


def article(text, extra="<ns>0</ns>"):
    escaped = text.replace("&", "&amp;").replace("<", "&lt;")
    return (
        f"<page><title>Kůň</title>{extra}<revision><comment>Oprava</comment><text>{escaped}</text></revision></page>\n"
    )


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def tarred(content):
    data, member = io.BytesIO(), tarfile.TarInfo("./a/b")
    member.size = len(content)
    with tarfile.open(fileobj=data, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(content))
    return data.getvalue()


def warc():
    data = io.BytesIO()
    writer = WARCWriter(data)
    writer.write_record(writer.create_warc_record("metadata://log", "resource", io.BytesIO(b"Ne"), 2, "text/plain"))
    for status, media, body in [
        ("404 Not Found", "text/html", b"<p>Nenalezeno</p>"),
        ("200 OK", "image/png", b"\x89PNG"),
        ("200 OK", "text/html; charset=iso-8859-2", HTML.encode("iso8859-2")),
    ]:
        packed = gzip.compress(body)
        http = StatusAndHeaders(status, [("Content-Type", media), ("Content-Encoding", "gzip")], "HTTP/1.1")
        payload = io.BytesIO(packed)
        writer.write_record(
            writer.create_warc_record("http://a.test/", "response", payload, len(packed), http_headers=http)
        )
    return data.getvalue()


def read(tmp_path, content, name="a", language="cs", transcripts=(), **options):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return [s for page in clean([tmp_path / name], TextRules(language), transcripts, **options) for s in page.sentences]


FILES = {
    "plain": TEXT,
    "lines": f"{A[:-1]}\r\n\r\n{B[:-1]}",
    "wrapped": "Příliš žluťoučký kůň úpěl ďá-\nbelské ódy. Šťastná ryba má\n2 ploutve!\n%\n",
    "numbered.txt": f"1\t{A}\n2\t{B}\n",
    "styled": f"\x1b[32m{A}\x1b[m <i>{B.replace('á', '&aacute;')}</i>",
    "mojibake": TEXT.encode().decode("latin-1"),
    "two-encodings": f"{A}\n".encode() + f"{B}\n".encode("cp1250"),
    "page": HTML,
    "fragment.HTM": f"<p>{A}<br>{B}",
    "misdeclared.html": HTML.replace("<head>", '<head><meta charset="iso-8859-1">').encode("cp1250"),
    "srt": "1\n00:00:01,000 --> 00:00:02,000\n<i>Příliš žluťoučký\nkůň úpěl</i>\n\n2\n00:00:02,000 --> 00:00:03,000\n"
    f"ďábelské ódy.\n- [smích] {B}\n",
    "vtt": f"WEBVTT\n\nNOTE Poznámka\n\nid\n00:01.000 --> 00:02.000 line:0\n<v Jan>{A}\n\n"
    f"00:03.000 --> 00:04.000\n{A}\n{B}",
    "ass": f"[Script Info]\nTitle: Titul\n[Events]\nDialogue: 0,0:00:01.00,0:00:02.00,A,,0,0,0,,{{\\i1}}{A}\\N{B}\n",
    "sub": f"{{1}}{{25}}{{y:i}}{A}|{B}\n",
    "jsonl": f"{json.dumps({'id': 1, 'title': 'Můj titul', 'Text': A})}\n{{broken\n\n{json.dumps({'content': B})}\n",
    "turns": json.dumps({"id": "x1", "dialogue": [{"role": "user", "says": A}, {"role": "user", "says": B}]}),
    "json": json.dumps([{}, {"text": A}, {"html": f"<p>{B}</p>"}], indent=1),
    "json-rows": f'[\n{{"text": "{A}"}},\n{{"text": "{B}"}}\n]\n',
    "table.csv": f"Titul\n\nid;Text\na;{A}\nb;{B}\n",
    "tei": f'<?xml version="1.0"?><TEI><p>{A.replace(" ", chr(10), 1)}</p><p>{B}</p></TEI>',
    "wiki": f"<mediawiki><siteinfo><sitename>Wiki</sitename></siteinfo>{article(WIKITEXT)}"
    f"{article('Diskuse', '<ns>1</ns>')}{article('#REDIRECT', '<ns>0</ns><redirect/>')}</mediawiki>",
    "warc": warc(),
    "xlsx": workbook({"a": [["id", "Text"], [1, A]], "b": [[B]]}),
    "pptx": zipped(
        {"[Content_Types].xml": "", "docProps/a.xml": "<?xml?>Ne", "ppt/slides/slide1.xml": f"<?xml?><a:p>{TEXT}</a:p>"}
    ),
    "chat": f"@UTF8\n*EVA:\t{A} \x150_9\x15\n%com:\tNe\n*JAN:\t&=smích {B} \x159_20\x15\n@End\n",
    "textgrid": f'"ooTextFile" "TextGrid" 0 2 <exists> 1 "IntervalTier" "a" 0 2 2 0 1 "{A}" 1 2 "(0.5) {B}"',
    "trs": f'<Trans><Turn startTime="0" endTime="2"><Sync time="0"/>{A}<Sync time="1"/>{B}</Turn></Trans>',
    "whisper": json.dumps(
        {"systeminfo": "AVX je 1", "transcription": [{"offsets": {"from": 0, "to": 9}, "text": t} for t in (A, B)]}
    ),
    "docx": zipped(
        {
            "[Content_Types].xml": "",
            "docProps/app.xml": "<?xml?><a>Šablona</a>",
            "word/document.xml": f"<?xml?><w:p><w:t>{A[:3]}</w:t><w:t>{A[3:]}</w:t></w:p><w:p>{B}</w:p>",
        }
    ),
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1250", "iso8859-2")},
    "gz": gzip.compress(f"{A}\n".encode()) + gzip.compress(B.encode()),
    "bz2": bz2.compress(f"{A}\n".encode()) + bz2.compress(B.encode()),
    "xz": lzma.compress(TEXT.encode("utf-16")),
    "zst": zstandard.compress(f"{A}\n".encode()) + zstandard.compress(B.encode()),
    "zip": zipped({"a.png": b"\x89PNG\0\0\0\1", "__MACOSX/._b": "Ne", "b.html.gz": gzip.compress(HTML.encode())}),
    "tgz": tarred(zipped({"a": TEXT})),
}


@pytest.mark.parametrize("name", FILES)
def test_every_kind_reads_alike(tmp_path, name):
    assert read(tmp_path, FILES[name], name) == SAID


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "cp852"),
        ("Съешь же ещё этих мягких булок.", "koi8-u"),
        ("Съешь же ещё этих мягких булок.", "cp1251"),
        ("我们今天晚上一起去看电影吧。", "gb18030"),
        ("เราชอบดูหนังมาก", "cp874"),
    ],
)
def test_the_transcripts_show_the_code_page_of_an_unknown_language(tmp_path, text, encoding):
    expected = read(tmp_path, text, language="und")
    assert read(tmp_path, text.encode(encoding), language="und", transcripts=expected) == expected
    assert read(tmp_path, text.encode(encoding), language="und", encoding=encoding) == expected
    with pytest.raises(KwsError, match="--encoding"):
        read(tmp_path, text.encode(encoding), language="und")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1250"])
def test_blocks_part_no_letter_or_record(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(charsets, "BLOCK", 31)
    content = "".join(json.dumps({"text": text}, ensure_ascii=False) + "\r\n" for text in (A, B))
    assert read(tmp_path, content.encode(encoding)) == SAID


def test_a_folder_may_hold_junk(tmp_path):
    for name, content in {
        "a.dat": b"\0\0\0\2\0\0\1",
        "b.gz": b"\x1f\x8bno",
        "c.js": b"Ne",
        ".d": b"Ne",
        "e": b"",
    }.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "text").write_text(TEXT)
    (tmp_path / "again").symlink_to("text")
    (tmp_path / "circle").symlink_to(".")
    (tmp_path / "broken").symlink_to("nowhere")
    tally = Tally()
    assert [list(page.sentences) for page in clean([tmp_path], TextRules("cs"), [], tally)] == [SAID]
    assert tally.dropped == {"files or records (not text)": 2, "files or records (damaged)": 1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"%PDF-1.4 text", "PDF"),
        (random.Random(0).randbytes(5000), "not text"),
        (b"PK\x03\x04 no more", "fetch or copy it again"),
        (b'{"text": "a\n', "line 1"),
        (b'<!DOCTYPE m [<!ENTITY a "b">]><mediawiki>&a;</mediawiki>', "entity"),
    ],
)
def test_a_named_file_that_is_no_text_is_an_error(tmp_path, content, message):
    with pytest.raises(KwsError, match=message):
        read(tmp_path, content)


def test_limits_of_packing(tmp_path, monkeypatch):
    content = TEXT.encode()
    for _ in range(streams.MAX_NESTING + 1):
        content = gzip.compress(content)
    with pytest.raises(KwsError, match="packed over"):
        read(tmp_path, content)
    monkeypatch.setattr(streams, "FREE_BYTES", 1000)
    with pytest.raises(KwsError, match="200 times its size"):
        read(tmp_path, bz2.compress(b"<html>" + b" " * 1_000_000))


@pytest.mark.parametrize("form", ["{}.\n", '{{"text": "{}"}}\n', article("{}")])
def test_a_download_that_was_cut_short_gives_what_it_has(tmp_path, caplog, form):
    chance = random.Random(0)
    lines = ["".join(chance.choices("abcdefgh", k=20)) for _ in range(2000)]
    packed = gzip.compress(("<mediawiki>" * ("<" in form) + "".join(map(form.format, lines))).encode())
    found = read(tmp_path, packed[: len(packed) // 2])
    assert len(found) > 800 and found[:800] == lines[:800] and "cannot be read to its end" in caplog.text


def test_a_dump_streams_in_constant_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(charsets, "BLOCK", 1 << 15)
    (tmp_path / "dump").write_text(f"<mediawiki>{article('Some words. ' * 300) * 1000}</mediawiki>")
    tracemalloc.start()
    sources = streams.open_streams(tmp_path / "dump", streams.Budget(), pytest.fail)
    count = sum(1 for stream in sources for _ in read_documents(stream, charsets.Charsets(), pytest.fail))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 1000 and peak < (tmp_path / "dump").stat().st_size / 3


def test_unbalanced_wikitext_keeps_the_text_around_it():
    assert wiki_paragraphs("a {{b|[[c}} d ]] e <ref>f [[g") == ["a  d  e f g"]
    assert wiki_paragraphs("{{" * 5000 + "<ref>" * 5000 + "a") == ["a"]


@pytest.mark.parametrize("name", ["srt", "jsonl", "json", "table.csv", "wiki", "warc", "docx", "utf-16", "zst", "tgz"])
def test_damaged_files_are_read_or_refused_clearly(tmp_path, name):
    fuzz(lambda path: list(clean([path], TextRules("cs"), SAID)), tmp_path / name, FILES[name], rounds=12, calls=5e6)
