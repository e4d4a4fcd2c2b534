from collections import Counter

import pytest

from kws.phones.pronouncer import Pronouncer
from kws.phones.syllabary import has_many_signs, learn_signs


@pytest.fixture(scope="module")
def mandarin():
    text = ["他是老师", "他是学生", "是的", "城市 ok"]
    return learn_signs({*"".join(text)} - {" "}).knowing(text)


def test_mandarin_is_learned_as_pinyin_with_the_reading_of_the_word(mandarin):
    assert mandarin.names(mandarin.spell("银行")) == ["in", "_2", "h-", "ang", "_2"]
    assert mandarin.names(mandarin.spell("行走")) == ["x-", "ing", "_2", "z-", "ou", "_3"]
    assert len(mandarin.spellings("长")) == 2
    assert mandarin.names(mandarin.spell("用ok")) == ["iong", "_4", "o", "k"]
    assert mandarin.unpronounced(mandarin.spell("用ж")) == "ж"


def test_mandarin_is_written_back_in_characters(mandarin):
    assert mandarin.spell("市") == mandarin.spell("是")
    for text in ("他是", "城市", "能"):
        assert mandarin.write(mandarin.spell(text)) == text


@pytest.mark.parametrize(("seen", "new"), [("한국 말이", "만 국어 할"), ("ሰላም ቤት", "ሳለ ቴብ"), ("ᐃᓄᒃ ᑎᑐ", "ᓂᑦ")])
def test_unseen_signs_are_spelled_and_written_back(tmp_path, seen, new):
    learned = learn_signs({*seen} - {" "})
    learned.save(tmp_path)
    pronouncer = Pronouncer.load(tmp_path, learned.fingerprint)
    assert not pronouncer.unpronounced(pronouncer.spell(new))
    assert pronouncer.write(pronouncer.spell(new)) == new


def test_new_signs_are_made_of_the_sounds_of_those_seen():
    pronouncer = learn_signs("ሰላ")
    assert pronouncer.names(pronouncer.spell("ሰላ ሳለ")) == ["s-", "a", "l-", "aa", "s-", "aa", "l-", "a"]


@pytest.mark.parametrize(
    ("text", "language", "wanted"),
    [
        ("他是老师", "cmn", True),
        ("他是老师", "und", True),
        ("佢係老師", "yue", False),
        ("先生方は", "und", False),
        ("한국", "ko", True),
        ("ሰላም", "am", True),
        ("wordsand한", "en", False),
    ],
)
def test_only_scripts_whose_sounds_are_known_are_learned_so(text, language, wanted):
    assert has_many_signs(Counter(text), language) == wanted
