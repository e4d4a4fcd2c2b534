import datetime
import io
import zipfile

import pytest
from mutation import fuzz
from sounds import sweep, write
from spreadsheets import workbook

from kws.corpus.lexicon import read_lexicon
from kws.corpus.reader import read_corpus
from kws.errors import KwsError
from kws.text import workbooks
from kws.text.keywords import read_keywords
from kws.text.rules import TextRules
from kws.text.tables import read_table


@pytest.fixture
def save(tmp_path):
    def run(sheets, name="a.xlsx"):
        (tmp_path / name).write_bytes(sheets if isinstance(sheets, bytes) else workbook(sheets))
        return tmp_path / name

    return run


def with_sheet(change):
    data = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook({"a": [["fox"]]}))) as old, zipfile.ZipFile(data, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith("sheet1.xml") else old.read(name))
    return data.getvalue()


def test_cells_keep_their_text_and_rows_their_numbers(save, caplog):
    rows = [["My list"], [], [None, "Text"], [None, '"a", b\nc', "a note"], [None, 1965.0]]
    found = read_table(save({"about": [["Hello"]], "data": rows}), {"text": ["text"]}, ["text"])
    assert [(row.line, row.cells["text"]) for row in found] == [(4, '"a", b c'), (5, "1965")]
    assert "reading the sheet 'data', and not 'about'" in caplog.text


@pytest.mark.parametrize("header", [[], [["keyword"]], [["Name"]]])
def test_keywords(save, header):
    found = read_keywords(save({"a": [*header, ["yes, no; maybe"], ["red, white; blue"]]}))
    assert [keyword.text for keyword in found.keywords] == ["yes, no; maybe", "red, white; blue"]


def test_a_lexicon(save):
    assert read_lexicon(save({"a": [["cat", "k a t", "an animal"]]})) == {"cat": [("k", "a", "t")]}


def test_a_corpus_with_times_as_excel_keeps_them(save, tmp_path):
    write(tmp_path / "a.wav", sweep(3))
    header, half = ["file", "start", "end", "text"], datetime.time(0, 0, 0, 500_000)
    save({"dev": [header, ["a", 0, 1, "no"]], "Train": [header, ["a", half, datetime.timedelta(seconds=2), "yes"]]})
    assert [(u.start, u.end, u.text) for u in read_corpus(tmp_path, TextRules()).utterances] == [(0.5, 2, "yes")]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: xml + b" " * (2 << 20), "unpacks to over 1 MB"),
        (lambda xml: xml.replace(b'r="1"', b'r="999999999"'), "over 1,000 cells"),
        (lambda xml: xml.replace(b'r="A1"', b'r="XFD1"'), "over 1,000 cells"),
        (lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "XML entity"),
        (lambda xml: xml[:-40], "damaged workbook"),
    ],
)
def test_limits_and_damage(save, monkeypatch, change, message):
    monkeypatch.setattr(workbooks, "MAX_UNPACKED", 1 << 20)
    monkeypatch.setattr(workbooks, "MAX_CELLS", 1000)
    with pytest.raises(KwsError, match=message):
        read_keywords(save(with_sheet(change)))


def test_damaged_workbooks_are_read_or_refused_clearly(tmp_path):
    assert fuzz(read_keywords, tmp_path / "a.xlsx", workbook({"a": [["fox"]]}), rounds=15)
