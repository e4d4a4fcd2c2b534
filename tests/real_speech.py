"""Small benchmarks of human speech, run through the installed command and scored without any code of ``kws``.

benchmark = build_benchmark(shared / LIBRISPEECH, tmp_path, minutes=2)
figures = benchmark.measure("--decoder", ENGLISH_CTC)
assert figures.atwv > 0.8, figures
"""

import csv
import json
import random
import re
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

ENGLISH_CTC = "facebook/wav2vec2-base-960h"
HUMAN_CLIP = Path(__file__).parents[1] / "docs/clip.flac"

# Tables of audio, speaker and text, under the `shared` fixture.
LIBRISPEECH = "data/librispeech-test-other/clips.csv"
EARNINGS_CALLS = "data/earnings22/clips.csv"
AN4_TRAIN, AN4_TEST = "data/an4/train.csv", "data/an4/test.csv"

RATE = 16_000
CLIPS_PER_RECORDING = 10
PAUSE = 0.7  # seconds before and after each clip
COLLAR = 0.5  # seconds by which a hit's midpoint may lie outside its utterance
BETA = 999.9  # NIST's cost of a false alarm against a miss
# A false alarm is priced as in half an hour of audio. At its price in two minutes, each one would move ATWV by 0.05.
TRIALS = 1800


class Clip(NamedTuple):
    audio: Path
    speaker: str
    text: str


class Utterance(NamedTuple):
    recording: str
    start: float
    end: float


class Figures(NamedTuple):
    atwv: float
    unspoken: float  # the share of never-spoken keywords with an accepted hit


def run_kws(*arguments: object) -> str:
    """Run the installed command in a process of its own, and return its stdout."""
    command = [Path(sys.executable).with_name("kws"), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done.stdout


@dataclass(frozen=True)
class Benchmark:
    audio: Path  # a folder of recordings
    keywords: Path  # a list of the spoken and the unspoken ones
    spoken: dict[str, Counter[Utterance]]  # how often each utterance holds each keyword
    unspoken: list[str]

    def measure(self, *index_options: object) -> Figures:
        """Index the recordings anew with these options of ``kws index``, and score a search."""
        index = Path(tempfile.mkdtemp(dir=self.audio.parent)) / "index"
        run_kws("index", self.audio, "--index", index, *index_options)
        return self.search(index)

    def search(self, index: Path, *search_options: object) -> Figures:
        lines = run_kws("search", index, "--keywords", self.keywords, "--format", "jsonl", *search_options)
        return self.score([json.loads(line) for line in lines.splitlines()])

    def score(self, accepted: list[dict]) -> Figures:
        values = [
            term_weighted_value([hit for hit in accepted if hit["keyword"] == keyword], occurrences)
            for keyword, occurrences in self.spoken.items()
        ]
        found = {hit["keyword"] for hit in accepted}.intersection(self.unspoken)
        return Figures(sum(values) / len(values), len(found) / len(self.unspoken))


def term_weighted_value(hits: list[dict], occurrences: Counter[Utterance]) -> float:
    """Of one keyword. A hit is correct if it lies in an utterance with an occurrence that no earlier hit has taken."""
    free, targets = occurrences.copy(), occurrences.total()
    for hit in hits:
        middle = (hit["start"] + hit["end"]) / 2
        for utterance in +free:
            if utterance.recording == hit["file"] and utterance.start - COLLAR <= middle <= utterance.end + COLLAR:
                free[utterance] -= 1
                break
    correct = targets - free.total()
    return correct / targets - BETA * (len(hits) - correct) / (TRIALS - targets)


def read_clips(table: Path) -> list[Clip]:
    with table.open(encoding="utf-8", newline="") as file:
        return [Clip(table.parent / row["audio"], row["speaker"], row["text"]) for row in csv.DictReader(file)]


def draw_clips(table: Path, minutes: float) -> list[Clip]:
    """The same clips each time, from all over the table."""
    clips, drawn, seconds = read_clips(table), [], 0.0
    random.Random(0).shuffle(clips)
    while clips and seconds < 60 * minutes:
        drawn.append(clips.pop())
        seconds += soundfile.info(drawn[-1].audio).duration
    return drawn


def write_corpus(clips: list[Clip], path: Path) -> Path:
    """A table for ``kws train``."""
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([Clip._fields, *clips])
    return path


def build_benchmark(table: Path, folder: Path, minutes: float) -> Benchmark:
    """Join some of a table's clips into recordings. Unspoken keywords come from the table's other clips."""
    audio, clips = folder / "audio", draw_clips(table, minutes)
    audio.mkdir(parents=True)
    said: dict[str, Counter[Utterance]] = {}
    for first in range(0, len(clips), CLIPS_PER_RECORDING):
        group = clips[first : first + CLIPS_PER_RECORDING]
        for clip, utterance in zip(group, _write_recording(group, audio / f"recording{first}.flac"), strict=True):
            for term in _terms(clip.text):
                said.setdefault(term, Counter())[utterance] += 1
    others = {term for clip in read_clips(table) for term in _terms(clip.text)} - said.keys()
    spoken, unspoken = _draw_keywords(set(said), 150, 50), _draw_keywords(others, 250, 50)
    keywords = folder / "keywords.txt"
    keywords.write_text("\n".join(sorted(spoken + unspoken)), encoding="utf-8")
    return Benchmark(audio, keywords, {keyword: said[keyword] for keyword in spoken}, unspoken)


def _write_recording(clips: list[Clip], path: Path) -> list[Utterance]:
    pause = np.random.default_rng(0).normal(0, 3e-4, round(PAUSE * RATE))
    pieces, utterances = [pause], []
    for clip in clips:
        samples, rate = soundfile.read(clip.audio, always_2d=True)
        start = sum(map(len, pieces)) / RATE
        utterances.append(Utterance(path.stem, start, start + len(samples) / rate))
        pieces += [soxr.resample(samples.mean(axis=1), rate, RATE), pause]
    soundfile.write(path, np.concatenate(pieces).clip(-1, 1), RATE)
    return utterances


def _terms(text: str) -> list[str]:
    """Each word and pair of words that is long enough to be a keyword, as often as it occurs."""
    words = re.findall(r"[\w']+", text.lower())
    singles = [word for word in words if len(word) >= 5 and word.isalpha()]
    return singles + [f"{a} {b}" for a, b in pairwise(words) if min(len(a), len(b)) >= 4 and (a + b).isalpha()]


def _draw_keywords(terms: set[str], words: int, pairs: int) -> list[str]:
    shuffled = random.Random(0).sample(sorted(terms), len(terms))
    return [term for term in shuffled if " " not in term][:words] + [term for term in shuffled if " " in term][:pairs]
