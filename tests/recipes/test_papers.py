"""The experiments of Lin et al. and Ng et al., on planted output."""

from itertools import count

import pytest
from kws.recipes import an4_grammars, an4_tables, ng
from kws.recipes.an4_clips import Clip, commonest_names, name_scripts, number_scripts
from kws.recipes.an4_tables import NAMES, NUMBERS, Outcome
from kws.recipes.ng_models import Vocabulary
from planted import FRAME, deaf_decoder, planted

from kws.corpus.reader import read_corpus
from kws.decode import engines
from kws.decode.decoder import Decoder
from kws.decode.frames import Frames
from kws.decode.profile import Profile
from kws.decode.settings import DecodeSettings
from kws.experiment.claims import Rate, cells
from kws.experiment.mixtures import Mixtures
from kws.experiment.settings import RunSettings
from kws.graph.grammar.reader import SHIPPED, phrase_grammar, read_grammar
from kws.graph.grammar.weights import Weights
from kws.lm.topics import Classifier
from kws.phones.syllabary import learn_signs
from kws.text.rules import TextRules

NAME = phrase_grammar(["mark", "anna"], "name", TextRules("en"))


def test_a_change_is_paired():
    before, after = Rate([1, 5, 9], [10, 10, 10]), Rate([0, 4, 8], [10, 10, 10])
    assert cells(after.figure(before)) == ["40.0", "-10.0 (-10.0 to -10.0)"]
    assert cells(before.figure()) == ["50.0 (10.0 to 90.0)", ""]


@pytest.fixture
def experiment(tmp_path):
    """The first speaker's "mark" sounds like "bark", and the second's "bark" a little like "mark"."""
    spoken = [("a", "mark", 6.0), ("a", "the bark", 40.0), ("b", "bark", 6.0), ("b", "the bark", 6.0)]
    clips = []
    for speaker, text, cost in spoken:
        log_probs = planted(f" {text.replace('m', 'b')} ", doubts={len(text) - 3: ("m", cost)}, margin=40.0)
        clips.append(Clip(speaker, text, Frames.prune(log_probs, 10)))
    texts, numbers = [(speaker, text) for speaker in "ab" for text in ("bark", "the bark", "the anna")], count()

    def trigram(text):
        return deaf_decoder(tmp_path / str(next(numbers)), text, ["word"])

    return an4_grammars.Experiment(NAME, clips, ["a", "b"], texts, trigram, RunSettings())


def test_a_fold_gets_the_weights_that_suit_the_other_speakers(experiment):
    outcomes = experiment.outcomes("weighted")
    first, second = (Weights(**chosen) for chosen in experiment.chosen["weighted"])
    assert first == Weights(0.0, 0.0) and second.boost + second.penalty > 0
    assert [outcome.found for outcome in outcomes[:3]] == [[], [], ["mark"]]  # so each is served badly


def test_rows_share_one_beam_and_differ_in_one_weighting(experiment, monkeypatch):
    beams, engine = set(), engines.CpuEngine
    monkeypatch.setattr(engines, "CpuEngine", lambda graph, *beam: beams.add(beam) or engine(graph, *beam))
    results = {}
    for layout in (NUMBERS, NAMES):
        results[layout.key] = an4_tables.figures(layout, {r.key: experiment.outcomes(r.key) for r in layout.rows}, NAME)
    assert beams == {(30.0, 300)}
    chosen = experiment.chosen
    assert all(own["letter"] == 0 for row in ("grammar", "weighted", "learned", "class") for own in chosen[row])
    assert [own | {"letter": 0} for own in chosen["letter"]] == chosen["weighted"]
    assert "As 9, with a trigram of the test text: an upper bound" in an4_tables.tables(results)


def test_hits_and_false_alarms_are_counted_as_in_the_paper():
    said_and_found = [("mark", ["mark"]), ("anna", ["mark"]), ("bark", ["mark", "anna"]), ("no", []), ("so", [])]
    outcomes = [Outcome(said, "", found) for said, found in said_and_found] + [Outcome("anna", "an anna", None)]
    assert [rate.figure()["value"] for rate in NAMES.measure(outcomes, NAME)] == pytest.approx([2 / 3, 1 / 3])


def test_an4_has_85_names_and_its_numbers_stand_among_other_words(shared):
    rules = TextRules("en")
    corpus, phone = read_corpus(shared / "data/an4/train.csv", rules), read_grammar(SHIPPED / "phone.gram", rules)
    names = commonest_names(name_scripts(corpus))
    assert len(set(names)) == 85 and names[0] == "p i t t s b u r g h"
    spliced = [script for script in number_scripts(corpus, phone, 6) if len(script) == 3]
    assert len(spliced) > 60
    assert all(len({u.speaker for u in script}) == 1 and phone.find(script[1].text) for script in spliced)


def test_the_pool_and_then_the_topic_choose_among_homophones(tmp_path):
    """工式, 公式 and 攻势 are all gōng shì."""
    own, sums, war = ["数学工式", "军队工式"], ["数学课的公式"] * 6, ["军队课的攻势"] * 4
    vocabulary = Vocabulary(own, [*sums, *war])
    pronouncer = learn_signs("数学")
    said = ["数学课的公式", "军队课的攻势"]
    letters = "".join(sorted(set("".join(map(pronouncer.spell, said))) - {" "}))
    decoder = Decoder(tmp_path, Profile("planted", letters, FRAME, "zh", pronouncer=pronouncer))
    frames = [Frames.prune(planted(f" {pronouncer.spell(text)} ", letters), 10) for text in said]

    texts = [vocabulary.cut(text) for text in (own, sums + war, sums, war)]
    train, pool, *topics = map(vocabulary.model, texts)
    classifier = Classifier.learn(texts[2:], pool.vocabulary)
    classifier.discriminative[:] = [word in "数学军队" for word in pool.vocabulary]
    dev = [vocabulary.cut([text]) for text in said]
    mixtures = Mixtures({"train": train}, train, pool, dict(zip("ab", topics, strict=True)), classifier, dev)
    first = {name: mixtures.merge(name) for name in ("baseline", "general4")}
    heard = ng._errors(first, mixtures, decoder, DecodeSettings(), {"test": ng._Split(frames, list)})["test"]
    assert [text[-2:] for text in heard["baseline"]] == ["工式", "工式"]
    assert heard["general4"] == heard["static"] == ["数学课的公式", "军队课的公式"]
    assert heard["dynamic"] == said
