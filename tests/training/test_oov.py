import random
from dataclasses import replace

import numpy as np
import pytest
from planted import deaf_decoder, index_of, planted

from kws.decode.frames import Frames
from kws.decode.settings import DecodeSettings
from kws.errors import KwsError
from kws.index.shard import Heard, Shard
from kws.score.detection import score_detection
from kws.score.utterances import Spoken
from kws.text.alphabet import Alphabet
from kws.training.dev import DevSet
from kws.training.oov import detect_words, stored_speech
from kws.training.similar import nearest_distances, substitution_costs
from kws.units.hybrid import build_hybrid

OWN = ["the boat left the bay", "we saw the boat", "we left"]
OUTSIDE = ["we saw the lighthouse keeper", "the harbour master left", "we saw kowalski", "the zebra left the jungle"]


def distance(heard, word, alphabet, costs):
    row = list(range(len(heard) + 1))
    for i, said in enumerate(alphabet.encode(word), 1):
        above, row = row, [i]
        for j, label in enumerate(alphabet.encode(heard)):
            row.append(min(row[j] + 1, above[j + 1] + 1, above[j] + costs[said, label]))
    return row[-1] / (len(heard) + len(word))


@pytest.mark.parametrize("limit", [0.0, 0.13, 0.3])
def test_distances_equal_those_of_every_pair(limit):
    rng, alphabet = random.Random(1), Alphabet("dcab")
    vocabulary = ["".join(rng.choices("abcd", k=rng.choice([1, 2, 3, 4, 5, 7, 9]))) for _ in range(300)]
    heard = ["".join(rng.choices("abcd", k=rng.randint(1, 11))) for _ in range(20)]
    costs = substitution_costs(alphabet, {"aa": 10, "ab": 30, "cc": 9, "cd": 4})
    expected = np.array([min(distance(h, word, alphabet, costs) for h in heard) for word in vocabulary])
    found = nearest_distances(heard, vocabulary, alphabet, costs, limit)
    assert 0 < np.isfinite(found).sum() < len(found)
    np.testing.assert_allclose(found, np.where(expected <= limit + 1e-7, expected, np.inf), atol=1e-6)


def test_a_substitution_costs_one_less_its_probability():
    costs = substitution_costs(Alphabet("abc"), {"aa": 6000, "ab": 3000, "a_": 1000, "bb": 5000})
    np.testing.assert_allclose([costs[2, 2], costs[2, 3], costs[2, 4], costs[3, 2]], [0, 0.7, 1, 1], atol=0.002)


def test_marks_part_unknown_words_that_follow_each_other():
    hybrid = build_hybrid(["the ab", "the b"], {"the"}, "abeht")
    path = [hybrid.model.vocabulary.index(t) for t in ("the ", "^a", "-b $", "^b $", "the ")]
    assert hybrid.words(path) == [("the", False), ("ab", True), ("b", True), ("the", False)]


def test_each_unknown_word_makes_one_detection_right():
    said = ["the", "lighthouse", "left", "the", "jungle"]
    heard = [("the", False), ("light", True), ("hous", True), ("lefd", True), ("the", False), ("boat", False)]
    score = score_detection([(said, heard), (["zebra"], []), ([], [("um", True)])], {"the", "left", "boat"})
    assert (score.precision, score.recall, score.f1) == pytest.approx((1 / 4, 1 / 3, 2 / 7))


@pytest.fixture
def detect(tmp_path):
    decoder = deaf_decoder(tmp_path / "decoder")
    pairs = [("we saw the harbour", "we saw the harbor"), ("the keeper left", "the keeper left"), ("we left",) * 2]
    dev = DevSet(
        [Spoken("dev", 1, 10.0 * i, 10.0 * i + 5, said) for i, (said, _) in enumerate(pairs)],
        Shard.of([Heard(0, 1, 10.0 * i, Frames.prune(planted(heard), 10)) for i, (_, heard) in enumerate(pairs)]),
    )
    index_of(tmp_path / "index", decoder, {"a": [planted("we saw kowalske"), planted("the boat left")]})

    def run(outside=OUTSIDE, speech=None, **options):
        speech = speech or stored_speech(tmp_path / "index", decoder)
        return detect_words(decoder, OWN, outside, dev, speech, DecodeSettings(), **options)

    return run


def test_the_words_that_were_spoken_are_chosen_though_misheard(detect):
    found = detect()
    assert found.words == {"harbour", "keeper", "kowalski"}
    assert (found.precision, found.recall, found.coverage, found.detected) == (1, 1, 1, 3)
    assert found.threshold == pytest.approx(0.08)  # harbour is 1 / 13 from harbor


def test_the_vocabulary_keeps_to_its_size(detect):
    assert detect(most=1).words == {"keeper"}


def test_a_high_cost_suppresses_detections(detect):
    doubtful = [Frames.prune(planted("the boas left", doubts={7: ("t", 3.0)}), 10)]
    assert [detect(speech=doubtful, cost=cost).detected for cost in (-20, 20)] == [3, 2]


def test_text_without_new_words_adds_none(detect):
    assert not detect(["we saw the bay", "лодка"]).words


def test_an_index_of_another_network_is_refused(tmp_path):
    decoder = deaf_decoder(tmp_path / "decoder")
    index_of(tmp_path / "index", decoder, {"a": [planted("we")]})
    with pytest.raises(KwsError, match="another network"):
        stored_speech(tmp_path / "index", replace(decoder, profile=replace(decoder.profile, network="other")))
