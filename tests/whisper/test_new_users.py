"""What a new user types, on real recordings and with the default settings."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from real_speech import HUMAN_CLIP, Clip, write_corpus

import kws
from kws.corpus.reader import read_corpus
from kws.corpus.settings import CorpusSettings
from kws.decode import network, quantisation
from kws.index.snapshot import Snapshot
from kws.search.searcher import Searcher
from kws.search.second_look import SecondLook
from kws.search.tuned import Tuned
from kws.text.rules import TextRules
from kws.training.whisper import whisper_helps

NAMES = "not-found-out breakfast dont-cry fbi titles price graeme setup four-four-four music crosstalk pause"


@pytest.fixture(scope="module")
def folder(shared, tmp_path_factory):
    folder, speech = tmp_path_factory.mktemp("cases"), shared / "failing/speech"
    copies = [shutil.copy(speech / "no.flac", folder / f"no{i}.flac") for i in range(12)]
    audio = [*(speech / f"{name}.flac" for name in NAMES.split()), speech / "no-pause.opus", *copies]
    kws.build_index(audio, folder / "index", language="en")
    return folder / "index"


@pytest.fixture(scope="module")
def index(folder):
    return kws.open_index(folder)


@pytest.mark.parametrize(
    ("keyword", "file", "start"),
    [
        ("you have not found out", "not-found-out", 1.57),
        ("I", "dont-cry", 1.38),
        *((written, "fbi", 0.48) for written in ("FBI", "F.B.I.")),
        ("book which", "no-pause", 10.06),
        ("leather book which", "no-pause", 9.76),
        ("Dr. Smith", "titles", 0.2),
        ("Mr. Jones", "titles", 1.26),
        ("St. James", "titles", 2.3),
        ("£13.60", "price", 0.52),
        ("$5m", "price", 2.5),
        *((written, "graeme", 0.82) for written in ("Graeme", "Graham")),
        ("dont", "dont-cry", 0.44),
        *((written, "setup", 1.04) for written in ("setup", "set up")),
        *((written, "breakfast", 1.08) for written in ("submarine|breakfast", "*fast", "br?akfast")),
        ("breakfast", "music", 1.08),
        ("chimney presented", "pause", 1.08),
    ],
)
def test_it_is_found(index, keyword, file, start):
    assert [hit.start for hit in index.search(keyword) if hit.file == file] == [pytest.approx(start, abs=0.15)]


@pytest.mark.parametrize(
    "phrase", ["you have found out", "home breakfast", "going to breakfast", "going home for breakfast"]
)
def test_a_phrase_that_nobody_said_is_neither_accepted_nor_shown(index, phrase):
    assert not any(hit.decision or phrase in hit.context for hit in index.search(phrase, rejected=True))


def test_a_word_under_a_second_voice_is_a_doubtful_hit_of_the_network(folder):
    """It hears "brenes". Whisper follows the other voice and then makes words up, others on each kind of processor."""
    alone = kws.open_index(folder, settings=["search.systems=[grapheme]"])
    (hit,) = [hit for hit in alone.search("breakfast", rejected=True) if hit.file == "crosstalk"]
    assert hit.start == pytest.approx(1.08, abs=0.15) and hit.score >= 0.015


def test_the_english_network_runs_in_int8_without_vnni_too(monkeypatch):
    monkeypatch.setattr(quantisation, "sums_exactly", lambda: False)
    assert network.faithful_copy(kws.open_decoder(language="en").folder / network.NETWORK_FILE, network._MOST_DRIFT)


def test_a_short_word_that_is_said_often_stays(index):
    assert len(index.search("no")) == 12


def test_the_context_of_a_numeral_is_what_was_said(index):
    (hit,) = index.search("4447")
    assert hit.heard.replace("for ", "four ") == "four four four seven"


@pytest.mark.parametrize(
    ("language", "text", "helps"),
    [
        (
            "en",
            "the dull sound of departing steps and a low whistling sound coming down through the skylight window "
            "into the cabin where archy raystoke lay with his heavy eyelids pressed down by sleep",
            True,
        ),
        ("en", "зе дал саунд оф департинг степс", False),
        ("qaa", "the dull sound of departing steps", False),
    ],
)
def test_whisper_joins_a_trained_network_only_if_it_writes_as_the_corpus_does(tmp_path, language, text, helps):
    table = write_corpus([Clip(HUMAN_CLIP, "reader", text)], tmp_path / "dev.csv")
    dev = read_corpus(table, TextRules(language), CorpusSettings())
    assert whisper_helps("openai/whisper-tiny", kws.open_decoder(language=language), dev) == helps


def test_a_second_look_raises_what_was_said_and_lowers_what_was_not(shared, tmp_path, caplog):
    audio = shutil.copy(shared / "failing/speech/breakfast.flac", tmp_path)
    kws.build_index(audio, tmp_path / "index", language="en")
    snapshot = Snapshot(tmp_path / "index")
    tuned = Tuned.of(snapshot.profile)
    searcher = Searcher(snapshot, replace(tuned, settings=replace(tuned.settings, systems=["whisper"])))
    found, scores = searcher.probabilities(["breakfast"])
    found, doubt = found[np.argsort(-scores)[:1]], np.array([0.5])

    look = SecondLook(snapshot)
    assert look(["breakfast"], found, doubt) > 0.5 > look(["brick fist"], found, doubt)

    Path(audio).unlink()
    assert SecondLook(snapshot)(["brick fist"], found, doubt) == doubt
    assert "breakfast.flac: is gone" in caplog.text
