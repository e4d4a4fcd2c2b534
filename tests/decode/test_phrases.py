"""The integrated model against scores worked out by hand, on both engines, and learning its weights."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from planted import deaf_decoder, planted

from kws.decode.cpu import CpuEngine
from kws.decode.frames import Frames
from kws.decode.lattice import forward_backward
from kws.decode.phrases import PhraseDecoder
from kws.graph.grammar.reader import phrase_grammar, read_grammar
from kws.graph.grammar.settings import GrammarSettings
from kws.graph.grammar.weights import DEFAULT_WEIGHTS, Weights
from kws.training.grammar_weights import TrainingPhrase, cpu_total, k2_total, learn_weights
from kws.training.grammars import integrated_model

SETTINGS = GrammarSettings()
TEXT = ["dial one two three now", "dial two two one", "we dial three one one today", "the old mill", "one old tree"]
ENGINES = ["cpu", pytest.param("k2", marks=pytest.mark.k2)]


@pytest.fixture(scope="module")
def decoder(tmp_path_factory):
    return deaf_decoder(tmp_path_factory.mktemp("phrases") / "decoder", TEXT, ["word", "character"])


@pytest.fixture(scope="module")
def code(decoder):
    (path := decoder.folder / "code.gram").write_text("public <code> = <d> <d> <d>; <d> = one | two | three;")
    return read_grammar(path, decoder.profile.rules)


def model(decoder, grammar, system="grapheme", weights=DEFAULT_WEIGHTS):
    return integrated_model(decoder, system, grammar, weights, decoder.profile.decode, SETTINGS)


def heard(text, **how):
    return Frames.prune(planted(text, **how), 10)


def decode(decoder, integrated, frames, engine="cpu"):
    return next(PhraseDecoder(integrated, decoder.profile, SETTINGS, engine)([frames]))


def total(integrated, frames):
    return forward_backward(CpuEngine(integrated.graph, 80, 5000).decode(frames.log_probs(29)))[1][0]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("system", ["grapheme", "character", "word", "class"])
def test_several_phrases_among_other_words(decoder, code, system, engine):
    frames = heard("one two three dial thrae onetwo now", doubts={22: ("e", 2.0)})
    found = decode(decoder, model(decoder, code, system), frames, engine)
    assert found.text == "one two three dial three one two now"
    assert [(p.words[0].start, p.words[-1].end) for p in found.phrases] == [(1, 38), (58, 92)]
    assert all(phrase.ratio > 0 for phrase in found.phrases)
    assert [round(word.cost) for word in found.phrases[1].words] == [2, 0, 0]


@pytest.mark.parametrize(
    ("text", "phrases"),
    [("dial one two one", 1), ("one two one dial two two two", 2), ("dial one two", 0), ("the old mill", 0)],
)
def test_alpha_counts_once_a_phrase_and_beta_once_a_word_of_a_whole_phrase(decoder, code, text, phrases):
    frames = heard(text, margin=50.0)
    base, boosted, penalised = (
        total(model(decoder, code, weights=Weights(*point)), frames) for point in ((6, 1), (8, 1), (6, 2))
    )
    assert (boosted - base, penalised - base) == pytest.approx((2 * phrases, 3 * phrases), abs=0.01)


@pytest.mark.parametrize("system", ["grapheme", "character"])
def test_the_ratio_is_that_of_the_grammar_to_the_unchanged_filler(decoder, system):
    frames = heard("the kowalski mill", margin=30.0)
    both = model(decoder, phrase_grammar(["kowalski"], "names", decoder.profile.rules), system, Weights(-10, 0, 0.7))
    filler = total(replace(both, graph=decoder.graph(system, decoder.profile.decode)), frames)
    expected = np.log(np.expm1(total(both, frames) - filler))
    assert decode(decoder, both, frames).phrases[0].ratio == pytest.approx(expected, abs=0.02)


def test_the_class_form_expects_a_phrase_where_the_text_had_one(decoder, code):
    classes = model(decoder, code, "class")
    assert "three " not in classes.spellings

    def odds(word):
        return total(classes, heard(f"{word} two one two")) - total(classes, heard(word))

    assert odds("dial") > odds("mill") + 1


def examples(decoder, said):
    """The network hears "zanna", and "hanna" as a distant second."""
    frames = heard("the zanna mill", doubts={4: ("h", 9.0)})
    return [TrainingPhrase(frames, f"the {said} mill"), TrainingPhrase(heard("one old tree"), "one old tree")] * 4


@pytest.mark.parametrize("engine", ENGINES)
def test_learning_moves_the_weights_towards_the_transcripts(decoder, engine):
    grammar = phrase_grammar(["hanna", "joanna"], "names", decoder.profile.rules)
    for said, start, found in (("hanna", Weights(-3, 0, 0.7), 1), ("zanna", Weights(3, 0, 0.7), 0)):
        data = examples(decoder, said)
        before = model(decoder, grammar, weights=start)
        assert len(decode(decoder, before, data[0].frames).phrases) != found
        weights = learn_weights(data, before, decoder.profile, SETTINGS, arcs=True, engine=engine)
        assert len(decode(decoder, model(decoder, grammar, weights=weights), data[0].frames).phrases) == found
        assert (weights.arcs[0] > 0.05) == found and abs(weights.arcs[1]) < 0.01


@pytest.mark.parametrize("function", [cpu_total, pytest.param(k2_total, marks=pytest.mark.k2)])
def test_the_gradient_is_the_slope_of_the_total_score(decoder, code, function):
    frames = heard("dial one two thrxx", margin=7.0)
    integrated = model(decoder, code, weights=Weights(2, 0, 0.7))
    change = torch.zeros(len(code.word), dtype=torch.float64, requires_grad=True)
    value = function(integrated, [frames.log_probs(29)], GrammarSettings(beam=80, max_active=5000))(change)
    value.backward()
    lower, higher = (total(model(decoder, code, weights=Weights(2, step, 0.7)), frames) for step in (-0.02, 0.02))
    assert value.item() == pytest.approx(total(integrated, frames), abs=0.01)
    assert 0.1 < change.grad.sum().item() == pytest.approx((higher - lower) / 0.04, abs=0.02)
