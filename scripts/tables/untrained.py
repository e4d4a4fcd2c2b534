"""`kws index` and `kws search` with no training, their rankers, and the search of a transcript that they replace."""

import shutil
from pathlib import Path

from kws.search.tuned import DEFAULTS
from kws.storage import read_json
from tables.lab import PRINTED, Lab
from tables.page import cell, markdown

_ENGLISH = "calls", "telephone", "english"  # these have no dev split
_UNSEEN = "game"  # English too, but nothing is fitted on it
_OTHERS = {"czech": "cs", "dutch": "nl", "mandarin-speech": "zh"}
_UNTRAINED = "untrained=true"


def _benchmark(lab: Lab, recipe: str) -> Path:
    return Path(lab.run(recipe, "experiment=data")["benchmark"])


def _index(lab: Lab, recipe: str) -> Path:
    return Path(lab.run(recipe, _UNTRAINED)["index"])


def _dev_index(lab: Lab, recipe: str) -> Path:
    audio = _benchmark(lab, recipe) / "dev"
    return lab.kws(lambda to: ["index", audio, "--language", _OTHERS[recipe], "--index", to / "index"]) / "index"


def _fitted(lab: Lab) -> Path:
    sets = [f"{_benchmark(lab, recipe) / 'test.csv'}={_index(lab, recipe)}" for recipe in _ENGLISH]
    sets += [f"{_benchmark(lab, recipe) / 'dev.csv'}={_dev_index(lab, recipe)}" for recipe in _OTHERS]
    return lab.script("fit-ranker", lambda to: [*sets, "--out", to / "shipped.json", "--hold-out", to])


def rankers(lab: Lab) -> str:
    """The calibration of the shipped rankers, which this also writes anew."""
    folder, names = _fitted(lab), [*_ENGLISH, *_OTHERS]
    shutil.copyfile(folder / "shipped.json", DEFAULTS)
    errors = [f"{figures['calibration_error']:.3f}" for figures in read_json(folder / "figures.json")]
    return markdown([f"`{name}`" for name in names], [errors])


def untrained(lab: Lab) -> str:
    """ATWV with no training."""
    folder, rows = _fitted(lab), []
    for recipe in lab.recipes(*_ENGLISH, _UNSEEN, *_OTHERS):
        fitted = f"without-{_ENGLISH.index(recipe) + 1}.json" if recipe in _ENGLISH else "shipped.json"
        run = lab.run(recipe, *(overrides := (_UNTRAINED, f"rankers='{folder / fitted}'")))
        fast = cell(lab.run(recipe, *overrides, "search.systems=[grapheme]")) if recipe not in _OTHERS else ""
        rows.append([f"`{recipe}`", cell(run), f"{run['test']['all']['mtwv']:.3f}", fast])
    return markdown(["", "Default", "MTWV", "`--fast`: without Whisper"], rows)


def transcript(lab: Lab) -> str:
    """A search of Whisper-small's transcript. It needs `pip install faster-whisper`."""
    rows = []
    for recipe in lab.recipes(*_ENGLISH, *_OTHERS):
        given = _benchmark(lab, recipe), _OTHERS.get(recipe, "en")
        folder = lab.script("benchmark-whisper", lambda to, given=given: [*given, to])
        rows.append([f"`{recipe}`", cell(read_json(folder / "results.json"))])
    return markdown(["", "ATWV"], rows)


def false_hits(lab: Lab) -> str:
    """False hits against the hours, on all our English speech in one index."""
    recipes = lab.recipes(*_ENGLISH, _UNSEEN)
    tables, indexes = [_benchmark(lab, r) / "test.csv" for r in recipes], [_index(lab, r) for r in recipes]
    merged = lab.kws(lambda to: ["merge", *indexes, "--index", to / "index"]) / "index"
    return (lab.script("benchmark-false-hits", lambda _: [merged, *tables]) / PRINTED).read_text(encoding="utf-8")


TABLES = [rankers, untrained, transcript, false_hits]
