import math
import sys
from pathlib import Path

import numpy as np
import pytest
from lm.ngram_checks import entries, prob, random_sentences

from kws.errors import KwsError
from kws.lm import scorer as scorer_module
from kws.lm.arpa import read_arpa, write_arpa
from kws.lm.kneser_ney import estimate
from kws.lm.large import LargeModel
from kws.lm.pruning import prune
from kws.lm.scorer import Scorer
from kws.lm.selection import select
from kws.lm.settings import OutsideSettings
from kws.lm.texts import Text


@pytest.mark.parametrize(("order", "limit"), [(1, None), (3, None), (5, None), (5, 200)])
def test_kenlm_gives_the_probabilities_that_we_stored(order, limit):
    pytest.importorskip("kenlm")
    model = prune(estimate(random_sentences(), order), max_ngrams=limit)
    scorer, table = Scorer(model), entries(model)
    sentences = random_sentences(20, tokens=14, seed=1)
    every, known = [], []
    for sentence in sentences:
        tokens = ["<s>", *(token if token in model.vocabulary else "<unk>" for token in sentence), "</s>"]
        expected = [math.log(prob(table, *tokens[: end + 1])) for end in range(1, len(tokens))]
        assert scorer.log_probs(sentence) == pytest.approx(expected, abs=1e-4)
        every += expected
        known += [value for value, token in zip(expected, tokens[1:], strict=True) if token != "<unk>"]
    result = scorer.perplexity(sentences)
    assert result.unknown == len(every) - len(known) > 0
    assert result.overall == pytest.approx(math.exp(-sum(every) / len(every)), rel=1e-4)
    assert result.known == pytest.approx(math.exp(-sum(known) / len(known)), rel=1e-4)


def test_an_order_past_kenlm_s_gets_a_remedy():
    pytest.importorskip("kenlm")
    with pytest.raises(KwsError, match="MAX_ORDER=30"):
        Scorer(estimate([["a"] * 40], 30))


def test_without_kenlm_there_is_a_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "kenlm", None)
    with pytest.raises(KwsError, match="pip install kenlm"):
        Scorer(estimate([["a"]]))


DATA = Path(__file__).parent / "data"  # harbour.kenlm is from KenLM 0.3.0's `build_binary trie harbour.arpa`


@pytest.mark.parametrize("name", ["harbour.kenlm", "harbour.arpa"])
def test_kenlm_reads_a_binary_or_large_file_by_itself(name, monkeypatch):
    pytest.importorskip("kenlm")
    table = entries(read_arpa(DATA / "harbour.arpa"))
    monkeypatch.setattr(scorer_module, "_SMALL", 0)
    monkeypatch.setattr(scorer_module, "read_arpa", None)
    scorer, tokens = Scorer.open(DATA / name), ["<s>", "the", "gull", "left", "the", "boat", "</s>"]
    expected = [math.log(prob(table, *tokens[: end + 1])) for end in range(1, len(tokens))]
    assert scorer.log_probs(tokens[1:-1]) == pytest.approx(expected, abs=1e-4)
    assert scorer.log_prob(["the"], "boat", False) == pytest.approx(math.log(prob(table, "the", "boat")), abs=1e-4)
    assert scorer.log_prob(["the"], "zebra", False) == -math.inf


@pytest.mark.parametrize("kept", [20, 200, 1000])
def test_a_cut_off_binary_model_is_named(tmp_path, kept):
    pytest.importorskip("kenlm")
    (path := tmp_path / "český.bin").write_bytes((DATA / "harbour.kenlm").read_bytes()[:kept])
    with pytest.raises(KwsError, match=r"český\.bin: KenLM cannot read it[^\n]*$"):
        Scorer.open(path)


def test_a_model_filters_text_even_without_transcripts():
    pytest.importorskip("kenlm")
    source = Text.of(["dawn the at boat old", "the old boat left at dawn", "buy cheap pills online now"])
    settings = OutsideSettings("model", model=str(DATA / "harbour.kenlm"), share=0.3)
    assert select(source, [], settings).sentences == ["the old boat left at dawn"]


def test_a_large_model_is_mixed_with_the_graph_s_by_the_best_share(tmp_path):
    """The large one is in capitals, has a higher order and lacks a word."""
    pytest.importorskip("kenlm")
    general = estimate([*random_sentences(15, seed=2), ["only"]], 2)
    big = estimate(([token.upper() for token in row] for row in random_sentences(300)), 4)
    write_arpa(big, tmp_path / "big.arpa")
    held_out = [*random_sentences(30, seed=1), ["only"]]
    tuned, before, after = LargeModel(general, general.vocabulary, tmp_path / "big.arpa").tuned(held_out)
    tuned.save(tmp_path / "word.large")
    (tmp_path / "big.arpa").unlink()

    ours, theirs, pairs, ngrams = entries(general), entries(big), [], []
    for row in held_out:
        small, capitals = (["<s>", *tokens, "</s>"] for tokens in (row, map(str.upper, row)))
        for end in range(2, len(small) + 1):
            pairs.append([prob(ours, *small[:end]), 0 if small[end - 1] == "only" else prob(theirs, *capitals[:end])])
            ngrams.append([general.vocabulary.index(token) for token in (["<s>"] * 2 + small[:end])[-4:]])

    def perplexity(share):
        return np.exp(-np.log(np.array(pairs) @ [1 - share, share]).mean())

    assert (before, after) == pytest.approx((perplexity(0), perplexity(tuned.share)), rel=1e-4)
    assert after <= min(map(perplexity, np.arange(0, 0.95, 0.05))) + 1e-3
    gains = LargeModel.load(tmp_path / "word.large").gains("dynamic", np.zeros(0), np.array(ngrams))
    assert gains == pytest.approx([math.log(1 - tuned.share + tuned.share * b / a) for a, b in pairs], abs=1e-4)
