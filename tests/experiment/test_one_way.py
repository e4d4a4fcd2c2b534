"""``kws run`` makes the decoder that ``kws train`` makes, and no run can harm another."""

import json
import logging
import re
import sys
from dataclasses import replace
from types import SimpleNamespace

import pytest
from acoustic import tones
from kws.recipes.data import Data, write_table
from tone_decoder import record, tone_decoder

from kws.archive import Archive
from kws.audio.sources import find_sources
from kws.config import load_settings
from kws.decode import decoder as decoders
from kws.errors import KwsError
from kws.experiment import recipe
from kws.experiment.settings import Recipe, RunSettings
from kws.indexing import index_recordings
from kws.report.hits import render
from kws.text.keywords import read_keywords
from kws.training.steps import Job, train_decoder
from kws.training.systems import link_or_copy

QUICK = ["units=word", "burst=off", "speech.detect=false", "tune.keywords=40"]
BRIEF = ["model=conformer-small", "model.width=16", "model.blocks=1", "train.epochs=1", "train.restarts=0"]
BRIEF += ["train.max_error=100", "train.augment=false", "train.device=cpu"]
SENTENCES = ["the old mill stands still", "a red rose is in the garden", "the mill is cold"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a recipe of the given data into ``tmp_path/run``."""

    def run(data, overrides, **fields):
        monkeypatch.setitem(sys.modules, "given_recipe", SimpleNamespace(prepare=lambda folder: data))
        chosen = vars(load_settings([*QUICK, *overrides]))
        settings = RunSettings(**chosen, recipe=Recipe("", "en", "given_recipe"), out=str(tmp_path / "exp"), **fields)
        return recipe.run(settings, tmp_path / "run")

    return run


@pytest.fixture(scope="module")
def untrained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tones")
    tones.write_corpus(folder)
    return Data(folder / "train.csv", folder / "dev.csv", folder / "dev.csv", sorted(folder.glob("dev*.wav")))


def spoken(folder, sentences):
    rows = [(record(folder / f"audio/{i}.wav", text), 0, None, "", text) for i, text in enumerate(sentences)]
    table = write_table(folder / "table.csv", rows)
    return Data(table, table, table, [folder / "audio"])


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_both_commands_train_the_same_decoder(tmp_path, run, untrained):
    (tmp_path / "a.txt").write_text("aб çδ aбç\nδa бç aδб\n", "utf-8")
    overrides = [*BRIEF, "outside.least_weight=0"]
    run(untrained, overrides, text=[str(tmp_path / "a.txt")])
    job = Job(tmp_path / "trained", untrained.train, untrained.dev, [tmp_path / "a.txt"], "en")
    train_decoder(job, load_settings([*QUICK, *overrides]))
    assert contents(tmp_path / "run/decoder") == contents(job.out)
    used = json.loads((job.out / "training.json").read_text())
    assert (used["model"]["finetune"], used["train"]["device"], used["train"]["precision"]) == (True, "cpu", "float32")


def test_both_commands_keep_a_given_decoders_texts_and_obey_the_network_settings(tmp_path, run, monkeypatch):
    data, settings = spoken(tmp_path, SENTENCES), ["network.precision=float32", "network.threads=1"]
    (tmp_path / "a.txt").write_text("the garden is old\na rose stands in the castle\n")
    first = Job(tmp_path / "first", texts=[tmp_path / "a.txt"], decoder=str(tone_decoder(tmp_path / "tones").folder))
    train_decoder(first, load_settings(QUICK))
    opened, open_network = [], decoders.open_network
    monkeypatch.setattr(decoders, "open_network", lambda *how: opened.append(vars(how[2])) or open_network(*how))
    settings.append("outside.least_weight=0")
    run(data, settings, decoder=str(first.out))
    job = Job(tmp_path / "trained", data.train, data.dev, (), "en", str(first.out))
    train_decoder(job, load_settings([*QUICK, *settings]))
    assert contents(tmp_path / "run/decoder") == contents(job.out)
    assert "castle" in decoders.Decoder.open(job.out).profile.vocabulary
    assert opened == [{"precision": "float32", "threads": 1}] * 3  # dev twice, and the test audio


def test_the_reference_keeps_utterances_too_long_to_train_on(tmp_path, run):
    data = spoken(tmp_path, [*SENTENCES, "the old mill is in the garden and a red rose stands still"])
    given = str(tone_decoder(tmp_path / "tones").folder)
    figures = run(data, ["corpus.longest=3", "tune.keywords=0"], decoder=given)["test"]
    assert (figures["false_alarms"], figures["all"]["stwv"]) == (0, 1)


def test_without_training_a_run_finds_what_index_and_search_find(tmp_path, run):
    data, given = spoken(tmp_path, SENTENCES), str(tone_decoder(tmp_path / "tones").folder)
    (tmp_path / "keywords.txt").write_text("mill\ngarden\nwasted\n")
    (tmp_path / "decoys.txt").write_text("red rose\nyellow dog\n")  # the first is spoken, so that one has a hit
    data = replace(data, train=None, keywords=tmp_path / "keywords.txt", decoys=tmp_path / "decoys.txt")
    figures = run(data, [], decoder=given, fast=True)["test"]
    assert figures["analysis"]["values"] == {"mill": 1, "garden": 1}
    assert (figures["unspoken"], figures["decoys"]) == ({"keywords": 1, "found": 0}, {"keywords": 2, "found": 0.5})
    index_recordings(find_sources(data.test_audio), tmp_path / "index", given, "en", ["speech.detect=false"], fast=True)
    listed = read_keywords(data.keywords)
    expected = render(list(Archive(tmp_path / "index").for_scoring().search(listed, True)), listed, "kwslist")
    assert re.findall("<kw .*", (tmp_path / "run/kwslist.xml").read_text()) == re.findall("<kw .*", expected)
    assert not list(tmp_path.glob("exp/stages/train-*"))


def test_raising_the_greatest_error_exports_what_was_trained(run, untrained, caplog):
    with pytest.raises(KwsError, match=r"raise train\.max_error"):
        run(untrained, [*BRIEF, "train.max_error=0"])
    caplog.set_level(logging.INFO)
    run(untrained, BRIEF)
    assert "holds this model already" in caplog.text
    with pytest.raises(KwsError, match=r"raise train\.max_error"):
        run(untrained, [*BRIEF, "train.max_error=0"])


def test_a_run_into_the_same_folder_changes_no_finished_stage(tmp_path, run, untrained):
    run(untrained, [*BRIEF, "tune.keywords=0"])
    before, first = contents(tmp_path / "exp"), contents(tmp_path / "run/decoder")
    run(untrained, [*BRIEF, "tune.keywords=0", "train.seed=1"])
    assert before.items() <= contents(tmp_path / "exp").items()
    assert contents(tmp_path / "run/decoder")["network.onnx"] != first["network.onnx"]


def test_a_shared_file_is_never_written_through(tmp_path):
    for name in ("ours", "theirs"):
        (tmp_path / name).write_text(name)
    link_or_copy(tmp_path / "theirs", tmp_path / "link")
    with pytest.raises(FileExistsError):
        link_or_copy(tmp_path / "ours", tmp_path / "link")
    assert (tmp_path / "theirs").read_text() == "theirs"
