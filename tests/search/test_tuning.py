import numpy as np
import pytest
from planted import FRAME, deaf_decoder, index_of, planted

from kws.score.utterances import Spoken
from kws.search.candidates import Candidates
from kws.search.ranking.ranker import fit_ranker, probabilities
from kws.search.settings import SearchSettings, TuneSettings
from kws.search.tuning.drawing import draw_keywords
from kws.search.tuning.keywords import DevKeyword
from kws.search.tuning.trials import Trials
from kws.search.tuning.tuner import tune


def test_the_ranker_recovers_planted_weights():
    rng = np.random.default_rng(0)
    named, truth = (
        {"bias": np.ones(20000), "a": rng.normal(size=20000), "b": rng.random(20000)},
        {"bias": -1, "a": 2, "b": 0},
    )
    right = rng.random(20000) < probabilities(truth, named)
    assert fit_ranker(named, right, np.ones(20000), {}, {}) == pytest.approx(truth, abs=0.15)


def test_keywords_suit_the_language():
    usual, short = draw_keywords(["the lighthouse keeper went home before sunrise"], 100)
    assert {"lighthouse", "keeper", "before", "sunrise"} < set(usual)
    assert set(short) == {"the", "went", "home"}
    assert {"ma1", "lo3"} < set(draw_keywords(["ma1 lo3 ka2"], 100)[0])
    assert all(k in "我们去北京大学看书" for k in draw_keywords(["我们去北京大学看书"], 100)[0])


@pytest.fixture(scope="module")
def dev(tmp_path_factory):
    """Speech whose network writes ``o`` for a spoken ``a`` half of the time, and a text that knows better."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("dev")
    vocabulary = [
        "".join(rng.choice(list("bdklmnst")) + rng.choice(list("aeiou")) for _ in range(3)) for _ in range(150)
    ]
    texts = [" ".join(rng.choice(vocabulary, 5)) for _ in range(90)]
    segments = []
    for text in texts:
        wrong = {i: ("a", 4.0) for i, letter in enumerate(text) if letter == "a" and rng.random() < 0.5}
        segments.append(planted("".join("o" if i in wrong else c for i, c in enumerate(text)), doubts=wrong))
    snapshot = index_of(folder / "index", deaf_decoder(folder / "decoder", texts, ["word"]), {"talk": segments})
    return snapshot, [
        Spoken("talk", 1, 10.0 * i, 10.0 * i + len(s) * FRAME, t)
        for i, (t, s) in enumerate(zip(texts, segments, strict=True))
    ]


def test_tuning_learns_the_confusions_and_to_trust_the_language_model(dev):
    tuned, figures = tune(*dev, SearchSettings(), TuneSettings())
    assert tuned.confusions["ao"] > 50
    assert "oa" not in tuned.confusions
    assert sum(weight for name, weight in tuned.rankers["grapheme,word"].items() if name.startswith("word")) > 1
    assert figures["all"]["atwv"] > 0.9
    assert figures["unspoken"]["found"] <= TuneSettings().unspoken


def test_given_settings_are_kept_and_open_ones_tuned(dev):
    tuned, _ = tune(*dev, SearchSettings(combination="mnz", evidence=0.123), TuneSettings(keywords=50))
    assert tuned.settings.evidence == 0.123
    assert tuned.settings.weights.keys() == {"grapheme", "word"}


@pytest.mark.parametrize(("absent", "expected"), [(200, 0.301), (50, 0.801)])
def test_hidden_keywords_set_the_evidence_only_where_too_few_others_are_unspoken(absent, expected):
    found = Candidates(np.zeros((1, 2), np.int64), {}, np.zeros(1, np.int64))
    keywords = [DevKeyword("word", found, np.zeros(1, bool), 0, "usual", True, 0, n >= absent) for n in range(300)]
    scores = np.where([keyword.hidden for keyword in keywords], 0.8, 0.3)
    assert Trials(keywords, 1500.0, 0.025).evidence(scores) == expected
