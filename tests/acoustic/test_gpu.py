"""What training does on GPUs and clusters, as far as mocks and the meta device can show."""

import subprocess
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import torch
from acoustic import tones
from torches import needs_torch_2

from kws.acoustic import clips, cluster, trainer, training
from kws.acoustic.cluster import Cluster, join_cluster
from kws.acoustic.export import OneClip
from kws.acoustic.model import AcousticModel, build_encoder, build_head
from kws.acoustic.settings import ModelSettings, TrainSettings
from kws.config import load_settings
from kws.corpus.corpus import CorpusAudio
from kws.text.alphabet import Alphabet
from kws.training.network import trained_network
from kws.training.stages import Stages

BRIEF = TrainSettings(**{**tones.QUICK, "epochs": 2, "restarts": 0, "max_error": 100.0, "precision": "auto"})


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("KWS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(training, "export_network", lambda *_: None)


@pytest.fixture(scope="module")
def corpora(tmp_path_factory):
    return tones.write_corpus(tmp_path_factory.mktemp("tones"))


@pytest.fixture
def two_gpus(monkeypatch):
    """An Ampere and a Volta."""
    cuda = {"is_available": lambda: True, "device_count": lambda: 2, "set_device": lambda device: None}
    cuda["get_device_capability"] = lambda device: [(8, 0), (7, 0)][device.index]
    monkeypatch.setattr(cluster, "torch", SimpleNamespace(cuda=SimpleNamespace(**cuda), device=torch.device))


@pytest.mark.parametrize("family", ["Whisper", pytest.param("Wav2Vec2", marks=needs_torch_2), "Wav2Vec2Bert", None])
def test_no_tensor_stays_behind_on_the_cpu(tmp_path, family, monkeypatch):
    settings = ModelSettings(str(tmp_path), width=16) if family else tones.CONFORMER
    if family:
        tones.save_encoder(tmp_path, family)
    encoder = build_encoder(settings, 0.1)
    model = AcousticModel(encoder, build_head(encoder, 7, settings, 0.1)).to("meta").train()
    monkeypatch.setattr(torch, "autocast", lambda *_, **__: ExitStack())  # it knows no meta device
    ours = [part for part in model.modules() if type(part).__module__.startswith("kws.")]
    assert not [value for part in ours for value in vars(part).values() if torch.is_tensor(value)]
    assert OneClip(model)(torch.zeros(1, 8000, device="meta")).is_meta


@pytest.mark.usefixtures("two_gpus")
def test_trainings_spread_over_the_gpus_each_in_its_own_precision(monkeypatch):
    with join_cluster("auto", "auto") as first:
        with join_cluster("auto", "auto") as second, join_cluster("auto", "auto") as third:
            assert [str(one.device) for one in (first, second, third)] == ["cuda:0", "cuda:1", "cuda:0"]
            assert (first.precision, second.precision) == ("bfloat16", "float16")
        with join_cluster("auto", "auto") as later:
            assert later.device == second.device
    monkeypatch.setenv("LOCAL_RANK", "1")
    with join_cluster("auto", "auto") as launched:
        assert launched.device == second.device


def test_a_network_trained_without_a_gpu_is_not_taken_for_one_trained_with_it(corpora, tmp_path, request):
    class Recorded(Stages):
        def __call__(self, name, inputs, make, resume=False):
            raise LookupError(self.folder(name, inputs))

    def folder():
        with pytest.raises(LookupError) as asked:
            trained_network(Recorded(tmp_path), *corpora, "und", load_settings())
        return asked.value.args

    without = folder()
    assert folder() == without
    request.getfixturevalue("two_gpus")
    assert folder() != without
    assert training.resolved(ModelSettings(), TrainSettings())[0].finetune


@pytest.mark.skipif(not hasattr(torch.amp, "GradScaler"), reason="this torch scales gradients only on a GPU")
def test_a_run_begun_without_loss_scaling_resumes_with_it(corpora, tmp_path, monkeypatch, caplog):
    def save_and_stop(self, checkpoint, save=trainer.Trainer.save):
        save(self, checkpoint)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(trainer.Trainer, "save", save_and_stop)
        training.train_network(*corpora, tmp_path, tmp_path, tones.CONFORMER, BRIEF)
    monkeypatch.setattr(Cluster, "scaler", lambda _: torch.amp.GradScaler("cpu"))
    caplog.set_level("INFO")
    assert training.train_network(*corpora, tmp_path, tmp_path, tones.CONFORMER, BRIEF)
    assert "Resuming at step" in caplog.text and "Training a Conformer from scratch" in caplog.text


def test_slow_saving_does_not_come_after_every_step(corpora, tmp_path, monkeypatch):
    saves = []  # on a clock that only saving moves, by five minutes each time
    monkeypatch.setattr(trainer, "time", SimpleNamespace(monotonic=lambda: 300.0 * len(saves)))
    monkeypatch.setattr(trainer, "_ROUNDS", 3)
    monkeypatch.setattr(trainer.Trainer, "save", lambda *_: saves.append(1))
    training.train_network(*corpora, tmp_path, tmp_path, tones.CONFORMER, BRIEF)
    assert len(saves) == 3 + 1


@pytest.mark.parametrize("large", [False, True])
def test_audio_is_read_once_to_start_and_a_large_corpus_not_at_all(corpora, monkeypatch, large):
    reads, samples, train = [], CorpusAudio.samples, corpora[0]
    monkeypatch.setattr(CorpusAudio, "samples", lambda *how: reads.append(1) or samples(*how))
    monkeypatch.setattr(clips, "_HELD", 0 if large else clips._HELD)
    how = train, "train", Alphabet.of(u.text for u in train.utterances), build_encoder(tones.CONFORMER), False
    first, again = clips.read_clips(*how), clips.read_clips(*how)
    assert len(reads) == (0 if large else len(train.utterances))
    assert [(clip.key, clip.length) for clip in first] == [(clip.key, clip.length) for clip in again]
    assert len(again[0].read()) <= again[0].length


def test_the_slurm_launcher_queues_a_job_again_and_has_cores_for_the_readers(tmp_path):

    command = [sys.executable, "-m", "kws", "run", "recipe=czech", "hydra/launcher=slurm", "--cfg", "hydra"]
    shown = subprocess.run([*command, "-p", "hydra.launcher"], capture_output=True, text=True, check=True).stdout
    values = dict(line.split(": ", 1) for line in shown.splitlines() if ": " in line)
    assert values["_target_"].endswith("SlurmLauncher")
    assert int(values["max_num_timeout"]) > 0 and int(values["cpus_per_task"]) > trainer._GPU_READERS
