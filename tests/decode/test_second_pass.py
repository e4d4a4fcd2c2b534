import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from planted import FRAME, LETTERS, deaf_decoder, index_of, normalised, planted
from random_graphs import all_paths, random_case

from kws.decode import second_pass
from kws.decode.cpu import CpuEngine
from kws.decode.decoder import Decoder
from kws.decode.lattice import forward_backward
from kws.decode.profile import Profile
from kws.decode.second_pass import TopicRescorer, with_histories
from kws.decode.settings import DecodeSettings
from kws.errors import KwsError
from kws.lm.model import END, START
from kws.lm.texts import Passage, Text
from kws.search.sources.acceptor import Inventory
from kws.search.sources.intersection import intersect
from kws.training.systems import with_systems
from kws.units.settings import UnitSettings


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("seed", range(5))
def test_rescoring_matches_enumeration(seed, order, monkeypatch):
    monkeypatch.setattr(second_pass, "_LEAST_HISTORY", 0.0)
    graph, log_probs = random_case(seed)
    gain, totals = defaultdict(np.random.default_rng(seed).normal), []
    for score, units in all_paths(graph, log_probs):
        tokens = [START] * (order - 1) + [unit for _, unit in units] + [END]
        totals.append(score + sum(gain[tuple(tokens[i : i + order])] for i in range(len(units) + 1)))

    trellis, ngrams = with_histories(CpuEngine(graph, np.inf, 1000).decode(log_probs), order)
    assert (np.diff(trellis.frame) >= 0).all() and (np.diff(trellis.source) >= 0).all()
    trellis.score[trellis.unit != 0] += [gain[tuple(ngram)] for ngram in ngrams.tolist()]
    assert forward_backward(trellis)[1][0] == pytest.approx(np.logaddexp.reduce(totals), abs=1e-2)


def test_flat_posteriors_keep_their_mass_and_a_bounded_size(tmp_path):
    decoder = deaf_decoder(tmp_path, ["the quick brown fox jumps over the lazy dog"] * 2, ["character"])
    log_probs = normalised(np.random.default_rng(0).normal(0, 0.1, (100, len(LETTERS) + 2)))
    trellis = CpuEngine(decoder.graph("character", DecodeSettings()), 12, 50).decode(log_probs)
    split = with_histories(trellis, 6)[0]
    assert np.bincount(split.frame).max() <= 10_051
    assert forward_backward(split)[1][0] == pytest.approx(forward_backward(trellis)[1][0], abs=0.01)


SEA = ("the sailor saw a ship", "the sailor left the harbour", "a harbour is near", "we saw the boat")
FARM = ("the farmer saw a cow", "the farmer left the meadow", "a meadow is near", "we saw the goat")


@pytest.fixture(scope="module")
def decoder(tmp_path_factory):
    pytest.importorskip("kenlm")
    folder = tmp_path_factory.mktemp("topics")
    transcripts = Text("transcripts", tuple(map(Passage, [SEA, FARM] * 3)))
    base = Decoder(folder / "none", Profile("planted", LETTERS, FRAME, "en"))
    return with_systems(base, folder, transcripts, {"word": UnitSettings(topics=2)})


def posteriors_of_boat(folder, decoder, adaptation):
    """In a recording about the sea and one about a farm, where the network cannot tell boat from goat."""
    doubtful = planted(" we saw the boat ", doubts={12: ("g", 0.0)})
    recordings = {text[0]: [planted(f" {s} ") for s in text[:3]] + [doubtful] for text in (SEA, FARM)}
    (part,) = index_of(folder, decoder, recordings, settings=DecodeSettings(adaptation=adaptation)).parts
    found = intersect(
        Inventory(decoder.profile.systems["word"].spellings).acceptor([("boat", 1.0)]), part.lattices["word"]
    )
    return np.bincount(part.shard.segment_at(found[:, 1].astype(int) - 1), found[:, 2])[[3, 7]]


@pytest.mark.parametrize("adaptation", ["dynamic", "marginal"])
def test_each_recording_is_indexed_under_its_own_topic(tmp_path, decoder, adaptation):
    assert posteriors_of_boat(tmp_path, decoder, "none") == pytest.approx([0.5, 0.5], abs=0.01)
    at_sea, on_a_farm = posteriors_of_boat(tmp_path / ".." / f"{tmp_path.name}-adapted", decoder, adaptation)
    assert at_sea > 0.53 and on_a_farm < 0.47


def test_only_topic_models_need_kenlm(decoder, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "kenlm", None)
    with pytest.raises(KwsError, match=r"pip install kenlm.*decode\.adaptation=none"):
        TopicRescorer(decoder, DecodeSettings())
    assert not TopicRescorer(decoder, replace(DecodeSettings(), adaptation="none")).adapts("word")
    assert not TopicRescorer(deaf_decoder(tmp_path, SEA, ["word"]), DecodeSettings()).adapts("word")


def test_a_user_s_binary_model_rescores_the_lattices(tmp_path):
    """It knows boats and no goats."""
    pytest.importorskip("kenlm")
    units = {"word": UnitSettings(rescore=str(Path(__file__).parents[1] / "lm/data/harbour.kenlm"))}
    base = Decoder(tmp_path / "none", Profile("planted", LETTERS, FRAME, "en"))
    decoder = with_systems(base, tmp_path / "decoder", [*SEA, *FARM], units)
    assert posteriors_of_boat(tmp_path / "plain", decoder, "none") == pytest.approx([0.5, 0.5], abs=0.01)
    assert min(posteriors_of_boat(tmp_path / "rescored", decoder, "dynamic")) > 0.55
