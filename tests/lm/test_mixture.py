import math

import numpy as np
import pytest
from lm.ngram_checks import assert_normalised, entries, prob, random_sentences
from scipy.optimize import minimize_scalar

from kws.lm import perplexity as perplexity_module
from kws.lm.kneser_ney import estimate
from kws.lm.mixture import component_log_probs, em_weights, mix, tune_weights
from kws.lm.model import numbered
from kws.lm.perplexity import Perplexity, sentence_log_probs, token_log_probs


def by_definition(model, *ngram):
    """A word that the model lacks has no probability, and is <unk> in a context."""
    if ngram[-1] not in model.vocabulary:
        return 0.0
    return prob(entries(model), *(token if token in model.vocabulary else "<unk>" for token in ngram))


@pytest.mark.parametrize("order", [1, 2, 4])
def test_text_is_scored_by_the_definition_of_backing_off(order, monkeypatch):
    monkeypatch.setattr(perplexity_module, "_BLOCK", 7)
    model, sentences = estimate(random_sentences(), order), [*random_sentences(20, tokens=14, seed=1), []]
    table, expected, known = entries(model), [], []
    for sentence in sentences:
        tokens = ["<s>", *(token if token in model.vocabulary else "<unk>" for token in sentence), "</s>"]
        expected.append([math.log(prob(table, *tokens[: end + 1])) for end in range(1, len(tokens))])
        known += [value for value, token in zip(expected[-1], tokens[1:], strict=True) if token != "<unk>"]
    assert token_log_probs(model, sentences) == pytest.approx(np.concatenate(expected), abs=1e-5)
    totals, sizes = sentence_log_probs(model, numbered(sentences, model.vocabulary)[1])
    assert totals == pytest.approx([sum(row) for row in expected], abs=1e-4)
    assert sizes.tolist() == [len(row) for row in expected]
    unknown = np.array([word not in model.vocabulary for sentence in sentences for word in [*sentence, "</s>"]])
    result = Perplexity.of(token_log_probs(model, sentences), unknown, len(sentences))
    assert result.unknown == sizes.sum() - len(known) > 0
    assert result.known == pytest.approx(math.exp(-np.mean(known)))


def test_a_merged_mixture_is_normalised_and_exact_where_it_lists():
    models = [
        estimate(random_sentences(30, tokens=7), 3),
        estimate([[*row, "new"] for row in random_sentences(40, tokens=9, seed=1)], 2),
        estimate(random_sentences(10, seed=2), 3, ["w5", "w1", "unseen"]),
    ]
    weights = [0.5, 0.3, 0.2]
    merged = mix(models, weights)
    assert_normalised(merged)
    table = entries(merged)
    assert table.keys() == {ngram for model in models for ngram in entries(model)}
    for ngram in table.keys() - {("<s>",)}:
        expected = sum(weight * by_definition(model, *ngram) for model, weight in zip(models, weights, strict=True))
        assert prob(table, *ngram) == pytest.approx(expected, rel=1e-5)


def test_a_model_of_no_weight_leaves_no_trace():
    own = estimate(random_sentences())
    assert entries(mix([own, estimate([["other", "words"]])], [0.7, 0])) == entries(own)


def test_em_finds_the_maximum_of_the_likelihood():
    models = [estimate(random_sentences(tokens=size, seed=size)) for size in (7, 12)]
    held_out = random_sentences(30, tokens=7, seed=1) + random_sentences(60, tokens=13, seed=2)
    log_probs, unknown = component_log_probs(models, held_out)
    assert unknown.sum() == sum(row.count("w12") for row in held_out) > 0
    probs = np.exp(log_probs[~unknown])
    best = minimize_scalar(lambda x: -np.log(probs @ [x, 1 - x]).sum(), bounds=(0, 1)).x
    assert tune_weights(models, held_out) == pytest.approx([best, 1 - best], abs=1e-3)


def test_em_gives_each_model_its_share_of_the_tokens():
    log_probs = np.array([[0, -np.inf], [-np.inf, 0]])
    assert em_weights(log_probs[[0, 0, 0, 1]]) == pytest.approx([0.75, 0.25])
    assert em_weights(log_probs[:0]).tolist() == [0.5, 0.5]


def test_unrelated_text_gets_no_weight():
    other = estimate([[token.upper() for token in row] for row in random_sentences(seed=3)])
    assert tune_weights([estimate(random_sentences()), other], random_sentences(seed=1))[1] < 0.02
