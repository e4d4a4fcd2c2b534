"""Every format that was ever released must stay usable. scripts/make-fixtures wrote these."""

import shutil
from pathlib import Path

import pytest
from archive import TONES
from tone_decoder import LETTER_SECONDS, record

import kws
from kws.decode import decoder
from kws.index import catalogue

FIXTURES = Path(__file__).resolve().parents[1] / "fixtures"


@pytest.fixture(params=range(1, max(catalogue.FORMAT, decoder.FORMAT) + 1))
def stored(request, tmp_path):
    return shutil.copytree(FIXTURES / f"format{request.param}", tmp_path / "stored")


def found(index, *keywords):
    return [(hit.file, hit.channel, round(hit.start / LETTER_SECONDS)) for hit in index.search(keywords)]


def test_an_old_index_is_searched(stored):
    index = kws.open_index(stored / "index")
    assert found(index, "old mill", "hello", "road", "water") == [("mill", 1, 4), ("call", 1, 0), ("call", 2, 10)]
    assert index.search("mill")[0].context == "the old mill on the hill"
    for system in ("word", "merged"):
        alone = kws.open_index(stored / "index", settings=[f"search.systems=[{system}]", "search.least=0.5"])
        assert found(alone, "home") == [("call", 2, 15)]


def test_an_old_decoder_adds_to_an_old_index_which_is_then_compacted(stored, tmp_path, kws_command):
    new = record(tmp_path / "new.wav", "a water mill")
    kws.build_index(new, stored / "index", decoder=stored / "decoder", settings=TONES)
    kws_command("remove", stored / "index", "call")
    kws_command("compact", stored / "index")
    assert found(kws.open_index(stored / "index"), "mill", "hello") == [("mill", 1, 8), ("new", 1, 8)]


def test_an_old_index_of_other_toolkits_lattices_is_searched_and_packed(stored, kws_command):
    def said():
        return [(h.file, h.start, h.end, h.context) for h in kws.open_index(stored / "imported").search("old town")]

    assert said() == [("walk", 1.0, 1.9, "the old town hall")]
    kws_command("remove", stored / "imported", "other")
    assert said() == [("walk", 1.0, 1.9, "the old town hall")]


def test_an_old_decoder_is_tuned_again_from_its_own_text_and_dev_set(stored, tmp_path, kws_command):
    said = kws_command("train", "--decoder", stored / "decoder", "--out", tmp_path / "again", "--set", "units=word")
    assert "Dev ATWV" in said.out
    assert "stone" in kws.open_decoder(tmp_path / "again").profile.vocabulary
