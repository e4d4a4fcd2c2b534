"""Dialogues spoken by espeak-ng, for a language of which no real speech is at hand."""

import io
import random
import shutil
import subprocess
from pathlib import Path

import numpy as np
import soundfile
import soxr

from kws.audio.reader import RATE
from kws.errors import KwsError
from kws.text.rules import TextRules

from .data import Data, on_disk, write_table
from .dialogues import read_dialogues

_VARIANTS = ("m1", "m3", "f2", "f4")
_PAUSE = 0.6  # seconds between sentences
_LONGEST = 80  # characters in a sentence, beyond which it is left out


def prepare(folder: Path, minutes: dict[str, float], voice: str, language: str, data: Path | None = None) -> Data:
    """A recording for each dialogue, until each split has its minutes. Voice, pace and pitch vary."""
    data = on_disk(data, "train.jsonl, dev.jsonl and test.jsonl")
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
