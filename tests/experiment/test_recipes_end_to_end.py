import json
import subprocess
import sys

import pytest
from babel_pack import make_pack

SMALL = [
    "model=conformer-small",
    "model.width=48",
    "model.blocks=1",
    "train.epochs=25",
    "train.batch_seconds=6",
    "train.augment=false",
    "train.masking=0",
    "speech.detect=false",
]


def run(folder, *arguments):
    done = subprocess.run(
        [sys.executable, "-m", "kws", *map(str, arguments)], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def pack(tmp_path_factory):
    return make_pack(tmp_path_factory.mktemp("pack"))


def test_a_sweep_over_a_babel_pack_trains_once_and_ends_with_one_table(tmp_path, pack):
    recipe = [
        "recipe=babel",
        "recipe.language=tr",
        "recipe.options.pack=full",
        f"data={pack.folder}",
        "units=word",
        *SMALL,
    ]
    nist = [f"recipe.options.{name}={getattr(pack, name)}" for name in ("ecf", "rttm", "kwlist")]
    sweep = run(tmp_path, "run", "-m", *recipe, *nist, "search.combination=learned,mnz")
    assert sweep.stderr.count("Stage train-") == sweep.stderr.count("Stage index-") == 1
    assert sweep.stdout.count("| Run") == 1
    assert all(text in sweep.stdout for text in ("search.combination=mnz", "Difference (95%)", "NIST ATWV"))
    assert [path.name for path in tmp_path.glob("exp/sweeps/*/*.svg")] == ["results.svg"]

    single = run(tmp_path, "run", *recipe, *nist)
    results = json.loads((tmp_path / "exp/results.json").read_text())
    assert "Stage" not in single.stderr
    assert results["character_error"] < 0.3
    assert min(results["test"]["all"]["stwv"], results["nist"]["stwv"]) > 0.8
    assert single.stdout.strip() == (tmp_path / "exp/results.md").read_text().strip()


def test_one_command_trains_a_decoder_for_a_language_that_no_library_knows(tmp_path, pack):
    settings = [part for setting in SMALL for part in ("--set", setting)]
    trained = run(tmp_path, "train", pack.folder, "--language", "qzz", "--out", "decoder", *settings)
    assert "Dev ATWV" in trained.stdout
    (tmp_path / "decoder").rename(tmp_path / "moved")
    audio = next(pack.folder.rglob("dev/audio"))
    run(tmp_path, "index", audio, "--index", "index", "--decoder", "moved", "--set", "speech.detect=false")
    run(tmp_path, "search", "index", "--keywords", pack.kwlist, "--output", "hits.xml")
    files = "--ecf", pack.ecf, "--rttm", pack.rttm, "--kwlist", pack.kwlist, "--kwslist", "hits.xml"
    report = json.loads(run(tmp_path, "score", *files, "--json").stdout)
    assert report["n_correct"] > report["n_targets"] / 2


def test_a_bad_override_gets_one_line(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "kws", "run", "recipe=klingon"], cwd=tmp_path, capture_output=True, text=True
    )
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert "czech" in line


def test_the_help_lists_the_recipes_without_one_being_chosen():
    done = subprocess.run([sys.executable, "-m", "kws", "run", "--help"], capture_output=True, text=True, check=True)
    assert "commonvoice" in done.stdout and "hartmann" in done.stdout
