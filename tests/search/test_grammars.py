"""Searching planted output, and the commands that take a grammar."""

import csv
import json

import numpy as np
import pytest
from planted import FRAME, LETTERS, PACE, deaf_decoder, index_of, planted
from tone_decoder import record, tone_decoder

import kws
from kws.config import load_settings
from kws.decode.cpu import CpuEngine
from kws.decode.frames import Frames
from kws.decode.lattice import forward_backward
from kws.decode.phrases import spell_grammar
from kws.decode.profile import Profile
from kws.decode.settings import DecodeSettings
from kws.errors import KwsError
from kws.graph.grammar.fillers import silent_filler
from kws.graph.grammar.integrated import integrate
from kws.graph.grammar.reader import phrase_grammar
from kws.graph.grammar.weights import DEFAULT_WEIGHTS
from kws.report.hits import FORMATS
from kws.search.grammar import screen, spotter

NUMBER = "five five five one two one two"


@pytest.fixture
def search(tmp_path):
    """Index segments that lie ten seconds apart, and search them."""

    def search(grammar, *segments, systems=(), letters=None, text=("call me on the line",), **how):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        more = {"letters": letters} if letters else {}
        decoder = deaf_decoder(folder / "decoder", text, systems, **more)
        index_of(folder / "index", decoder, {"a": [planted(s, **more) if isinstance(s, str) else s for s in segments]})
        (folder / "decoder").rename(folder / "gone")
        if not grammar.isalpha():
            (folder / "own").write_text(grammar, encoding="utf-8")
            grammar = folder / "own"
        return kws.open_index(folder / "index", settings=how.pop("settings", ())).search_grammar(grammar, **how)

    return search


def said(hits):
    return [hit.keyword for hit in hits]


@pytest.mark.parametrize("systems", [(), ("word",), ("word", "character")])
def test_a_hit_has_the_words_times_rule_and_tags(search, systems):
    misspelled = planted("call me on for o two nine six seven eight now")
    misspelled[PACE * 12 + 1, 2 + LETTERS.index("u")] = -4.0
    first, second = search("phone", "the line", f"on {NUMBER}", misspelled, systems=systems)
    assert (first.keyword, first.rule, "".join(first.tags)) == (NUMBER, "phone", "5551212")
    assert (first.start, first.end) == pytest.approx((10 + 3 * PACE * FRAME, 10 + (32 * PACE + 1) * FRAME))
    assert second.context == "call me on for o two nine six seven eight now"
    assert 0.5 < second.score < first.score <= 1


@pytest.mark.parametrize(
    ("speech", "expected"),
    [
        ("five five five one two one", []),
        (f"nine {NUMBER}", []),
        (f"{NUMBER} nine six", []),
        (f"nine{'.' * 12} {NUMBER}", [NUMBER]),
        (f"{NUMBER} {'.' * 12}nine", [NUMBER]),
        (f"four one two {NUMBER}", [f"four one two {NUMBER}"]),
        (f"{NUMBER} {NUMBER}", [NUMBER, NUMBER]),
        (f"five five five {'.' * 30}one two one two", []),
        (f"{NUMBER} for help", [NUMBER]),
        ("anyone five five one two one two", []),
        ("five five five one two one sevenfold", []),
    ],
)
def test_only_whole_numbers_are_accepted(search, speech, expected):
    assert said(search("phone", speech)) == expected


def test_rejection_can_be_seen_and_turned_off(search):
    (doubtful,) = search("phone", f"nine {NUMBER}", rejected=True)
    assert 0 < doubtful.score < 0.5 and not doubtful.decision
    assert len(search("phone", f"nine {NUMBER}", settings=["grammar.confirm=false"])) == 1


def test_a_phrase_spans_two_segments_and_is_as_long_as_it_can_be(search):
    opening = "." * 145 + "one two three"
    (hit,) = search("digits", opening, "four five six seven")
    assert "".join(hit.tags) == "1234567"
    assert (hit.start, hit.end) == pytest.approx((145 * PACE * FRAME, 10 + (18 * PACE + 1) * FRAME))


def test_long_speech_is_decoded_in_pieces(search, monkeypatch):
    monkeypatch.setattr(spotter, "_LONGEST", 6.0)
    assert said(search("phone", f"{NUMBER} ....or " * 8)) == [NUMBER] * 8


def test_each_public_rule_is_named_and_a_list_is_one_rule(search):
    hits = search("public <on> = lights on {1}; public <off> = lights off;", "lights off now and lights on")
    assert [(hit.rule, hit.keyword, hit.tags) for hit in hits] == [
        ("on", "lights on", ("1",)),
        ("off", "lights off", ()),
    ]
    assert said(search("Zoë\nAnn\nMary Ann\n", "zoe annals and mary ann")) == ["zoë", "mary ann"]


@pytest.mark.parametrize("systems", [(), ("word",)])
def test_a_script_without_spaces(search, systems):
    how = {"letters": "我去北京上海了吧的好人大小中", "text": ["我去了", "好吧我去"], "systems": systems}
    hits = search("public <trip> = 去 (北京 | 上海);", "我去北京了", "我去了上海", "去上海", **how)
    assert [(hit.keyword, hit.start) for hit in hits] == [("去北京", PACE * FRAME), ("去上海", 20.0)]


def test_words_outside_the_alphabet_are_named(search, caplog):
    assert said(search("Москва\nOslo\n", "to oslo")) == ["oslo"]
    assert "'москва' cannot be found" in caplog.text
    with pytest.raises(KwsError, match="lacks letters of 'москва'"):
        search("Москва\n", "to oslo")


def test_the_screen_loses_nothing_and_spares_the_rest(search, monkeypatch):
    segments = [planted(f"we call the old line {NUMBER}", seed=seed, margin=5.0 + seed) for seed in range(6)]
    segments.append(planted("nobody has ever called the old line " * 2))
    passed, real = [], screen.Screen.__call__
    monkeypatch.setattr(screen.Screen, "__call__", lambda *given: passed.append(real(*given)) or passed[-1])
    screened = search("phone", *segments)
    assert not passed[-1].any()
    monkeypatch.setattr(screen.Screen, "__call__", lambda _, frames: np.ones(len(frames.labels), bool))
    assert [(h.keyword, h.start) for h in screened] == [(h.keyword, h.start) for h in search("phone", *segments)]
    assert len(screened) >= 5


def test_flat_posteriors_and_silence_hold_no_number(search):
    noise = np.log(np.random.default_rng(0).dirichlet(np.ones(29), 300)).astype(np.float32)
    assert Frames.prune(noise, 10).costs[1:-1, 1].mean() < 10
    assert search("phone", noise, "." * 50) == []


def test_the_second_pass_lowers_what_the_ngram_explains_and_ignores_other_keywords(tmp_path):
    decoder = deaf_decoder(tmp_path / "decoder", ["the old mill", "the old man"] * 5, ["character"])
    segments = [planted("the old mill", doubts={9: ("a", 3.0)}), planted("a big mall", doubts={7: ("i", 3.0)})]
    index_of(tmp_path / "index", decoder, {"a": segments})
    plain, second = (kws.open_index(tmp_path / "index", settings=[f"search.second_pass={w}"]) for w in (0, 1))
    (before,), (after,) = plain.search("mall"), second.search("mall")
    assert after.start == before.start > 10 and after.score > 0.85
    assert second.search(["mall", "mill"])[0] == after
    (rescore,) = second._archive.searcher._rescorers
    wrong, right = rescore(["mall"], second._archive.searcher.find(["mall"]), np.array([0.5, 0.5]))
    assert wrong < 0.5 < right


def test_each_letter_of_a_phrase_earns_grammar_letter():
    grammar = phrase_grammar(["hana"], "name", (profile := Profile("planted", LETTERS, FRAME, "en")).rules)
    spelled, log_probs = spell_grammar(grammar, profile, DecodeSettings()), planted("hana ", margin=60.0)

    def total(*settings):
        weights = DEFAULT_WEIGHTS.under(load_settings(settings).grammar)
        trellis = CpuEngine(integrate(silent_filler(), spelled, weights).graph, 30.0, 300).decode(log_probs)
        return forward_backward(trellis)[1][0]

    bare = total("grammar.letter=0")
    assert total("grammar.letter=2") - bare == pytest.approx(2 * len("hana "), abs=0.01)
    assert total() - bare == pytest.approx(0.7 * len("hana "), abs=0.01)
    with pytest.raises(KwsError, match="letter are in nats"):
        total("grammar.letter=1000")


def test_a_search_can_use_the_class_ngram(tmp_path, kws_command):
    """The transcripts have a name only after "call", which the class n-gram alone can know."""
    decoder = deaf_decoder(tmp_path / "decoder", ["call mark now", "the bark is old"] * 20, ["word"])
    segments = [planted("call bark now", doubts={5: ("m", 2.0)}), planted("the mark is old", doubts={4: ("b", 1.0)})]
    index_of(tmp_path / "index", decoder, {"a": segments})
    (tmp_path / "names.txt").write_text("mark\nanna\n")
    search = "search", tmp_path / "index", "--grammar", tmp_path / "names.txt", "--format", "jsonl"

    def starts(*more):
        return [int(json.loads(line)["start"]) for line in kws_command(*search, *more).out.splitlines()]

    plain = "--set", "grammar.boost=0", "--set", "grammar.penalty=0", "--set", "grammar.letter=0"
    assert starts(*plain, "--set", "grammar.filler=class") == [0] != starts(*plain)
    assert starts(*plain, "--set", "grammar.filler=word") == starts(*plain)
    assert "has no system 'clas'" in kws_command(*search, "--set", "grammar.filler=clas", expect=1).err
    (tmp_path / "decoder").rename(tmp_path / "gone")
    assert "needs its decoder" in kws_command(*search, "--set", "grammar.filler=class", expect=1).err


def test_the_commands(tmp_path, monkeypatch, kws_command):
    monkeypatch.chdir(tmp_path)
    tone_decoder(tmp_path / "tones", gain=45.0)
    lines = ["dial one two three now", "the old mill", "meet hana soon"]
    with (tmp_path / "corpus.csv").open("w", newline="") as file:
        rows = [(record(tmp_path / f"audio/{i}.wav", text), text) for i, text in enumerate(lines)]
        csv.writer(file).writerows([("audio", "text"), *rows])
    tones = "--decoder", "tones", "--set", "speech.detect=false"
    kws_command("index", "audio", "--index", "index", *tones)
    kws_command("grammar", "show", "digits", "-o", "code.gram")

    hit = json.loads(kws_command("search", "index", "--grammar", "code.gram", "--format", "jsonl").out)
    assert (hit["keyword"], hit["rule"], hit["tags"]) == ("one two three", "digits", ["1", "2", "3"])
    for format in FORMATS:
        kws_command("search", "index", "mill", "--grammar", "digits", "--format", format, "-o", f"out/{format}")
        written = "".join(p.read_text("utf-8") for p in tmp_path.glob("out/**/*") if p.is_file() and format in p.parts)
        assert ('kwid="digits"' if format == "kwslist" else "one two three") in written, format
    assert "no such grammar" in kws_command("search", "index", "--grammar", "fone.gram", expect=1).err

    (tmp_path / "names.txt").write_text("Hanah\n")
    assert "meet hana soon" in kws_command("transcribe", "audio", *tones).out
    biased = kws_command("transcribe", "audio", *tones, "--grammar", "names.txt", "--set", "grammar.boost=4").out
    assert "meet hanah soon" in biased and "the old mill" in biased

    kws_command("grammar", "learn", "code.gram", "corpus.csv", "--decoder", "tones", "--arcs")
    assert json.loads((tmp_path / "code.gram.weights.json").read_text()).keys() >= {"boost", "penalty", "arcs"}
    assert "no transcript holds" in kws_command("grammar", "learn", "names.txt", "corpus.csv", *tones, expect=1).err
