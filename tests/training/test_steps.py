"""``kws train`` on a language of tones: its preview, untranscribed speech, and scripts that are learned by sound."""

import json
import shutil
import subprocess

import numpy as np
import pytest
import soundfile
from acoustic import tones
from torches import TORCHRUN, needs_torch_2

from kws.config import load_settings
from kws.corpus.reader import read_corpus
from kws.decode.decoder import Decoder
from kws.text.rules import TextRules
from kws.training import steps
from kws.training.selftest import self_test, write_tones

SMALL = ["model=conformer-small", "model.width=32", "model.blocks=1", "train.epochs=14", "train.batch_seconds=3"]
SMALL += ["train.learning_rate=0.01", "train.augment=false", "train.masking=0", "train.device=cpu"]
SMALL += ["units=word", "tune.keywords=0", "speech.detect=false", "network.threads=1"]


@pytest.fixture
def folder(tmp_path):
    write_tones(tmp_path)
    return tmp_path


def test_the_check_shows_the_corpus_and_trains_nothing(folder, kws_command):
    with (folder / "train.csv").open("a", encoding="utf-8") as table:
        table.write("test.wav,DB abсd!\ntest.wav,...\n")  # with a Cyrillic letter
    before = set(folder.iterdir())
    shown = kws_command("train", folder / "train.csv", "--dev", folder / "dev.csv", "--check").out
    assert "1 empty text" in shown and "train0 " in shown
    assert "U+0441 CYRILLIC SMALL LETTER ES 1 abсd test" in " ".join(shown.split())
    assert set(folder.iterdir()) == before
    assert "--out" in kws_command("train", folder / "train.csv", expect=1).err


def test_fewer_minutes_are_part_of_more_and_leave_dev_alone(folder):
    read = [
        steps.read_corpora(folder / "train.csv", None, TextRules(), load_settings([f"train.minutes={minutes}"]))
        for minutes in (0.1, 0.2, "null")
    ]
    assert set(read[0][0].utterances) < set(read[1][0].utterances) < set(read[2][0].utterances)
    assert 12 <= read[1][0].seconds < 13.2
    assert read[0][1].utterances == read[2][1].utterances


def test_untranscribed_speech_is_labelled_and_kept_only_if_dev_gains(folder, monkeypatch):
    rows = (folder / "train.csv").read_text().splitlines()
    (folder / "few.csv").write_text("\n".join(rows[:37]))
    truth = {u.recording: u.text for u in read_corpus(folder / "train.csv", TextRules()).utterances}
    networks, given, trained_network = [], [], steps.trained_network

    def train(*how):
        given.extend(how[5:])
        networks.append(trained_network(*how))
        return networks[-1]

    monkeypatch.setattr(steps, "trained_network", train)
    job = steps.Job(
        folder / "out", folder / "few.csv", folder / "dev.csv", untranscribed=[*folder.glob("[td]*[0-9].wav")]
    )
    for errors, atwvs, kept in (([0.2, 0.1], [0.5, 0.6], 1), ([0.1, 0.2], [0.5, 0.6], 0), ([0.2, 0.1], [0.6, 0.5], 0)):
        monkeypatch.setattr(steps.Steps, "_dev_atwv", lambda _, decoder, atwvs=atwvs: atwvs[networks.index(decoder)])
        networks.clear()
        monkeypatch.setattr(steps, "dev_error", lambda decoder, errors=errors: errors[networks.index(decoder)])
        steps.train_decoder(job, load_settings(SMALL))
        assert Decoder.open(job.out).profile.network == networks[kept].profile.network
    assert networks[0].profile.network != networks[1].profile.network
    labelled = {given[0].recordings[u.recording].source.name: u.text for u in given[0].utterances}
    assert 5 < len(labelled) < 12 and labelled.keys() <= {f"train{number}" for number in range(36, 48)}
    assert sum(text == truth[name] for name, text in labelled.items()) > len(labelled) / 2


def test_a_keyword_with_a_sign_never_seen_is_found_and_shown_in_its_script(folder, kws_command):
    """The four tones stand for two consonants and two vowels."""
    rng, sounds = np.random.default_rng(0), {"가": "aб", "고": "aδ", "나": "çб", "노": "çδ", " ": " "}

    def record(name, text):
        soundfile.write(folder / name, tones.speak("".join(map(sounds.get, text)), rng), 16000)
        return f"{name},{text}\n"

    texts = [" ".join("".join(rng.choice([*"가고나"], 2)) for _ in "12") for _ in range(50)]
    rows = [record(f"{number}.wav", text) for number, text in enumerate(texts)]
    (folder / "korean.csv").write_text("audio,text\n" + "".join(rows), "utf-8")
    record("new.wav", "가나 노고")
    steps.train_decoder(steps.Job(folder / "out", folder / "korean.csv", language="ko"), load_settings(SMALL))
    whole = "--decoder", folder / "out", "--set", "speech.detect=false"
    kws_command("index", folder / "new.wav", "--index", folder / "index", *whole)
    shutil.rmtree(folder / "out")
    found = kws_command("search", folder / "index", "노고", "--all", "--format", "jsonl").out
    assert any(hit["start"] > 0.4 and hit["context"].startswith("가나") for hit in map(json.loads, found.splitlines()))


@needs_torch_2
def test_a_recipe_trains_on_two_processes(folder):
    (folder / "test").mkdir()
    for path in folder.glob("dev*.wav"):
        shutil.copy(path, folder / "test")
    (folder / "test.csv").write_text((folder / "dev.csv").read_text().replace("\ndev", "\ntest/dev"))
    (work := folder.with_name(f"{folder.name}-work")).mkdir()
    recipe = ["recipe=folder", "recipe.language=und", f"data={folder}", *SMALL, "train.epochs=2", "train.restarts=0"]
    recipe += ["train.max_error=100", f"untranscribed=[{folder}/test.wav]"]
    done = subprocess.run(
        [*TORCHRUN, "-m", "kws", "run", *recipe], cwd=work, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stderr
    assert "on cpu and 1 more" in done.stderr and done.stdout.count("| Run") == 1


@needs_torch_2
def test_the_self_test_passes_in_mixed_precision_and_says_when_there_is_no_gpu(kws_command, monkeypatch):
    findings = list(self_test("cpu", "bfloat16"))
    assert [finding.state for finding in findings] == ["works", "not tried", "works"], findings
    assert "bfloat16" in findings[0].note
    monkeypatch.setattr("torch.cuda.is_available", lambda: False)
    assert "no CUDA device" in kws_command("doctor", "--gpu", expect=1).out
