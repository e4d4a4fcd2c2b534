import csv
import random
import sys
from dataclasses import replace
from types import SimpleNamespace

import pytest
from kws.recipes import gandhe
from kws.recipes.data import Data
from tone_decoder import record, tone_decoder

from kws.config import Settings, load_settings
from kws.decode.decoder import Decoder
from kws.errors import KwsError
from kws.experiment.settings import Recipe, RunSettings
from kws.lm.texts import Passage, Text
from kws.training import steps as training
from kws.training.dev import DevSet
from kws.training.outside import choose, coverages
from kws.training.steps import Job, train_decoder
from kws.training.systems import with_systems
from kws.training.texts import held_out_text, store_texts, stored_outside, stored_transcripts
from kws.units.settings import PRESETS

TRAIN = ["the old mill stands still", "a red rose is in the garden", "the boys wash the color", "the mill is cold"]
DEV = ["the castle tower is tall", "a red castle stands", "the old tower is still"]
HELPFUL = ["the castle tower stands", "this old tower is tall", "a red castle is in the wood", "the tall tree is still"]
WORD = ("--set", "units=word")


def junk(count=200):
    rng = random.Random(0)
    return [" ".join("".join(rng.choices("abcdeghilmnorstuwy", k=7)) for _ in range(20)) for _ in range(count)]


def corpus(folder, name, lines):
    with (folder / f"{name}.csv").open("w", newline="") as file:
        rows = [(record(folder / f"{name}/{i}.wav", text), text) for i, text in enumerate(lines)]
        csv.writer(file).writerows([("audio", "text"), *rows])
    return folder / f"{name}.csv"


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    """A decoder with transcripts and dev speech."""
    folder = tmp_path_factory.mktemp("base")
    tones = str(tone_decoder(folder / "tones").folder)
    job = Job(folder / "base", corpus(folder, "train", TRAIN), corpus(folder, "dev", DEV), decoder=tones)
    train_decoder(job, load_settings(["units=word"]))
    return Decoder.open(folder / "base")


def chosen(base, *texts, had=()):
    new = [Text.of(text, f"text {i}") for i, text in enumerate(texts)]
    return choose(base, stored_transcripts(base), had, new, DevSet.load(base.folder), Settings())


def test_text_is_weighed_by_what_it_does_for_dev(base):
    choice = chosen(base, junk(), HELPFUL)
    own, useless, helpful = choice.rows
    assert [source.name for source in choice.sources] == ["text 1"]
    assert useless.weight < 0.02 and useless.kept == 0 and useless.words == 4000
    assert helpful.weight > 0.4 and own.weight + helpful.weight == pytest.approx(1)


def test_copies_of_dev_and_of_what_the_decoder_has_are_left_out(base):
    (source,) = chosen(base, [*HELPFUL, DEV[0], "red castle"]).sources
    assert source.sentences == HELPFUL
    assert chosen(base, [*HELPFUL, "red castle"]).sources[0].sentences[-1] == "red castle"
    assert chosen(base, HELPFUL, had=[source]).sources == [source]


def test_coverage_counts_the_words_of_dev(base):
    dev = held_out_text(DevSet.load(base.folder))
    before, after = coverages(base.profile, stored_transcripts(base), [[], [Text.of(HELPFUL)]], dev)
    assert (before.vocabulary, before.oov_rate) == (len(set(" ".join(TRAIN).split())), pytest.approx(5 / 14))
    assert (after.vocabulary, after.oov_rate) == (before.vocabulary + 6, 0)
    assert after.perplexity == pytest.approx(after.shared_perplexity)
    assert after.shared_perplexity < before.shared_perplexity


def test_a_text_adds_only_the_words_that_it_may(base, tmp_path):
    limited = replace(Text.of(HELPFUL), words=frozenset({"castle", "absent"}))
    decoder = with_systems(base, tmp_path / "new", TRAIN, {"word": PRESETS["word"]}, [limited])
    expected = {*" ".join(TRAIN).split(), "castle"}
    assert set(decoder.profile.vocabulary) == expected
    assert decoder.profile.vocabulary[0] == "the"
    assert {spelling.strip() for spelling in decoder.profile.systems["word"].spellings[3:]} == expected
    assert stored_outside(decoder) == [limited]


def test_stored_text_keeps_its_passages_and_damage_is_named(base, tmp_path):
    own = Text("transcripts", (Passage(("a b", "c"), "old mills"), Passage(("d",))))
    store_texts(tmp_path, own, [Text.of(HELPFUL, "zprávy")])
    decoder = replace(base, folder=tmp_path)
    assert (stored_transcripts(decoder), stored_outside(decoder)) == (own, [Text.of(HELPFUL, "zprávy")])
    (tmp_path / "outside/0.txt.gz").write_bytes(b"\x1f\x8b")
    with pytest.raises(KwsError, match=r"0\.txt\.gz: is damaged"):
        stored_outside(decoder)


def test_the_command_reports_before_and_after(base, tmp_path, kws_command):
    (tmp_path / "pages").mkdir()
    (tmp_path / "pages/a.txt").write_text(". ".join(map(str.capitalize, HELPFUL)) + ".", encoding="utf-16")
    done = kws_command(
        "train", "--decoder", base.folder, "--text", tmp_path / "pages", "--out", tmp_path / "new", *WORD
    )
    lines = {line.split()[0]: line.split() for line in done.out.splitlines() if line}
    assert lines["OOV"][2:] == ["35.7%", "0.0%"]
    assert lines["pages"][1:3] == ["21", "21"]
    assert len(lines["Perplexity"]) == len(lines["ATWV"]) == 3
    assert "castle " in Decoder.open(tmp_path / "new").profile.systems["word"].spellings


def test_useless_text_leaves_the_decoder_as_it_was(base, tmp_path, monkeypatch):
    monkeypatch.setattr("kws.training.steps.read_outside", lambda *_: [Text.of(junk(), "junk")])
    job = Job(tmp_path / "new", texts=[tmp_path], decoder=str(base.folder))
    figures = train_decoder(job, load_settings(["units=word"]))
    assert figures["before"] == figures["after"]
    assert Decoder.open(tmp_path / "new").profile == base.profile


def test_a_decoder_without_transcripts_or_dev_takes_text(tmp_path, kws_command):
    tones = tone_decoder(tmp_path / "tones").folder
    (tmp_path / "a.txt").write_text("\n".join(HELPFUL))
    done = kws_command("train", "--decoder", tones, "--text", tmp_path / "a.txt", "--out", tmp_path / "new", *WORD)
    assert "--dev" in done.out
    assert "castle" in Decoder.open(tmp_path / "new").profile.vocabulary
    (tmp_path / "b.txt").write_text("... !!!\n")
    failed = kws_command("train", "--decoder", tones, "--text", tmp_path / "b.txt", "--out", tmp_path / "no", expect=1)
    assert "b.txt" in failed.err.splitlines()[-1]


def test_the_oov_filter_adds_only_words_that_were_heard(base, tmp_path, kws_command):
    (tmp_path / "a.txt").write_text("\n".join([*HELPFUL, "the old mill is in the wood", "the gardener is tall"]))
    train = "train", "--decoder", base.folder, "--text", tmp_path / "a.txt", "--out", tmp_path / "new", *WORD
    train += "--set", "outside.filter=oov", "--set", "outside.share=1"
    assert "outside.indexes" in kws_command(*train, expect=1).err
    audio = record(tmp_path / "talk.wav", "the mill is in the wood")
    kws_command("index", audio, "--index", tmp_path / "index", "--decoder", base.folder, "--set", "speech.detect=false")
    assert "F1" in kws_command(*train, "--set", f"outside.indexes=['{tmp_path / 'index'}']").out
    added = set(Decoder.open(tmp_path / "new").profile.vocabulary) - set(base.profile.vocabulary)
    assert {"wood", "castle"} <= added and "tree" not in added


def test_the_experiment_has_word_error_and_atwv_for_each_sample_and_filter(base, tmp_path, monkeypatch):
    test = corpus(tmp_path, "test", ["the tall tree is in the wood"])
    data = Data(base.folder.with_name("train.csv"), base.folder.with_name("dev.csv"), test, [tmp_path / "test"])
    monkeypatch.setitem(sys.modules, "tone_recipe", SimpleNamespace(prepare=lambda folder: data))
    (tmp_path / "a.txt").write_text("\n".join(HELPFUL))
    settings = RunSettings(
        **vars(load_settings(["units=word", "burst=off", "speech.detect=false"])),
        recipe=Recipe("tones", "en", "tone_recipe"),
        out=str(tmp_path / "exp"),
        decoder=str(base.folder),
        text=[str(tmp_path / "a.txt")],
    )
    results = gandhe.run(settings, tmp_path / "run")
    rates = {label: run["coverage"]["test_oov_rate"] for label, run in results["runs"].items()}
    assert (len(rates), rates["None"], rates["All of it"]) == (6, 3 / 7, 0)
    without, whole = (results["runs"][label] for label in ("None", "All of it"))
    lost = without["figures"]["word_error"]["value"]
    assert lost >= 3 / 7 and whole["figures"]["word_error"]["change"]["value"] == pytest.approx(-lost)
    gain = whole["test"]["all"]["atwv"] - without["test"]["all"]["atwv"]
    assert whole["figures"]["atwv"]["change"]["value"] == pytest.approx(gain)
    assert results["tables"].count("| OOV detection*") == 1
    assert "picks its vocabulary from the test audio" in results["tables"]


@pytest.mark.parametrize(
    ("given", "atwvs", "kept"), [(0.6, [0.5, 0.7], 1.0), (0.6, [0.7, 0.5], 0.6), (0.4, [0.1], 0.4)]
)
def test_dev_chooses_the_weight_of_a_model_with_outside_text(base, tmp_path, monkeypatch, given, atwvs, kept):
    tune, planted = training.tune, iter(atwvs)
    monkeypatch.setattr(training, "tune", lambda *how: (tune(*how)[0], {"all": {"atwv": next(planted)}}))
    units, dev = {"word": PRESETS["word"]}, DevSet.load(base.folder)
    texted = with_systems(base, tmp_path / "texted", stored_transcripts(base), units, [Text.of(HELPFUL)], dev)
    settings = load_settings(["units=word", "burst=off", f"decode.lm_scale={given}"])
    figures = train_decoder(Job(tmp_path / "new", decoder=str(texted.folder)), settings)
    assert (Decoder.open(tmp_path / "new").profile.decode.lm_scale, figures["all"]["atwv"]) == (kept, max(atwvs))
