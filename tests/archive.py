"""A small archive of tone speech, for the tests of what must not change an index's hits."""

import json
import os
import random
import subprocess
import sys
from dataclasses import astuple
from pathlib import Path
from typing import NamedTuple

from kws.recipes.data import Data, write_table
from tone_decoder import record, tone_decoder

import kws
from kws.training.systems import with_systems
from kws.units.settings import PRESETS

WORDS = ["the", "old", "mill", "road", "home", "water", "light", "house", "stone", "hill"]
KEYWORDS = [*WORDS, "old mill", "mills", "stole"]
TONES = ["speech.detect=false"]


class Archive(NamedTuple):
    audio: list[Path]
    decoder: Path
    hits: list[tuple]  # of an undisturbed run

    def build(self, folder, audio=None, settings=()):
        audio = self.audio if audio is None else audio
        return kws.build_index(audio, folder, decoder=self.decoder, settings=[*TONES, *settings])

    def command(self, folder):
        return ["index", *map(str, self.audio), "--index", str(folder), "--decoder", str(self.decoder), "--set", *TONES]

    def sweep(self, folder, *launcher):
        """Run two experiments through one of Hydra's launchers. Returns the sweep's folder."""
        recipe = ["recipe=an4", "recipe.module=archive", "recipe.runner=kws.experiment.recipe"]
        given = [f"data={self.audio[0].parent}", f"decoder={self.decoder}", "tune.keywords=0", *TONES]
        command = [sys.executable, "-m", "kws", "run", "-m", *recipe, *given, "units=word,none", *launcher]
        paths = {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parent), *sys.path])}
        done = subprocess.run(command, cwd=folder, env=os.environ | paths, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        (sweep,) = folder.glob("exp/sweeps/*")
        runs = json.loads((sweep / "results.json").read_text())
        assert [run["systems"] for run in runs] == [["grapheme", "word"], ["grapheme"]]
        assert all(run["test"]["all"]["stwv"] == 1 for run in runs)
        assert "units=none" in done.stdout
        assert sum(log.read_text().count("Stage frames-") for log in sweep.glob("*/kws.log")) == 1
        return sweep

    def hits_in(self, *names):
        """The places of the undisturbed run's accepted hits in some recordings."""
        return [hit[:5] for hit in self.hits if hit[6] and hit[1] in names]


def prepare(folder: Path, data: Path) -> Data:
    """This module as a recipe."""
    return Data(data / "table.csv", data / "table.csv", data / "table.csv", [data])


def hits(folder):
    return [astuple(hit) for hit in kws.open_index(folder).search(KEYWORDS, rejected=True)]


def places(folder):
    return [hit[:5] for hit in hits(folder) if hit[6]]


def make_archive(folder, recordings=6):
    rng = random.Random(0)
    texts = [" ".join(rng.choices(WORDS, k=rng.randint(3, 9))) for _ in range(recordings)]
    audio = [record(folder / "audio" / f"talk{i}.wav", text) for i, text in enumerate(texts)]
    write_table(folder / "audio/table.csv", [(path.name, 0, None, "", t) for path, t in zip(audio, texts, strict=True)])
    decoder = with_systems(tone_decoder(folder / "bare"), folder / "decoder", texts, {"word": PRESETS["word"]})
    archive = Archive(audio, decoder.folder, [])
    archive.build(folder / "index")
    archive.hits.extend(hits(folder / "index"))
    assert sum(hit[6] for hit in archive.hits if hit[0] in WORDS) == len(" ".join(texts).split())
    return archive
