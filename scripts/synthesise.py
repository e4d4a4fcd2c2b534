"""Make the synthetic English speech that the project uses.

    python scripts/synthesise.py sample FILE                the recording in tests/fixtures/synthetic.flac
    python scripts/synthesise.py dev FOLDER AN4_FOLDER      the corpus on which the English defaults are tuned

Needs piper-tts, huggingface-hub, soundfile and soxr from PyPI, and for `dev` Debian's espeak-ng and fortunes.
Both Piper voices were trained on public-domain recordings.
"""

import csv
import io
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import onnxruntime
import soundfile
import soxr
from huggingface_hub import hf_hub_download
from piper import PiperVoice, SynthesisConfig

RATE = 16000
SAMPLE = [
    "Good morning, and welcome to the harbour archive.",
    "Doctor Kowalski recorded forty two interviews with the fishermen.",
    "One of them remembers the night when the lighthouse went dark.",
    "The lighthouse keeper rowed back to the harbour before sunrise.",
]
TOPICS = ["people", "science", "literature", "politics", "food", "law", "medicine", "sports", "work", "computers"]
ACCENTS = ["en-us", "en-gb-scotland+f3", "en-029", "en-gb-x-rp+f2", "en-gb-x-gbclan+m3"]

Voice = Callable[[str, np.random.Generator], np.ndarray]


def piper(name: str, careless: bool) -> Voice:
    """A Piper voice. A careless one varies its pace and the size of its speaker, and slurs."""
    stem = f"en/en_US/{name}/medium/en_US-{name}-medium.onnx"
    hf_hub_download("rhasspy/piper-voices", f"{stem}.json")
    voice = PiperVoice.load(hf_hub_download("rhasspy/piper-voices", stem))

    def speak(text: str, rng: np.random.Generator) -> np.ndarray:
        style = SynthesisConfig(length_scale=rng.uniform(0.7, 1.0), noise_scale=0.85) if careless else None
        audio = np.concatenate([chunk.audio_float_array for chunk in voice.synthesize(text, style)])
        return soxr.resample(audio, voice.config.sample_rate * (rng.uniform(0.88, 1.12) if careless else 1), RATE)

    return speak


def espeak(text: str, rng: np.random.Generator) -> np.ndarray:
    command = ["espeak-ng", "-v", str(rng.choice(ACCENTS)), "--stdin", "--stdout"]
    audio, rate = soundfile.read(io.BytesIO(subprocess.run(command, input=text.encode(), capture_output=True).stdout))
    return soxr.resample(audio, rate, RATE)


def degrade(audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Put speech in a room, in noise or through the telephone band, each with even odds."""
    if rng.random() < 0.5:
        echo = rng.normal(0, 0.025, RATE // 4) * np.exp(-np.arange(RATE // 4) / (RATE * rng.uniform(0.02, 0.06)))
        audio = audio + np.convolve(audio, echo)[: len(audio)]
    if rng.random() < 0.5:
        audio = audio + rng.normal(0, audio.std() * 10 ** (-rng.uniform(10, 25) / 20), len(audio))
    if rng.random() < 0.5:
        audio = soxr.resample(soxr.resample(audio, RATE, 8000), 8000, RATE)
    return 0.5 * audio / np.abs(audio).max()


def sentences(rng: np.random.Generator) -> Iterator[str]:
    text = " ".join(Path("/usr/share/games/fortunes", topic).read_text(errors="replace") for topic in TOPICS)
    found = re.findall(r"(?<=[.%] )[A-Z][a-z]*(?:,? [A-Za-z][a-z]*){7,18}\.", " ".join(text.split()))
    yield from rng.permutation(sorted(set(found)))


def write_dev(folder: Path, an4: Path, rng: np.random.Generator) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    lines = sentences(rng)
    voices = [("ljspeech", piper("ljspeech", True), 70), ("john", piper("john", True), 70), ("espeak", espeak, 40)]
    clips = [
        (name, text, speak(text, rng)) for name, speak, n in voices for _, text in zip(range(n), lines, strict=False)
    ]
    with (an4 / "train.csv").open(newline="") as file:
        clips += [("an4", row["text"], soundfile.read(an4 / row["audio"])[0]) for row in csv.DictReader(file)][::16]
    with (folder / "dev.csv").open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["audio", "speaker", "text"])
        for i, (speaker, text, audio) in enumerate(clips):
            soundfile.write(folder / f"{i:03d}.flac", degrade(np.pad(audio, RATE // 8), rng), RATE)
            rows.writerow([f"{i:03d}.flac", speaker, text])


def write_sample(path: Path, rng: np.random.Generator) -> None:
    speak = piper("ljspeech", False)
    soundfile.write(path, np.concatenate([0.7 * np.pad(speak(line, rng), RATE // 3) for line in SAMPLE]), RATE)


if __name__ == "__main__":
    onnxruntime.set_seed(0)
    match sys.argv[1:]:
        case ["sample", path]:
            write_sample(Path(path), np.random.default_rng(0))
        case ["dev", folder, an4]:
            write_dev(Path(folder), Path(an4), np.random.default_rng(0))
        case _:
            sys.exit(__doc__)
