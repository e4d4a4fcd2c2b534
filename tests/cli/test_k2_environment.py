"""The commands in the environment that scripts/install-k2 makes, whose torch and NumPy may be years older."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
from acoustic import tones

from kws.acoustic.sequence import Mmi
from kws.decode.k2_engine import K2Engine

pytestmark = pytest.mark.k2

SMALL = ["model.width=32", "model.blocks=1", "model.dropout=0.1", "train.restarts=0", "burst=off", "engine=k2"]


@pytest.fixture
def train(kws_command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tones.write_corpus(tmp_path)
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    quick = [f"train.{key}={value}" for key, value in tones.QUICK.items()]
    command = "train", "train.csv", "--dev", "dev.csv", "--out", "decoder"
    yield lambda *settings: kws_command(*command, *overrides(*SMALL, *quick, *settings))
    torch.set_num_threads(threads)


def overrides(*settings):
    return [part for setting in settings for part in ("--set", setting)]


def counted(monkeypatch, owner, name):
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(1) or method(*arguments))
    return calls


def test_a_conformer_is_trained_from_scratch_and_exported(train):
    train("model=conformer", "model.loss=k2-ctc", "train.epochs=1", "train.max_error=100", "units=none")
    assert Path("decoder/network.onnx").is_file()


def test_boosted_mmi_on_cached_features_then_indexing_and_searching(train, kws_command, monkeypatch):
    tones.save_encoder(Path("tiny").absolute(), "Whisper")
    steps = counted(monkeypatch, Mmi, "__call__")
    train("model=whisper", "model.encoder=tiny", "model.loss=bmmi", "train.epochs=8")
    assert len(steps) > 20

    batches = counted(monkeypatch, K2Engine, "decode")
    soundfile.write("new.wav", tones.speak("aб δçб бa", np.random.default_rng(1)), 16000)
    settings = overrides("engine=k2", "speech.detect=false")
    kws_command("index", "new.wav", "--index", "index", "--decoder", "decoder", *settings)
    assert batches
    hits = kws_command("search", "index", "δçб", "çδa", "--format", "jsonl").out
    assert [json.loads(line)["keyword"] for line in hits.splitlines()] == ["δçб"]
    assert not any('"engine"' in path.read_text() for path in Path().glob("*/*.json"))
