from dataclasses import replace

import pytest
from lm.ngram_checks import assert_normalised, assert_well_formed, entries, prob

from kws.errors import KwsError
from kws.lm.arpa import write_arpa
from kws.lm.kneser_ney import estimate
from kws.lm.perplexity import token_log_probs
from kws.lm.texts import Text
from kws.units.settings import PRESETS, UnitSettings
from kws.units.spelling import token
from kws.units.system import Statistics, build_units

SENTENCES = ["the cat sat", "the cat ate the rat", "a rat sat", "北京很大", "the 北京 cat", "the жук sat", ""]
LETTERS = "acehrstz北京很大"
LATIN = LETTERS[:-4]


def can_spell(text, spellings):
    return not text or any(text.startswith(s) and can_spell(text[len(s) :], spellings) for s in spellings if s)


@pytest.mark.parametrize("name", PRESETS)
def test_every_system_spells_its_text_within_the_letters(name):
    built = build_units(SENTENCES, LETTERS, PRESETS[name])
    assert_well_formed(built.model)
    assert built.spellings[:3] == ("", "", "")
    assert len(set(built.spellings[3:])) + 3 == len(set(built.model.vocabulary)) == len(built.spellings)
    assert set("".join(built.spellings)) <= set(LETTERS + " ")
    assert all(can_spell(sentence + " ", built.spellings) for sentence in [*SENTENCES[:5], "很大北"])
    assert built.model.log_probs[0][3:].min() > -15
    if name != "word":
        assert {letter + space for letter in LETTERS for space in ("", " ")} <= set(built.spellings)


def test_statistics_count_used_units_and_their_letters():
    assert build_units(["a cat a"], LETTERS, PRESETS["word"]).statistics == Statistics(2, 5 / 3)
    assert build_units(["a cat a"], LETTERS, PRESETS["character"]).statistics == Statistics(4, 1.0)


def test_foreign_letters_are_respelled_or_make_the_word_unknown():
    built = build_units(["the cát", "the жук"], LATIN, PRESETS["word"])
    assert built.spellings[3:] == ("cat ", "the ")
    assert ("the▁", "<unk>") in entries(built.model)


def test_the_merged_system_holds_the_units_of_the_others():
    sentences = SENTENCES[:3] * 2
    merged = set(build_units(sentences, LATIN, PRESETS["merged"]).spellings)
    for name in ("word", "morph", "3gram-wi", "3gram-cw", "unigram-wi", "unigram-cw"):
        assert set(build_units(sentences, LATIN, PRESETS[name]).spellings) < merged


def test_limits_keep_the_commonest_units():
    assert build_units(SENTENCES, LATIN, UnitSettings(max_words=1)).spellings[3:] == ("the ",)
    built = build_units(SENTENCES[:3], LETTERS, replace(PRESETS["5gram-wi"], max_words=1))
    assert [spelling for spelling in built.spellings if len(spelling.strip()) > 1] == ["the "]
    assert ("c", "a", "t▁") in entries(built.model)
    pruned = build_units(SENTENCES, LETTERS, replace(PRESETS["character"], max_ngrams=60)).model
    assert pruned.size == 60
    assert_normalised(pruned)


def test_a_users_arpa_file_is_normalised(tmp_path):
    lines = ["THE CAT [CHATTER]", "The CAT SAT", "THE DOG !SIL", "RAT-CATCHER 3", "北京 很大"]
    theirs = estimate([line.split() for line in lines])
    write_arpa(theirs, path := tmp_path / "lm.arpa.gz")
    built = build_units([], LETTERS, UnitSettings(arpa=str(path)), language="en")
    assert set(built.spellings[3:]) == {"the ", "cat ", "sat ", "rat catcher ", "three ", "北京", "很大", " "}
    old = entries(theirs)
    assert prob(entries(built.model), "<s>", "the▁") == pytest.approx(prob(old, "<s>", "THE") + prob(old, "<s>", "The"))
    assert_normalised(built.model)
    with pytest.raises(KwsError, match=r"lm\.arpa\.gz: none of its words"):
        build_units([], "жук", UnitSettings(arpa=str(path)))


@pytest.mark.parametrize("name", ["word", "morph", "character", "merged"])
@pytest.mark.parametrize("sentences", [[], ["жук"]])
def test_text_without_a_usable_word_is_refused(name, sentences):
    with pytest.raises(KwsError, match="no word to learn"):
        build_units(sentences, LETTERS, PRESETS[name])


@pytest.mark.parametrize(
    "settings",
    [UnitSettings("phone"), UnitSettings(algorithm="x"), UnitSettings(length=0), UnitSettings("morph", arpa="a.arpa")],
)
def test_impossible_settings_are_refused(settings):
    with pytest.raises(KwsError):
        build_units(SENTENCES, LETTERS, settings)


@pytest.mark.parametrize("name", ["word", "3gram-wi", "merged"])
def test_outside_text_counts_as_much_as_held_out_text_says(name):
    outside = [Text.of(["the cats sat at a tea set"] * 50)]

    def log_prob(held_out):
        built = build_units(SENTENCES, LETTERS, PRESETS[name], outside=outside, held_out=held_out)
        (units,) = built.segmenters[0](outside[0].sentences[:1])
        return token_log_probs(built.model, [map(token, units)]).sum()

    assert log_prob(outside[0].sentences[:1]) > -3 > -8 > log_prob(SENTENCES)


def test_chinese_words_are_those_seen_twice_and_every_character():
    built = build_units(["北京很大", "北京"], "北京很大小", PRESETS["word"])
    assert set(built.spellings[3:]) == {"北京", " ", *"北京很大小"}
