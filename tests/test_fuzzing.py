"""Each damaged file is read or refused clearly, in bounded time and memory. JSGF and ARPA have their own such tests."""

import gzip
import io

import lattice_samples
import numpy as np
import pytest
import soundfile
from mutation import fuzz

from kws.audio.reader import measure, read_span
from kws.audio.sources import Source
from kws.corpus.babel import read_babel
from kws.corpus.kaldi import read_segments
from kws.corpus.lexicon import read_lexicon
from kws.corpus.transcripts import parse_transcript
from kws.errors import KwsError
from kws.foreign import importing
from kws.foreign.origin import Origin
from kws.foreign.reader import read_lattices
from kws.graph.openfst import parse_openfst
from kws.phones.learning import learn_pronouncer, read_normalised
from kws.score.nist import read_rttm
from kws.text.files import read_text
from kws.text.rules import TextRules

LATTICES = ["KALDI", "KALDI_FRAMES", "K2", "K2_RAGGED", "SLF", "POCKETSPHINX", "CTM"]
LEXICONS = [
    'ab\tab1\t" a . b _1\t% a # p\n北京\tbak1 ging1\tb a k _1 . g i N _1\n<hes>\thes\tA\n',
    ";;; header\nREAD  R IY1 D\nREAD(1)  R EH1 D\naalborg 0.5 AO1 L B # place\n",
    'word;phones\nread;"r i d"\nread;r E d\nžába;Z a: b 6\n',
]
RTTM = """;; a comment
SPEAKER call 1 0.00 9.50 <NA> <NA> eva <NA>
LEXEME call 1 0.50 0.25 old lex eva 0.9
LEXEME call 2 1.25 0.40 tow- frag jan <NA> <NA>
"""
BABEL = "[0.0]\n<no-speech>\n[1.25]\nbir *iki* (()) üç- <laugh> ~\n[4.5]\n[5.0]\n<foreign> dört\n[7.25]\n"
TEXTGRID = (
    '"ooTextFile"\n"TextGrid"\n0\n2.5\n<exists>\n1\n"IntervalTier"\n"tx"\n0\n2.5\n2\n0\n1\n"a ""b"""\n1\n2.5\n""\n'
)


def assert_both_outcomes(read, path, sample, rounds=200):
    assert 0 < fuzz(read, path, sample, rounds) < rounds


@pytest.mark.parametrize("name", LATTICES)
def test_lattices(tmp_path, name):
    (tmp_path / "words.txt").write_text(lattice_samples.WORDS)

    def read(path):
        for utterance in read_lattices(path, Origin.parse(str(path))):
            lattice = utterance.lattice
            assert (lattice.source < lattice.destination).all() and (np.diff(lattice.time) >= 0).all()
            assert np.bincount(lattice.source, np.exp(lattice.score)) == pytest.approx(1, abs=1e-3)

    assert_both_outcomes(read, tmp_path / "one.lat", getattr(lattice_samples, name))


@pytest.mark.parametrize("name", ["KALDI", "SLF", "CTM"])
def test_lattices_all_the_way_into_an_index(tmp_path, name, monkeypatch):
    (tmp_path / "words.txt").write_text(lattice_samples.WORDS)
    monkeypatch.setattr(importing, "load_settings", lambda _, base: base)  # Hydra would take most of the time
    folders = (tmp_path / str(number) for number in range(1000))
    sample = getattr(lattice_samples, name)
    assert_both_outcomes(
        lambda path: importing.import_lattices([str(path)], next(folders)), tmp_path / "one.lat", sample, 60
    )


def test_compressed_lattices_and_their_tables(tmp_path):
    words, lattices = tmp_path / "words.txt", tmp_path / "lat.1.gz"
    words.write_text(lattice_samples.WORDS)
    sample = gzip.compress(lattice_samples.KALDI.encode(), mtime=0)
    assert fuzz(lambda path: list(read_lattices(path, Origin.parse(str(path)))), lattices, sample, 100)
    assert_both_outcomes(lambda path: Origin(lattices, words=path).word("1", "here"), words, lattice_samples.WORDS)
    sample = "a call 0.5 2.25\nb call 3 -1 B\n"
    assert_both_outcomes(lambda path: read_segments(path, None, "und"), tmp_path / "segments", sample)


@pytest.mark.parametrize("sample", LEXICONS, ids=["babel", "cmudict", "table"])
def test_lexicons(tmp_path, sample):
    def learn(path):
        pronouncer = learn_pronouncer(read_normalised(path, TextRules()))
        assert pronouncer.write(pronouncer.spell("bread 京"))

    assert_both_outcomes(read_lexicon, tmp_path / "lexicon.txt", sample)
    assert_both_outcomes(learn, tmp_path / "lexicon.txt", sample, 40)


def test_rttm(tmp_path):
    assert_both_outcomes(read_rttm, tmp_path / "dev.rttm", RTTM)


def test_babel_transcripts(tmp_path):
    (folder := tmp_path / "conversational/dev/transcription").mkdir(parents=True)
    assert_both_outcomes(lambda _: read_babel(tmp_path / "conversational", "dev"), folder / "side.txt", BABEL)


def test_textgrids(tmp_path):
    assert_both_outcomes(lambda path: parse_transcript(path.read_bytes(), path), tmp_path / "a.TextGrid", TEXTGRID)


def test_openfst_text(tmp_path):
    sample = "0 1 1 2 0.5\n1 1 0 0\n1 2 3 4 -1.5\n2 0.25\n"
    assert_both_outcomes(lambda path: parse_openfst(read_text(path), path), tmp_path / "graph.txt", sample)


@pytest.mark.parametrize("subtype", ["PCM_16", "ULAW"])
def test_sphere(tmp_path, subtype):
    file = io.BytesIO()
    soundfile.write(file, np.full((200, 2), 0.25), 8000, subtype, format="NIST")
    header, body = file.getvalue()[:1024].rstrip(b"\0 "), file.getvalue()[1024:]
    whole = tmp_path / "side.sph"

    def read(path):
        """Only the header is damaged, and is then padded again."""
        whole.write_bytes(path.read_bytes().ljust(1024) + body)
        source = Source.of(whole)
        measure(source.tracks[0], source.path)
        read_span(source, 0.0, 0.02, None)

    (tmp_path / "header").mkdir()
    assert_both_outcomes(read, tmp_path / "header/side.sph", header, 150)


def test_the_fuzzer_notices_crashes_hoarding_and_endless_work(tmp_path):
    def unclear(path):
        if path.read_bytes() != b"1":
            raise KwsError("bad")

    def counting(path):
        return sum(abs(1) for _ in range(1 if path.read_bytes() == b"1" else 10**9))

    for read, error in [
        (lambda path: int(path.read_bytes()), ValueError),
        (unclear, AssertionError),
        (lambda path: bytearray(1 if path.read_bytes() == b"1" else 2 << 20), AssertionError),
        (counting, AssertionError),
    ]:
        with pytest.raises(error):
            fuzz(read, tmp_path / "file", "1", megabytes=1, calls=1000)
