"""The default decoder, fetched and exported, on the demo's sample."""

from pathlib import Path

import pytest

import kws

SAMPLE = Path(__file__).parents[2] / "docs/sample.flac"


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    return kws.build_index(SAMPLE, tmp_path_factory.mktemp("english"))


def test_spoken_keywords_are_found_where_they_are_spoken(index):
    found = {hit.keyword: hit.start for hit in index.search(["Kowalski", "42", "lighthouse keeper"])}
    assert found == pytest.approx({"Kowalski": 4.3, "42": 5.4, "lighthouse keeper": 11.8}, abs=0.2)


def test_unspoken_words_and_parts_of_words_are_not(index):
    assert index.search(["submarine", "interview", "sun", "evening"]) == []
