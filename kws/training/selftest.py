"""``kws doctor --gpu``: train, export and index a made-up language of tones, through the commands themselves."""

import json
import logging
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile

from kws.audio.reader import RATE
from kws.decode.network import has_gpu
from kws.errors import KwsError
from kws.installation import BROKEN, Finding
from kws.storage import read_json
from kws.training.systems import TRAINING_FILE

log = logging.getLogger(__name__)

_HERTZ = {"a": 300, "b": 600, "c": 1100, "d": 1900, " ": 3200}
_KEYWORD = "abcd"
_MOST_ERROR = 0.3  # on dev, where a working machine makes next to none
_PATIENCE = 900  # seconds for a command, since processes that cannot reach each other wait for hours
_SMALL = ["model=conformer-small", "model.width=32", "model.blocks=1", "units=none", "tune.keywords=0"]
_SMALL += ["train.epochs=16", "train.batch_seconds=3", "train.learning_rate=0.01", "train.augment=false"]
_SMALL += ["train.masking=0", f"train.max_error={_MOST_ERROR}"]


def self_test(device: str = "cuda", precision: str = "auto") -> Iterator[Finding]:
    import torch

    if device == "cuda" and not torch.cuda.is_available():
        yield Finding("GPU", BROKEN, "torch finds no CUDA device, so there is nothing to test")
        return
    processes = torch.cuda.device_count() if device == "cuda" else 1
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_tones(folder)
        settings = _sets([*_SMALL, f"train.device={device}", f"train.precision={precision}"])
        train = ["-m", "kws", "train", "train.csv", "--dev", "dev.csv", *settings, "--out"]
        yield (trained := _training("training and export", folder, [*train, "one"]))
        if processes > 1:
            torchrun = ["-m", "torch.distributed.run", "--standalone", f"--nproc-per-node={processes}"]
            longer = _sets([f"train.epochs={16 * processes}"])  # so that there are as many steps
            yield _training(f"{processes} processes", folder, [*torchrun, *train[:-1], *longer, "--out", "several"])
        else:
            yield Finding("several processes", "not tried", "that takes two GPUs")
        if not trained.broken:
            yield _indexing(folder)


def write_tones(folder: Path) -> None:
    """Write ``train.csv`` and ``dev.csv`` with their recordings, and ``test.wav``, in which the keyword is said."""
    rng = np.random.default_rng(0)

    def record(name: str, text: str) -> str:
        times = (np.arange(rng.integers(1200, 1600)) / RATE for _ in text)
        tones = [np.sin(2 * np.pi * _HERTZ[c] * t) * np.hanning(len(t)) for c, t in zip(text, times, strict=True)]
        sound = np.pad(0.3 * np.concatenate(tones), RATE // 10)
        soundfile.write(folder / f"{name}.wav", sound + rng.normal(0, 1e-3, len(sound)), RATE)
        return f"{name}.wav,{text}\n"

    for split, count in (("train", 48), ("dev", 8)):
        texts = (
            " ".join("".join(rng.permutation([*_KEYWORD])[: rng.integers(2, 5)]) for _ in "12") for _ in range(count)
        )
        rows = [record(f"{split}{number}", text) for number, text in enumerate(texts)]
        (folder / f"{split}.csv").write_text("audio,text\n" + "".join(rows))
    record("test", f"db {_KEYWORD} ca")


def _training(part: str, folder: Path, command: Sequence[str]) -> Finding:
    log.info("Testing %s", part)
    try:
        _python(folder, command)
    except KwsError as error:
        return Finding(part, BROKEN, str(error))
    used = read_json(folder / command[-1] / TRAINING_FILE)
    note = f"on {used['train']['device']} in {used['train']['precision']}, to a dev error of {used['dev_error']:.0%}"
    return Finding(part, "works", note)


def _indexing(folder: Path) -> Finding:
    log.info("Testing indexing")
    index = ["index", "test.wav", "--decoder", "one", "--index", "index", *_sets(["speech.detect=false"])]
    try:
        _python(folder, ["-m", "kws", *index])
        hits = _python(folder, ["-m", "kws", "search", "index", _KEYWORD, "--all", "--format", "jsonl"])
    except KwsError as error:
        return Finding("indexing", BROKEN, str(error))
    if not any(0.2 < json.loads(hit)["start"] < 0.6 for hit in hits.splitlines()):
        return Finding("indexing", BROKEN, "the keyword was not found where it was said")
    return Finding("indexing", "works", "on the GPU" if has_gpu() else "on the CPU only; the GPU needs onnxruntime-gpu")


def _sets(settings: Sequence[str]) -> list[str]:
    return [part for setting in settings for part in ("--set", setting)]


def _python(folder: Path, arguments: Sequence[str]) -> str:
    """The output of a command. If it fails, the error has the line that best says why."""
    try:
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=folder,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PATIENCE,
        )
    except subprocess.TimeoutExpired:
        raise KwsError(f"it did not end in {_PATIENCE // 60} minutes") from None
    if done.returncode:
        lines = done.stderr.strip().splitlines() or [f"exit code {done.returncode}"]
        raise KwsError(next((line for line in lines if line.startswith("kws: ") or "Error: " in line), lines[-1]))
    return done.stdout
