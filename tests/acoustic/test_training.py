import json
import logging
import os
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import torch
from acoustic import tones
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torches import TORCHRUN, needs_torch_2

from kws.acoustic import batches, schedule, trainer, training
from kws.acoustic.evaluation import best_path
from kws.acoustic.features import FeatureCache
from kws.acoustic.losses import LOSSES, ctc
from kws.acoustic.settings import ModelSettings, TrainSettings
from kws.corpus import spool
from kws.decode.network import Network
from kws.errors import KwsError
from kws.score.error_rate import character_error_rate
from kws.text.alphabet import Alphabet

BRIEF = {"epochs": 1, "restarts": 0, "max_error": 100.0}


@pytest.fixture(autouse=True)
def _own_cache_and_one_thread(tmp_path, monkeypatch):
    monkeypatch.setenv("KWS_CACHE", str(tmp_path / "cache"))
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(threads)


@pytest.fixture
def no_export(monkeypatch):
    monkeypatch.setattr(training, "export_network", lambda *_: None)


@pytest.fixture(scope="module")
def corpora(tmp_path_factory):
    return tones.write_corpus(tmp_path_factory.mktemp("tones"))


@pytest.fixture(scope="module")
def whisper(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whisper")
    tones.save_encoder(folder, "Whisper")
    return ModelSettings(str(folder), width=32, blocks=1, dropout=0.1)


def train(corpora, folder, model, **settings):
    settings = TrainSettings(**{**tones.QUICK, **settings})
    return training.train_network(*corpora, folder / "out", folder / "work", model, settings)


def weights(folder):
    return torch.load(folder / "work/checkpoint.pt", weights_only=True)["weights"]


def same(first, second):
    return first.keys() == second.keys() and all(torch.equal(first[name], second[name]) for name in first)


@pytest.mark.parametrize("kind", ["frozen", "conformer"])
def test_the_exported_network_reads_new_and_longer_speech(corpora, whisper, tmp_path, kind):
    model = whisper if kind == "frozen" else tones.CONFORMER
    trained = train(corpora, tmp_path, model, augment=True, epochs=8 if kind == "frozen" else 18, restarts=0)
    assert trained.dev_error < 0.1
    assert (trained.info.letters, trained.info.frame_seconds) == ("açδб", 0.02)
    text = "aδб çбa δa бçδa aç δçб"
    samples = tones.speak(text, np.random.default_rng(5))
    log_probs = Network(tmp_path / "out/network.onnx")(samples)
    assert character_error_rate([text], [best_path(torch.tensor(log_probs), Alphabet(trained.info.letters))]) < 0.1
    assert abs(len(log_probs) - len(samples) / 320) <= 1
    curves = EventAccumulator(str(tmp_path / "work/tensorboard/attempt-1")).Reload()
    assert curves.Scalars("dev/error")[0].value > curves.Scalars("dev/error")[-1].value


@needs_torch_2
@pytest.mark.parametrize("family", ["Whisper", "Wav2Vec2", "Wav2Vec2Bert"])
def test_fine_tuning_moves_the_encoder_in_mixed_precision(corpora, tmp_path, family):
    before = tones.save_encoder(tmp_path / "encoder", family).state_dict()
    model = ModelSettings(str(tmp_path / "encoder"), finetune=True, width=16, blocks=1)
    train(corpora, tmp_path, model, precision="bfloat16", augment=True, **BRIEF)
    name = next(name for name in weights(tmp_path) if name.endswith(("q_proj.weight", "linear_q.weight")))
    moved = weights(tmp_path)[name] - next(
        value for name, value in before.items() if name.endswith(("q_proj.weight", "linear_q.weight"))
    )
    assert 0 < moved.abs().max() < 2e-3  # at the encoder's own, slow rate
    assert not (tmp_path / "cache/features").exists()


@pytest.mark.usefixtures("no_export")
def test_an_interrupted_run_ends_with_the_same_model(corpora, whisper, tmp_path, monkeypatch):
    steps, stops = [], set()

    def loss(*arguments):
        steps.append(1)
        if len(steps) in stops:
            raise KeyboardInterrupt
        return ctc(*arguments)

    monkeypatch.setitem(LOSSES, "counted", loss)
    model, settings = replace(whisper, loss="counted"), {**BRIEF, "epochs": 3}
    train(corpora, tmp_path / "whole", model, **settings)
    total = len(steps)
    stops.update([total + 1, total + 12, 2 * total])  # before any checkpoint, midway, and while averaging
    monkeypatch.setattr(FeatureCache, "_start", None)  # the features are not computed again either
    for _ in stops:
        with pytest.raises(KeyboardInterrupt):
            train(corpora, tmp_path, model, **settings)
    train(corpora, tmp_path, model, **settings)
    assert same(weights(tmp_path), weights(tmp_path / "whole"))
    assert len(steps) < 2 * total + 12

    steps.clear()
    stops.clear()
    train(corpora, tmp_path, model, **settings)
    assert not steps
    train(corpora, tmp_path, model, **settings, seed=1)
    assert len(steps) > total - 5 and not same(weights(tmp_path), weights(tmp_path / "whole"))


@pytest.mark.usefixtures("no_export")
@pytest.mark.parametrize("frozen", [True, False])
def test_a_corpus_on_disk_resumes_to_the_same_model_with_forked_readers(
    corpora, whisper, tmp_path, monkeypatch, frozen
):
    def save_and_stop(self, checkpoint, save=trainer.Trainer.save):
        save(self, checkpoint)
        if checkpoint.position.step > 5:
            raise KeyboardInterrupt

    monkeypatch.setattr(spool, "MOST_HELD", 10)
    monkeypatch.setattr(batches, "_BUFFER", 10)
    monkeypatch.setattr(schedule, "_MOST_REGROUPED", 10)
    corpora = [corpus.subset(corpus.utterances) for corpus in corpora]
    model, settings = whisper if frozen else tones.CONFORMER, {**BRIEF, "epochs": 2, "augment": True}
    train(corpora, tmp_path / "whole", model, **settings)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(trainer.Trainer, "save", save_and_stop)
        train(corpora, tmp_path, model, **settings)
    monkeypatch.setattr(trainer, "_readers", lambda device: 2)
    train(corpora, tmp_path, model, **settings)
    assert not isinstance(corpora[0].utterances, list) and same(weights(tmp_path), weights(tmp_path / "whole"))


@pytest.mark.usefixtures("no_export")
def test_other_data_or_a_damaged_checkpoint_starts_afresh(corpora, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    train(corpora, tmp_path, tones.CONFORMER, **BRIEF)
    fewer = corpora[0].subset(corpora[0].utterances[:3]), corpora[1]
    train(fewer, tmp_path, tones.CONFORMER, **BRIEF)
    assert "other data or settings" in caplog.text
    (tmp_path / "work/checkpoint.pt").write_bytes(b"PK")
    train(fewer, tmp_path, tones.CONFORMER, **BRIEF)
    assert "is damaged" in caplog.text


@pytest.mark.usefixtures("no_export")
def test_a_run_that_does_not_learn_is_restarted(corpora, whisper, tmp_path, caplog):
    assert train(corpora, tmp_path, whisper, learning_rate=1.0).dev_error < 0.2
    assert "not learning" in caplog.text


def test_a_model_that_never_learns_is_not_exported(whisper, tmp_path):
    mislabelled = tones.write_corpus(tmp_path, mislabelled=True)
    with pytest.raises(KwsError, match="failed to learn"):
        train(mislabelled, tmp_path, whisper, epochs=2, max_error=0.4)
    assert len(list((tmp_path / "work/tensorboard").iterdir())) == 3
    assert not (tmp_path / "out").exists()


@pytest.mark.usefixtures("no_export")
@pytest.mark.parametrize("floor", [1e-3, 2e-2])
def test_clips_with_long_silent_or_noisy_edges_are_learned(whisper, tmp_path, floor):
    corpora = tones.write_corpus(tmp_path, edges=3.0, floor=floor)
    gently = {"epochs": 24, "learning_rate": 0.003}  # at the other tests' pace, success in noise depends on the seed
    assert train(corpora, tmp_path, whisper, batch_seconds=4.0, restarts=0, **gently).dev_error < 0.1


@pytest.mark.usefixtures("no_export")
def test_more_labels_than_frames_is_skipped_and_counted(corpora, tmp_path, caplog):
    first, *others = corpora[0].utterances
    repeats = replace(first, text="a" * round(first.seconds * 50 * 0.7))  # fits only without the blanks between them
    foreign = replace(corpora[1].utterances[0], text="aж")
    train((corpora[0].subset([repeats, *others]), corpora[1].subset([foreign])), tmp_path, tones.CONFORMER, **BRIEF)
    assert "train: 1 with more labels than frames" in caplog.text
    assert all(tensor.isfinite().all() for tensor in weights(tmp_path).values())
    with pytest.raises(KwsError, match="no utterance can be used"):
        train((corpora[0].subset([repeats]), corpora[1]), tmp_path, tones.CONFORMER)


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        ({"loss": "nowhere:loss"}, {}, "model.loss"),
        ({"width": 30}, {}, "model.width"),
        ({"layers": [3]}, {}, "model.layers"),
        ({}, {"epochs": 0}, "train.epochs"),
        ({}, {"precision": "int8"}, "train.precision"),
    ],
)
def test_bad_settings_are_named(corpora, whisper, tmp_path, model, settings, message):
    with pytest.raises(KwsError, match=message):
        train(corpora, tmp_path, replace(whisper, **model), **settings)


@needs_torch_2
def test_two_processes_train_one_model(whisper, tmp_path):
    tones.write_corpus(tmp_path)
    model = {name: value for name, value in vars(whisper).items() if name != "mmi"}
    arguments = [tones.__file__, tmp_path, json.dumps(model), json.dumps({**tones.QUICK, "epochs": 10})]
    environment = {**os.environ, "OMP_NUM_THREADS": "1"}
    done = subprocess.run([*TORCHRUN, *arguments], capture_output=True, text=True, env=environment, timeout=900)
    assert done.returncode == 0, done.stderr
    error, other = sorted(line.split()[1] for line in done.stdout.splitlines() if line.startswith("result"))
    assert float(error) < 0.1 and other == "None"
    assert same(*(torch.load(tmp_path / f"rank{rank}.pt", weights_only=True) for rank in (0, 1)))
    assert (tmp_path / "out/network.onnx").exists()
