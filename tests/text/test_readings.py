import pytest

from kws.text.frequencies import frequencies
from kws.text.homophones import sound_alikes
from kws.text.readings import readings, unread_signs
from kws.text.sounds import sound


@pytest.mark.parametrize(
    ("language", "written", "spoken"),
    [
        ("en", "FBI", "f b i"),
        ("en", "F.B.I.", "fbi"),
        ("en", "bbc", "b b c"),
        ("en", "St. James St.", "saint james street"),
        ("en", "£13.60", "thirteen pounds sixty"),
        ("en", "$1.50", "one dollar and fifty cents"),
        ("en", "$5m", "five million dollars"),
        ("en", "R&D", "r and d"),
        ("en", "C++", "c plus plus"),
        ("en", "Henry VIII", "henry the eighth"),
        ("en", "Elizabeth I", "elizabeth the first"),
        ("en", "World War II", "world war two"),
        ("en", "2 May 1965", "may second nineteen sixty five"),
        ("en", "1965-05-02", "second of may nineteen sixty five"),
        ("en", "5/2/1965", "may second nineteen sixty five"),
        ("en", "Sept. 11", "september eleventh"),
        ("en", "5 km", "five kilometers"),
        ("cs", "5 €", "pět eur"),
        ("fr", "20 $", "vingt dollars"),
        ("de", "Dr. Weber & Sohn", "doktor weber und sohn"),
        ("es", "2020-05-03", "tres de mayo de dos mil veinte"),
        ("qaa", "mako", "mako"),
    ],
)
def test_shorthand_is_read_out(language, written, spoken):
    assert spoken in readings(written, language)


@pytest.mark.parametrize("plain", ["I am", "the market 3", "gen z", "mix", "marching 2 miles"])
def test_plain_words_are_left_alone(plain):
    assert len(readings(plain, "en")) == 1


def test_signs_that_no_reading_has_are_known():
    assert [unread_signs("R&D $5 a+b", "en"), unread_signs("a^b ©, really?!", "en"), unread_signs("$", "en")] == [
        "",
        "^©",
        "$",
    ]


def test_spellings_that_sound_alike():
    assert "graham" in sound_alikes("graeme", False) and "graeme" in sound_alikes("graham", True)
    assert [sound_alikes(word, False) for word in ("dont", "setup", "set up", "their")] == [
        ["don't"],
        ["set up"],
        ["setup"],
        [],
    ]


def test_sounds_and_frequencies():
    assert [sound(word) for word in ("žofie", "соня", "北京", "philip")] == ["zofie", "sonya", "bei3jing1", "filip"]
    common, rarest, none, empty = frequencies(["the", "the harbour", "harbxur", ""], "en")
    assert common > 7 > rarest > 3 and none == empty == frequencies(["the"], "qaa")[0] == 0
