"""Dialogues spoken by espeak-ng, as a check on a language of which no real speech is at hand."""

import io
import random
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr

from kws.audio.reader import RATE
from kws.decode.decoder import Decoder
from kws.errors import KwsError
from kws.experiment import recipe
from kws.experiment.evaluation import error_rates
from kws.experiment.settings import RunSettings
from kws.experiment.stages import Stages
from kws.experiment.summary import table
from kws.index.snapshot import Snapshot
from kws.text.rules import TextRules

from .data import Data, on_disk, write_table
from .dialogues import read_dialogues

_VARIANTS = ("m1", "m3", "f2", "f4")
_PAUSE = 0.6  # seconds between sentences
_LONGEST = 80  # characters in a sentence, beyond which it is left out


def prepare(folder: Path, minutes: dict[str, float], voice: str, language: str, data: Path | None = None) -> Data:
    """A recording for each dialogue, until each split has its minutes. Voice, pace and pitch vary."""
    data = on_disk(data, "train.jsonl, dev.jsonl, test.jsonl and pool.jsonl")
    if not shutil.which("espeak-ng"):
        raise KwsError("this recipe needs espeak-ng; install it, on Debian with: apt-get install espeak-ng")
    rng = random.Random(0)
    for split in ("train", "dev", "test"):
        (folder / split).mkdir()
        dialogues, rows, seconds = read_dialogues(data / f"{split}.jsonl", TextRules(language), None), [], 0.0
        for number, dialogue in enumerate(rng.sample(dialogues, len(dialogues))):
            if seconds >= 60 * minutes[split]:
                break
            audio, at, clips = folder / split / f"{number}.flac", 0.0, []
            for sentence in (sentence for sentence in dialogue.sentences if len(sentence) <= _LONGEST):
                variant = rng.choice(_VARIANTS)
                clips.append(np.pad(_speak(sentence, f"{voice}+{variant}", rng), (0, round(_PAUSE * RATE))))
                start, at = at, at + len(clips[-1]) / RATE
                rows.append((audio, start, at - _PAUSE, variant, sentence))
                seconds += at - _PAUSE - start
            if clips:
                soundfile.write(audio, np.concatenate(clips), RATE)
        write_table(folder / f"{split}.csv", rows)
    return Data(folder / "train.csv", folder / "dev.csv", folder / "test.csv", sorted(folder.glob("test/*.flac")))


def _speak(sentence: str, voice: str, rng: random.Random) -> np.ndarray:
    manner = ["-v", voice, "-s", str(rng.randint(170, 210)), "-p", str(rng.randint(40, 60)), "-a", "70"]
    spoken = subprocess.run(["espeak-ng", "--stdout", "-b", "1", *manner], input=sentence.encode(), capture_output=True)
    if spoken.returncode or not spoken.stdout:
        raise KwsError(f"espeak-ng cannot speak as {voice}; choose recipe.options.voice from `espeak-ng --voices`")
    samples, rate = soundfile.read(io.BytesIO(spoken.stdout), dtype="float32")
    return soxr.resample(samples, rate, RATE)


def run(settings: RunSettings, folder: Path) -> dict[str, Any]:
    """Train once, then index and search without and with the pool as more text."""
    if "word" not in settings.units:
        raise KwsError("this recipe measures the word system; add it with units=word")
    pool = on_disk(settings.data, "the dialogues") / "pool.jsonl"
    runs: dict[str, dict[str, Any]] = {}
    for name, text in (("transcripts", []), ("pool", [str(pool)])):
        own = replace(settings, text=[*settings.text, *text])
        (folder / name).mkdir()
        runs[name] = recipe.run(own, folder / name) | {
            "word_system": _word_errors(own, Decoder.open(folder / name / "decoder"))
        }
    rows = [
        [
            name,
            *(f"{errors['character_error']:.1%}" for errors in (found, found["word_system"])),
            f"{found['test']['all']['atwv']:.3f}",
            f"{found['test']['unspoken']['found']:.1%}",
        ]
        for name, found in runs.items()
    ]
    header = ["Text", "Character error, network", "With the word model", "Test ATWV", "Unspoken found"]
    return {"synthetic": True, "runs": runs, "tables": table("Synthetic speech (espeak-ng)", [header, *rows])}


def _word_errors(settings: RunSettings, decoder: Decoder) -> dict[str, float]:
    """Of the word system's best path, from the stages that a run has left."""
    stage, rules = Stages(Path(settings.out) / "stages"), TextRules(settings.recipe.language)
    data = recipe.data_stage(stage, settings)
    decoder = replace(decoder, engine=settings.engine, network=settings.network)
    snapshot = Snapshot(recipe.index_stage(stage, data["test_audio"], decoder, settings))
    test = recipe.read_test(data["test"], rules, settings)
    return error_rates(snapshot, test, decoder, decoder.profile.decode, "word")
