"""Searching what Whisper wrote, planted."""

import random
from itertools import product

import numpy as np
import pytest
from planted import deaf_decoder, index_of, planted, transcript, words_index
from rapidfuzz.distance import Levenshtein

import kws
from kws.index import packing
from kws.index.shard import Heard
from kws.index.words import Slot, Slots, WordShard, code_points
from kws.report.hits import marked
from kws.search.sources.slots import Rivals, Wanted, best_matches
from kws.text.transcript import Transcript, Word


@pytest.fixture
def search(tmp_path):
    def prepare(*texts, language="en", apart=10.0):
        words_index(tmp_path / "index", {"talk": [transcript(text, language) for text in texts]}, apart=apart)
        return lambda keyword: [*map(marked, kws.open_index(tmp_path / "index").search(keyword))]

    return prepare


@pytest.mark.parametrize("seed", range(5))
def test_the_best_match_is_the_cheapest_of_all_runs_and_rivals(seed):
    rng = random.Random(seed)

    def word():
        return "".join(rng.sample("abcde", rng.randint(1, 3)))

    rows = [((word(), 0.0), *((word(), rng.randint(1, 4) / 4) for _ in range(2))) for _ in range(4)]
    rows = [row for i, row in enumerate(rows) if not i or row[0] != rows[i - 1][0]]
    shard = WordShard.of([Heard(0, 1, 0.0, Slots(99, "en", [Slot(0, 0, "", row) for row in rows]))])
    keyword, last = "".join(rng.sample("abcde", 5)), len(rows) - 1
    expected = min(
        Levenshtein.distance(keyword, "".join(w for w, _ in path)) + sum(cost for _, cost in path)
        for first in range(len(rows))
        for end in range(first + 1, len(rows) + 1)
        for path in product(*rows[first:end])
    )
    slots = Rivals(shard.rival_first, shard.rival, shard.cost, shard.letter_first, shard.letters, shard.among(()))
    wanted = Wanted(code_points(keyword).astype(np.int64), np.zeros(6, bool), False, np.ones((2, 2)))
    assert best_matches(slots, wanted, np.array([[0, last, 0, last]]), 1.0)[0, 2] == pytest.approx(expected)


def test_a_respelled_name_a_split_word_and_a_rival_are_found(search):
    find = search(
        "Tisíce lidí zahinuli:0.2 ve vlnách.", "To je ne:0.5 opatrnost:0.5", "vzal lžičku:0.5/lžíci:0.4", language="cs"
    )
    assert find("zahynuli") == ["tisíce lidí [zahinuli] ve vlnách"]
    assert find("neopatrnost") == ["to je [ne opatrnost]"]
    assert find("lžíci") == ["vzal [lžičku]"]
    assert find("ponorka") == find("vlna") == []


def test_a_rare_name_that_became_common_words_is_found(search):
    assert search("the cabin where Archie:0.5 Ray:0.4 stoke:0.3 lay")("Raystoke") == [
        "the cabin where archie [ray stoke] lay"
    ]


@pytest.mark.parametrize(
    ("written", "typed"),
    [
        ("1965", "nineteen sixty five"),
        ("1965", "one thousand nine hundred sixty five"),
        ("4447", "four four four seven"),
        ("forty-two", "42"),
        ("$5 million", "five million dollars"),
        ("$5 million", "$5m"),
        ("93%", "ninety three percent"),
        ("Dr. Smith", "Doctor Smith"),
        ("Mister Jones", "Mr. Jones"),
    ],
)
def test_digits_and_abbreviations_match_words_both_ways(search, written, typed):
    (hit,) = search(f"it was {written} then")(typed)
    assert hit.startswith("it was [") and hit.endswith("] then")


def test_mandarin_is_found_in_either_script_by_sound_and_without_word_boundaries(search):
    find = search("我 們 在 湖南省 看 電影", "他 来到 李 丁:0.3 国 的 家", language="zh")
    assert find("电影") == find("電影") == ["我们在湖南省看[电影]"]
    assert find("南省") == ["我们在湖[南省]看电影"]
    assert find("李定国") == ["他来到[李丁国]的家"]
    assert find("北京") == []


def test_only_a_pause_a_filler_or_a_repetition_may_lie_within_a_phrase(search):
    find = search(
        "you have not found out", "we will, uh, leave early", "they they came came home", "going home to breakfast"
    )
    assert find("you have found out") == find("going home for breakfast") == find("home breakfast") == []
    assert find("will leave early") == ["we [will uh leave early]"]
    assert find("they came home") == ["they [they came came home]"]


def test_a_phrase_goes_on_in_the_next_segment_after_a_hesitation(search):
    assert search("a heavy leather book", "which his daughter", apart=3.2)("book which") == [
        "a heavy leather [book which] his daughter"
    ]


def test_a_phrase_does_not_cross_a_long_pause(search):
    assert search("a heavy leather book", "which his daughter")("leather book which his") == []


def test_the_network_knows_of_a_word_that_whisper_tidied_away(tmp_path):
    decoder = deaf_decoder(tmp_path / "decoder")
    index_of(tmp_path / "index", decoder, {"talk": [planted("we did not agree")]})
    tidied = Word("we", 0, 0.1), Word("did", 0.18, 0.36), Word("agree", 0.66, 0.96)
    words_index(tmp_path / "index", {"talk": [Transcript(0.96, "en", tidied)]}, decoder)
    index = kws.open_index(tmp_path / "index")
    assert index.search("did agree") == []
    assert len(index.search("agree")) == 1


def test_two_sources_that_agree_make_one_surer_hit_and_recordings_may_lack_either(tmp_path):
    decoder, doubtful = deaf_decoder(tmp_path / "decoder"), planted("the..... barbour", doubts={9: ("h", 4.0)})
    index_of(tmp_path / "index", decoder, {"both": [doubtful], "fast": [doubtful]})
    words_index(
        tmp_path / "index", {"both": [transcript("the harbour")], "foreign": [transcript("the harbour")]}, decoder
    )
    hits = kws.open_index(tmp_path / "index").search("harbour", rejected=True)
    both, fast, foreign = hits
    assert [hit.file for hit in hits] == ["both", "fast", "foreign"]
    assert (both.start, both.heard, fast.heard) == (fast.start, "harbour", "barbour")
    assert both.score > 0.8 > fast.score and foreign.score > 0.8


def test_packing_merging_and_removing_keep_the_hits(tmp_path, kws_command, monkeypatch):
    monkeypatch.setattr(packing, "MOST_LOOSE", 99)
    for name, folder in zip("abcd", "xxxy", strict=True):
        words_index(tmp_path / folder, {name: [transcript(f"the {name} harbor:0.6/harbour:0.3 in 1965")]})

    def found():
        return kws.open_index(tmp_path / "x").search(["harbour", "nineteen sixty five"], rejected=True)

    kws_command("merge", tmp_path / "y", "--index", tmp_path / "x")
    before = found()
    assert [hit.file for hit in before] == [*"abcd", *"abcd"]
    assert "now has 1" in kws_command("compact", tmp_path / "x").err
    assert found() == before
    kws_command("remove", tmp_path / "x", "b")
    assert found() == [hit for hit in before if hit.file != "b"]


def test_verdicts_tune_an_index_that_has_no_network(tmp_path, kws_command):
    words_index(index := tmp_path / "index", {"a": [transcript(t) for t in ["the harbour", "the harbor:0.7"] * 20]})
    before = kws.open_index(index).search("harbour", rejected=True)
    rows = (f"harbour,a,{hit.start},{hit.end},{'accept' if hit.heard == 'harbour' else 'reject'}\n" for hit in before)
    (tmp_path / "verdicts.csv").write_text("keyword,file,start,end,verdict\n" + "".join(rows))
    kws_command("tune", index, "--verdicts", tmp_path / "verdicts.csv", "--out", tmp_path / "tuned")
    after = kws.open_index(index).search("harbour", rejected=True)
    assert after[1].score < before[1].score and after[0].score > 0.9
