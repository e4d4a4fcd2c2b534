import json
import shutil
from dataclasses import replace

import pytest
from tone_decoder import LETTERS, record, tone_decoder

from kws.corpus.reader import read_corpus
from kws.corpus.settings import CorpusSettings
from kws.errors import KwsError
from kws.phones.learning import learn_pronouncer, read_normalised
from kws.phones.pronouncer import FIRST_SYMBOL
from kws.text.rules import TextRules
from kws.training.phones import learn_spelling, lexicon_stamp, spelled, with_pronouncer

# Greek words, whose phones are the tones.
LEXICON = "το t o\nνερο n e r o\nμελι m e l i\nμηλο m i l o\nσαλι s a l i\nρολο r o l o\nενα e n a\nενα e n e\n"


@pytest.fixture
def lexicon(tmp_path):
    (tmp_path / "lexicon.txt").write_text(LEXICON, "utf-8")
    return tmp_path / "lexicon.txt"


@pytest.fixture
def decoder(tmp_path, lexicon):
    base = tone_decoder(tmp_path / "base")
    symbols = "".join(chr(FIRST_SYMBOL + i) for i in range(len(LETTERS)))
    pronouncer = learn_pronouncer(read_normalised(lexicon, TextRules("el")), LETTERS)
    return with_pronouncer(replace(base, profile=replace(base.profile, letters=symbols, language="el")), pronouncer)


def test_users_see_words_and_the_index_needs_no_decoder(tmp_path, decoder, kws_command):
    (tmp_path / "text.txt").write_text("το νερο το μελι\nενα μηλο\nτο σαλι το ρολο\nτο λεμονι\n", "utf-8")
    (tmp_path / "more.txt").write_text("ξξ d u\n", "utf-8")
    new, audio = tmp_path / "new", record(tmp_path / "a.wav", "..to nero ene salami du..")
    quick = "--set", "units=word", "--lexicon", tmp_path / "more.txt"
    kws_command("train", "--decoder", decoder.folder, "--text", tmp_path / "text.txt", "--out", new, *quick)
    whole = "--decoder", new, "--set", "speech.detect=false"
    assert "το νερο ενα σαλαμι ξξ" in kws_command("transcribe", audio, *whole).out
    assert kws_command("g2p", new, "Νερό", "ενα").out == "νερό\tn e r o\nενα\te n a\nενα\te n e\n"
    kws_command("index", audio, "--index", tmp_path / "index", *whole)
    for folder in (new, decoder.folder):
        shutil.rmtree(folder)
    found = kws_command("search", tmp_path / "index", "ενα", "Σαλαμι", "ξξ", "μελι", "ψ", "--format", "jsonl")
    hits = [json.loads(line) for line in found.out.splitlines()]
    assert [hit["keyword"] for hit in hits] == ["ενα", "Σαλαμι", "ξξ"]
    assert hits[1]["context"] == "το νερο ενα σαλαμι ξξ"
    assert hits[1]["start"] == pytest.approx(14 * 0.08, abs=0.03)
    assert "lacks ψ" in found.err


def test_a_lexicon_must_suit_the_decoder(tmp_path, decoder, lexicon, kws_command):
    letters = tone_decoder(tmp_path / "letters").folder
    (tmp_path / "more.txt").write_text("ξ k s\n", "utf-8")
    for base, path, message in ((letters, lexicon, "writes letters"), (decoder.folder, tmp_path / "more.txt", "(k)")):
        done = kws_command("train", "--decoder", base, "--lexicon", path, "--out", tmp_path / "new", expect=1)
        assert message in done.err


def test_the_network_is_given_phones(tmp_path, lexicon):
    record(tmp_path / "a.wav", "to nero")
    (tmp_path / "a.csv").write_text("audio,text\na.wav,Το νερο\na.wav,το σαλαμι\na.wav,το ψ\n", "utf-8")
    corpus, settings = read_corpus(tmp_path / "a.csv", TextRules("el")), CorpusSettings(lexicon=str(lexicon))
    pronouncer, stamp = learn_spelling(corpus, "el", settings), lexicon_stamp(settings)
    assert ["".join(pronouncer.names(u.text)) for u in spelled(corpus, pronouncer).utterances] == ["tonero", "tosalami"]
    lexicon.write_text("cat k a t\n")
    assert lexicon_stamp(settings) != stamp
    with pytest.raises(KwsError, match="cannot pronounce most words"):
        learn_spelling(corpus, "el", settings)


def test_the_command_pronounces_a_text(tmp_path, lexicon, kws_command):
    (tmp_path / "text.txt").write_text("Το σαλαμι, το ψ.", "utf-8")
    done = kws_command("g2p", lexicon, "--words", tmp_path / "text.txt")
    assert done.out == "το\tt o\nσαλαμι\ts a l a m i\n" and "no sound for ψ" in done.err
    assert kws_command("g2p", lexicon, "--hold-out", "0.3").out.startswith("held-out words\t2\nword error")
    assert "give words" in kws_command("g2p", lexicon, expect=1).err
