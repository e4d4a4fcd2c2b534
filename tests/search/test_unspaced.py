"""Searching planted speech in scripts without spaces."""

import pytest
from planted import FRAME, PACE, index_of, planted

from kws.decode.decoder import Decoder
from kws.decode.profile import Profile
from kws.search.searcher import Searcher
from kws.search.settings import SearchSettings
from kws.search.tuned import Tuned
from kws.text.alphabet import Alphabet
from kws.text.keywords import Keyword
from kws.text.rules import TextRules
from kws.training.systems import with_systems
from kws.units.settings import PRESETS

SAID = "我們在湖南省用iPhone看2004年的電影"


def searcher_of(folder, language, texts):
    """Of an index of the first text."""
    sentences = [TextRules(language).normalise(text) for text in texts]
    letters = Alphabet.of(sentences).letters
    base = Decoder(folder / "none", Profile("planted", letters, FRAME, language))
    decoder = with_systems(base, folder / "decoder", sentences * 2, {"word": PRESETS["word"]})
    snapshot = index_of(folder / "index", decoder, {"talk": [planted(f" {sentences[0]} ", letters)]}, seconds=3600)
    return Searcher(snapshot, Tuned.untuned(snapshot.profile, SearchSettings()))


def starts(searcher, keyword):
    """The places in the planted text of the accepted hits."""
    return [round(hit.start / FRAME / PACE) for hit in searcher.search(Keyword("", keyword)).hits if hit.decision]


@pytest.fixture(scope="module")
def chinese(tmp_path_factory):
    return searcher_of(tmp_path_factory.mktemp("chinese"), "zh", [SAID, "北京很大"])


@pytest.mark.parametrize(
    ("keyword", "place"),
    [
        ("电影", 23),
        ("電影", 23),
        ("湖南省", 4),
        ("南省", 5),
        ("们在湖", 2),
        ("ＩＰＨＯＮＥ", 9),
        ("用iphone看", 7),
        ("2004年", 17),
    ],
)
def test_a_keyword_is_found_however_it_is_written_or_cut(chinese, keyword, place):
    assert starts(chinese, keyword) == [place]


@pytest.mark.parametrize("keyword", ["南省", "们在湖", "的电"])
def test_the_word_system_credits_a_keyword_across_its_words(chinese, keyword):
    assert {"湖南省", "我们", "电影"} <= set(chinese.snapshot.profile.systems["word"].spellings)
    assert chinese.find([keyword]).features["word posterior"].max() > 0.95


def test_what_was_not_said_is_not_found(chinese):
    assert starts(chinese, "北京") == starts(chinese, "phone") == []


def test_the_spellings_find_each_other_without_a_language(tmp_path):
    assert starts(searcher_of(tmp_path, "und", ["我們看電影"]), "电影") == [4]


def test_traditional_readers_get_traditional_context(tmp_path):
    (hit,) = searcher_of(tmp_path, "yue", ["佢哋喺邊度睇電影"]).search(Keyword("", "边度")).hits
    assert hit.context == "佢哋喺邊度睇電影"


def test_thai_is_found_by_characters(tmp_path):
    assert starts(searcher_of(tmp_path, "th", ["ฉันชอบ กินข้าวมาก"]), "กิน ข้าว") == [7]
