"""The English network, fetched and exported, on the two recordings in the repository."""

from pathlib import Path

import pytest
from real_speech import ENGLISH_CTC, HUMAN_CLIP

import kws

SYNTHETIC = Path(__file__).parents[1] / "fixtures/synthetic.flac"  # Piper's LJSpeech voice; see scripts/synthesise.py


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    return kws.build_index([HUMAN_CLIP, SYNTHETIC], tmp_path_factory.mktemp("english"), decoder=ENGLISH_CTC)


@pytest.mark.parametrize(
    ("file", "starts"),
    [
        ("clip", {"skylight window": 4.0, "cabin": 5.0, "Archy Raystoke": 5.4, "heavy eyelids": 6.6}),
        ("synthetic", {"Kowalski": 4.3, "42": 5.4, "lighthouse keeper": 11.8}),
    ],
)
def test_spoken_keywords_are_found_where_they_are_spoken(index, file, starts):
    hits = index.search(starts)
    assert [hit.file for hit in hits] == [file] * len(starts)
    assert {hit.keyword: hit.start for hit in hits} == pytest.approx(starts, abs=0.2)


def test_unspoken_words_and_parts_of_words_are_not(index):
    assert index.search(["submarine", "interview", "sun", "evening", "depart", "captain"]) == []
