import itertools
from dataclasses import replace

import numpy as np
import pytest
from planted import FRAME, deaf_decoder, index_of, planted

from kws.decode.confusion import confusion_network
from kws.score.utterances import Spoken
from kws.search.bursts.rescoring import FAINTEST, Bursts, burst_shares
from kws.search.bursts.stems import Stemmer, count_morphs
from kws.search.bursts.support import holding
from kws.search.searcher import Searcher
from kws.search.settings import BurstSettings, SearchSettings, TuneSettings
from kws.search.tuned import Tuned
from kws.search.tuning.bursts import cross_validate
from kws.search.tuning.tuner import tune
from kws.text.keywords import Keyword


def by_the_paper(times, scores, window, penalty):
    for t, s in zip(times, scores, strict=True):
        near = [(1 - abs(t - x) / window, p) for x, p in zip(times, scores, strict=True) if 0 < abs(t - x) < window]
        yield min(1, s + sum(d for d, _ in near) * sum(d * p for d, p in near)) if near else penalty * s


@pytest.mark.parametrize("seed", range(5))
def test_rescoring_follows_equations_1_to_4(seed):
    rng = np.random.default_rng(seed)
    keywords = [(rng.permutation(400)[:n].astype(float), FAINTEST + rng.random(n) ** 3 / 2) for n in (25, 0, 1, 12)]
    parts = [Bursts.around(s, 0.5, t[:, None] + [-0.2, 0.2], t, s, 30.0) for t, s in keywords]
    wanted = [score for times, scores in keywords for score in by_the_paper(times, scores, 12.0, 0.1)]
    assert Bursts.join(parts).rescored(BurstSettings("word", 12.0, 0.04, 0.1)) == pytest.approx(wanted)
    assert parts[0].rescored(BurstSettings("word", 12.0, 0.6, 0.1)) == pytest.approx(keywords[0][1])  # a stop word


@pytest.mark.parametrize("seed", range(20))
def test_a_confusion_network_keeps_each_words_expected_count_and_the_order_of_each_path(seed):
    rng = np.random.default_rng(seed)
    cuts = [[0, *sorted(rng.choice(np.arange(1, 60), rng.integers(1, 5), replace=False)), 60] for _ in range(5)]
    shares, units = rng.dirichlet(np.ones(5)), itertools.count()
    paths = [[(a, b, next(units), p) for a, b in itertools.pairwise(c)] for c, p in zip(cuts, shares, strict=True)]
    network = confusion_network(*map(np.array, zip(*itertools.chain(*paths), strict=True)))
    slot, posterior = (dict(zip(network.unit, column, strict=True)) for column in (network.frame, network.posterior))
    assert np.bincount(network.frame, network.posterior).max() <= 1 + 1e-9
    for path in paths:
        assert all(slot[one[2]] < slot[other[2]] for one, other in itertools.pairwise(path))
        assert all(posterior[unit] == pytest.approx(share) for _, _, unit, share in path)


def test_arcs_of_one_word_with_other_times_share_a_slot():
    network = confusion_network(*np.array([[0, 2, 1], [10, 12, 11], [7, 7, 8]]), np.array([0.4, 0.35, 0.25]))
    assert len(set(network.frame)) == 1
    assert dict(zip(network.unit, network.posterior, strict=True)) == pytest.approx({7: 0.75, 8: 0.25})


def scores_of(tmp_path, recordings, keyword, form, penalty=0.5):
    text = ["the harbour was calm", "the harbours were calm", "a barbour coat"] * 3
    snapshot = index_of(tmp_path / form, deaf_decoder(tmp_path / f"{form}.d", text, ["word"]), recordings)
    tuned = Tuned.of(snapshot.profile)
    settings = replace(tuned.settings, burst=BurstSettings(form, 15.0, 0.0, penalty), least=1e-6)
    searcher = Searcher(snapshot, replace(tuned, settings=settings, morphs={"harbour": 5, "s": 9}, calibrations={}))
    return {hit.file: hit.score for hit in searcher.search(Keyword("1", keyword)).hits if hit.start < 5}


@pytest.mark.parametrize("form", ["word", "stem", "network"])
def test_both_sides_of_a_call_support_each_other_and_no_other_call(tmp_path, form):
    doubtful, clear = planted("the barbour was calm", doubts={4: ("h", 4.0)}), planted("the harbour was calm")
    calls = {"a_inLine": [doubtful], "a_outLine": [planted("yes"), clear], "b_inLine": [doubtful]}
    scores = scores_of(tmp_path, calls, "harbour", form)
    assert scores["a_inLine"] > 2 * scores["b_inLine"] > 0


@pytest.mark.parametrize("keyword", ["harbour", "the harbour", "calm"])
def test_only_the_change_that_a_burst_makes_in_the_networks_reaches_the_combined_score(tmp_path, keyword):
    alone = {"a": [planted("the barbour was calm", doubts={4: ("h", 4.0)})]}
    plain, kept = (scores_of(tmp_path, alone, keyword, form, penalty=1.0) for form in ("off", "network"))
    assert kept["a"] == pytest.approx(plain["a"])
    lowered = scores_of(tmp_path / "again", alone, keyword, "network")
    assert lowered["a"] == pytest.approx(plain["a"] * 0.5 ** len(keyword.split()), rel=1e-4)


def test_a_slot_belongs_to_one_candidate():
    times = np.array([[1.5, 2.0], [1.0, 1.4], [5.0, 5.5], [9.0, 9.5]])
    assert holding(times, np.array([1.55, 5.7, 8.0])).tolist() == [True, False, True, False]


def test_only_the_stem_form_takes_support_from_another_ending(tmp_path):
    doubtful = planted("the barbours were calm", doubts={4: ("h", 4.0)})
    talks = {"near": [doubtful, planted("the harbouring was calm")], "alone": [doubtful]}
    word, stem = (scores_of(tmp_path, talks, "harbours", form) for form in ("word", "stem"))
    assert word["near"] == pytest.approx(word["alone"], rel=0.2)
    assert stem["near"] > 2 * stem["alone"]


def test_morfessor_finds_planted_stems():
    stems, endings = ["rybk", "lodk", "kamen", "hlav", "vodk", "zahrad", "mistr"], ["y", "ami", "ou", "ech", "ovi"]
    vocabulary = [stem + ending for stem in stems for ending in endings if stem + ending != "rybkami"]
    assert Stemmer(count_morphs(vocabulary, "abcdehiklmnorstuvyz"))("rybkami") == "rybk"


def test_cross_validation_never_chooses_by_the_fold_that_it_reports():
    assert cross_validate(np.array([[1.0, 1.0, 1.0], [9.0, 0.0, 0.0]])).tolist() == [1.0, 0.0, 0.0]


@pytest.mark.parametrize("bursty", [True, False])
def test_tuning_turns_bursts_on_only_where_words_come_in_bursts(tmp_path, bursty):
    """Words differ in their last letter, which the network often cannot hear."""
    rng = np.random.default_rng(0)
    stems = ["".join(rng.choice(list("bdklmnst")) + rng.choice(list("eiu")) for _ in range(3)) for _ in range(120)]
    pairs = np.repeat([stem + last for stem in stems for last in "ao"], 2).reshape(-1, 2)
    said = (rng.permutation(pairs) if bursty else pairs.reshape(-1, 4).T).reshape(8, -1)
    recordings, utterances = {}, []
    for name, texts in zip("abcdefgh", said.tolist(), strict=True):
        for i, text in enumerate(texts):
            heard = planted(text)
            if i % 2:
                heard = planted(text[:-1] + "a", doubts={6: ("o", 0.0)})
            recordings.setdefault(name, []).append(heard)
            utterances.append(Spoken(name, 1, 10.0 * i, 10.0 * i + len(heard) * FRAME, text))
    snapshot = index_of(tmp_path / "index", deaf_decoder(tmp_path / "decoder"), recordings)
    tuned, figures = tune(snapshot, utterances, SearchSettings(), TuneSettings())
    assert (tuned.burst.form != "off") == bursty
    assert (figures["burst_gains"]["word"] > 0.05) == bursty


def test_burst_statistics_on_a_worked_example():
    spoken = [("a_inLine", 0, "fish"), ("a_outLine", 8, "fish"), ("a_inLine", 28, "fish"), ("b", 1, "fish")]
    spoken += [("b", t, "the") for t in range(5)] + [("b", 0, "boat"), ("b", 90, "boat"), ("b", 3, "once")]
    shares = burst_shares(spoken, [10, 20], 0.25, ["fish", "once"])
    assert shares == {"content": pytest.approx([2 / 6, 3 / 6]), "query": pytest.approx([2 / 4, 3 / 4])}
