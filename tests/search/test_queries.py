"""What people type, and what they are told."""

import json

import numpy as np
import pytest
from planted import deaf_decoder, index_of, planted, transcript, words_index

import kws
from kws.errors import KwsError
from kws.search.ranking.decision import decide
from kws.search.settings import SearchSettings

TALKS = {
    "monday": ["i'm going home to breakfast", "graham has set up the f b i", "you have not found out"],
    "tuesday": ["breakfast is at home", "don't cry doctor smith", "we will uh leave leave early"],
}


@pytest.fixture(scope="module", params=["network", "whisper"])
def index(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("queries")
    if request.param == "network":
        index_of(folder / "index", deaf_decoder(folder / "decoder"), {n: [*map(planted, t)] for n, t in TALKS.items()})
    else:
        words_index(folder / "index", {name: [*map(transcript, texts)] for name, texts in TALKS.items()})
    return folder / "index"


@pytest.fixture
def heard(index, kws_command):
    def search(*arguments):
        lines = kws_command("search", index, *arguments, "--format", "jsonl").out.splitlines()
        return [f"{hit['file'][:3]} {hit['heard']}" for hit in map(json.loads, lines)]

    return search


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("breakfast|home", ["mon home", "mon breakfast", "tue breakfast", "tue home"]),
        ("*fast", ["mon breakfast", "tue breakfast"]),
        ("br?akfast", ["mon breakfast", "tue breakfast"]),
        ("b*t is", ["tue breakfast is"]),
        ("break*", ["mon breakfast", "tue breakfast"]),
        ("going ~2 breakfast", ["mon going home to breakfast"]),
        ("breakfast ~2 going", ["mon going home to breakfast"]),
        ("going ~2 graham", []),
        ("FBI", ["mon f b i"]),
        ("Dr. Smith", ["tue doctor smith"]),
        ("Graeme", ["mon graham"]),
        ("dont", ["tue don't"]),
        ("setup", ["mon set up"]),
        ("will leave early", ["tue will uh leave leave early"]),
        ("you have not found out", ["mon you have not found out"]),
        ("you have found out", []),
        ("going to breakfast", []),
        ("going home for breakfast", []),
    ],
)
def test_queries_and_readings(heard, typed, expected):
    assert heard(typed) == expected


def test_filters_and_the_limit(heard, index, kws_command):
    assert heard("home|cry", "--file", "tue*") == ["tue home", "tue cry"]
    assert heard("home|cry", "--from", "0:05") == ["tue cry"]
    assert heard("home|cry", "--to", "5", "--file", "monday.wav") == ["mon home"]
    assert heard("home", "--channel", "2") == []
    every, two = (
        [json.loads(line)["score"] for line in kws_command("search", index, "breakfast|cry", *more).out.splitlines()]
        for more in (["--format", "jsonl"], ["--format", "jsonl", "--limit", "2"])
    )
    assert len(every) == 3 and len(set(every)) > 1 and two == sorted(every, reverse=True)[:2]
    assert "fits no recording" in kws_command("search", index, "home", "--file", "friday", expect=1).err


def test_a_limit_from_python(index):
    assert [hit.heard for hit in kws.open_index(index).search("breakfast", limit=1)] == ["breakfast"]
    with pytest.raises(KwsError, match="limit is -1"):
        kws.open_index(index).search("breakfast", limit=-1)


def test_what_was_searched_for_is_said(index, kws_command):
    said = kws_command("search", index, "breakfasted^", "home AND away").err
    assert "^ is not searched for" in said and "AND is searched for as a word" in said
    assert "the nearest that was heard: breakfast" in kws_command("search", index, "breadfruit", "homely").err + said
    explained = kws_command("search", index, "FBI", "--explain").err
    assert "FBI is searched for as: fbi, f b i" in explained and "heard 'f b i'" in explained


@pytest.mark.parametrize("score", [0.25, 0.6, 0.79])
def test_more_recordings_of_a_word_never_turn_it_into_no_hit(score):
    for copies in (1, 12, 1000):
        accepted, scores = decide(
            np.full(copies, score), 1800.0 * copies, SearchSettings(evidence=0.2), for_scoring=False
        )
        assert accepted.all() and (scores == score).all()


def test_a_short_archive_needs_less_evidence_and_its_copies_keep_the_hit():
    def accepted(score, minutes, copies=1):
        rule = SearchSettings(evidence=0.9)
        return decide(np.full(copies, score), 60.0 * minutes * copies, rule, for_scoring=False)[0].all()

    assert [accepted(0.8, 30), accepted(0.8, 5), accepted(0.55, 0.1), accepted(0.45, 0.1)] == [False, True, True, False]
    assert all(accepted(0.8, 5, copies) for copies in (2, 6, 1000))


def test_for_scoring_only_the_best_hit_is_spared_the_threshold_of_a_short_recording():
    scores, rule = np.array([0.7, 0.65]), SearchSettings(evidence=0.2)  # thresholds: 0.43 in 30 minutes, 0.82 in 5
    assert decide(scores, 1800.0, rule)[0].tolist() == [True, True]
    assert decide(scores, 300.0, rule)[0].tolist() == [True, False]
    assert decide(scores, 300.0, SearchSettings(evidence=0.2, shortest=0))[0].tolist() == [False, False]
    assert decide(scores, 1800.0, SearchSettings(evidence=0.2, shortest=0))[0].tolist() == [True, True]


def test_a_clear_hit_does_not_push_a_names_doubtful_ones_out():
    accepted, _ = decide(np.array([0.99, 0.3, 0.25]), 1500.0, SearchSettings(evidence=0.2), for_scoring=False)
    assert accepted.all()


def test_a_lone_doubtful_hit_needs_more_in_a_large_archive():
    def accepted(score, hours):
        return decide(np.array([score]), 3600.0 * hours, SearchSettings(evidence=0.2), for_scoring=False)[0][0]

    assert [accepted(0.3, 0.5), accepted(0.3, 10), accepted(0.9, 10_000)] == [True, False, True]
