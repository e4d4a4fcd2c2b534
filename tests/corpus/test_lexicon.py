import pytest

from kws.corpus.lexicon import read_lexicon
from kws.errors import KwsError

PLAIN = {"read": [("r", "i", "d"), ("r", "E", "d")], "žába": [("Z", "a:", "b", "6")]}


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "lexicon.txt").write_bytes(text.encode(encoding))
    return read_lexicon(tmp_path / "lexicon.txt", **options)


@pytest.mark.parametrize("roman", ["", "ab1\t"])
def test_babel(tmp_path, roman):
    found = read(tmp_path, f'ab\t{roman}" a . b _1\t% a # p\nc\t{roman}k\n<hes>\tA\n')
    assert found == {"ab": [("a", "b", "_1"), ("a", "p")], "c": [("k",)]}


def test_cmudict_loses_its_stress_and_comments(tmp_path):
    text = ";;; header\nREAD  R IY1 D\nREAD(1)  R EH1 D\nREAD(2)  R EH0 D\naalborg AO1 L B # place, danish\n"
    assert read(tmp_path, text) == {"READ": [("R", "IY", "D"), ("R", "EH", "D")], "aalborg": [("AO", "L", "B")]}


def test_tones_stay(tmp_path):
    assert read(tmp_path, "妈 m a1\n马 m a3\n") == {"妈": [("m", "a1")], "马": [("m", "a3")]}


@pytest.mark.parametrize(
    "text",
    [
        "!SIL sil\n<unk> spn\nread r i d\n\nread r E d\nžába Z a: b 6\n",
        "read 1.0 r i d\nread 0.25 r E d\nžába 1 Z a: b 6\n",
        "read\t0.99\t0.1\t1.0\t1.0\tr i d\nread\t1e-05\t0.1\t1.0\t1.0\tr E d\nžába\tZ a: b 6\n",
        'My words,\nword,phones\nread,"r i d"\n,\nread, r E d\nžába,Z a: b 6,\n',
        "r i d\tread\nr E d\tread\nZ a: b 6\tžába\n",
        "read;r i d;r E d\r\nžába;Z a: b 6;\r\n",
        "Gloss\tIPA\tWord\nlook at\tr i d\tread\n\tr E d\tread\nfrog\tZ a: b 6\tžába\n",
        '"read"\t"r i d"\t"r E d"\n"žába"\t"Z a: b 6"\n',
    ],
)
def test_kaldi_the_montreal_aligner_and_tables(tmp_path, text):
    assert read(tmp_path, text) == read(tmp_path, text, "utf-16") == PLAIN
    assert read(tmp_path, text, "cp1250", language="cs") == PLAIN


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no pronunciations"),
        ("cat k a t\ndog\n", "line 2: has no pronunciation"),
        ("kitten\tkɪtn\ndoggy\tdɒgi\n", "put spaces between the phones"),
        ("".join(f"w{i} p{i} q{i}\n" for i in range(1001)), "2002 different phones"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(KwsError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "read\tr i d\tlook at a book\nread\tr E d\tlooked\nžába\tZ a: b 6\n",
        "read\tv\t12\tr i d\nread\tv\t7\tr E d\nžába\tn\t3\tZ a: b 6\n",
        "read\tlook at\t/r i d/\nread\tlooked at\t/r E d/\nžába\tfrog\t/Z a: b 6/\n",
        "read\tr i d\tr\nread\tr E d\tr\nžába\tZ a: b 6\tb\n",
        "My words\n\nread\tr i d\nread\tr E d\nžába\tZ a: b 6\n",
        "read 1.0\tr i d\nread 0.5\tr E d\nžába 1\tZ a: b 6\n",
        "read\tr\ti\td\nread\tr\tE\td\nžába\tZ\ta:\tb\t6\n",
        "read\t0.9\tr\ti\td\nread\t0.1\tr\tE\td\nžába\t1.0\tZ\ta:\tb\t6\n",
    ],
)
def test_the_phones_are_found_among_other_columns(tmp_path, text):
    assert read(tmp_path, text) == PLAIN


def test_a_column_that_is_left_out_is_named(tmp_path, caplog):
    with caplog.at_level("INFO"):
        read(tmp_path, "cat\tk a t\tsmall animal\n")
    assert "cat = k a t" in caplog.text and "'small animal'" in caplog.text
