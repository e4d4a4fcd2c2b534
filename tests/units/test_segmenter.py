import random
from functools import cache
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kws.text.rules import TextRules
from kws.units import segmenter
from kws.units.pieces import learn_pieces
from kws.units.segmenter import learn_segmenters
from kws.units.settings import PRESETS

STEMS, ENDINGS = ["kočk", "lod", "ryb", "vod", "stěn", "hlav", "cest", "škol"], ["ami", "ou", "ách", "ička", "ový"]
WORDS = [stem + ending for stem, ending in product(STEMS, ENDINGS)]
SENTENCES = [f"je to {word}" for word in WORDS] + ["北京很大", "je to 北京", "ที่นี่ je"]
LETTERS = "".join(sorted(set("".join(SENTENCES) + "xq") - {" "}))
TEXT = st.text(st.sampled_from(LETTERS + "ßж     ") | st.characters(), max_size=40).map(TextRules().normalise)


@cache
def learned(name):
    return learn_segmenters(SENTENCES, LETTERS, PRESETS[name])


def assert_round_trip(segmenters, sentences):
    for segment in segmenters:
        rows = segment(sentences)
        assert ["".join(units) for units in rows] == [sentence and sentence + " " for sentence in sentences]
        assert all(unit == " " or unit[0] != " " for units in rows for unit in units)


@settings(max_examples=30)
@given(st.lists(TEXT, max_size=3))
def test_segmenting_and_joining_returns_any_text(sentences):
    for name in PRESETS:
        assert_round_trip(learned(name), sentences)


@settings(max_examples=10)
@given(st.lists(TEXT, max_size=3))
def test_any_text_can_be_learned_from(sentences):
    assert_round_trip(learn_segmenters([*sentences, "x"], LETTERS, PRESETS["merged"]), sentences)


def test_one_sentence_that_is_said_twice():
    sentence = "the quick brown fox jumps over the lazy dog"
    split = learn_pieces([sentence] * 2, "".join(sorted(set(sentence) - {" "})), PRESETS["unigram-cw"])
    assert "".join(split([sentence])[0]) == sentence


def test_very_long_words_and_lines():
    sentences = ["ab" * 3000, " ".join(WORDS * 20), "北京" * 800]
    assert_round_trip(learn_segmenters(sentences, LETTERS, PRESETS["merged"]), sentences)


@pytest.mark.parametrize("name", [name for name in PRESETS if name[-3:] in ("-wi", "-cw")])
def test_units_grow_past_single_letters_and_only_cross_word_units_span_a_space(name):
    units = [unit for row in learned(name)[0](SENTENCES) for unit in row]
    assert len(units) < len("".join(SENTENCES).replace(" ", "")) / 2
    assert any(" " in unit[:-1] for unit in units) == name.endswith("-cw")


def test_morfessor_finds_planted_morphs():
    (segment,) = learn_segmenters(WORDS[1:] + STEMS, LETTERS, PRESETS["morph"])
    assert segment(["kočkami rybička"]) == [["kočk", "ami ", "ryb", "ička "]]


def test_learning_is_repeatable_and_silent_and_leaves_the_global_generator(monkeypatch, capfd):
    monkeypatch.setattr(segmenter, "_SAMPLE", 300)
    results = []
    for seed in (1, 2):
        random.seed(seed)
        results.append([segment(SENTENCES) for segment in learn_segmenters(SENTENCES, LETTERS, PRESETS["merged"])])
        assert random.random() == random.Random(seed).random()
    assert results[0] == results[1]
    assert capfd.readouterr() == ("", "")
