"""Indexing and searching need neither the packages of training nor the parts of Python that Windows lacks."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from tone_decoder import record, tone_decoder

ROOT = Path(__file__).parents[2]
WITHOUT = """
import os, sys
for name in ("torch", "transformers", "lhotse", "tensorboard", "resource"):
    sys.modules[name] = None
for name in ("fork", "sched_getaffinity"):
    vars(os).pop(name, None)
from kws.cli.main import main
main()
"""


def light(*arguments):
    return subprocess.run([sys.executable, "-c", WITHOUT, *map(str, arguments)], capture_output=True, text=True)


def requirements(monkeypatch, light):
    given = {}
    monkeypatch.setattr("setuptools.setup", given.update)
    monkeypatch.setattr(os, "environ", {"KWS_LIGHT": light})
    runpy.run_path(str(ROOT / "setup.py"))
    return given["install_requires"]


@pytest.mark.parametrize("name", ["torch", "transformers", "lhotse", "silero-vad"])
def test_only_the_light_install_leaves_out_what_needs_torch(monkeypatch, name):
    assert [any(r.startswith(name) for r in requirements(monkeypatch, light)) for light in ("", "1")] == [True, False]


def test_every_requirement_has_a_lower_bound(monkeypatch):
    assert [requirement for requirement in requirements(monkeypatch, "") if not re.search(r">=\d", requirement)] == []


def test_an_exported_decoder_indexes_and_searches_and_training_says_what_it_lacks(tmp_path):
    decoder, audio = tone_decoder(tmp_path / "decoder").folder, record(tmp_path / "a.wav", "old mill")
    indexed = light("index", audio, "--decoder", decoder, "--index", tmp_path / "index")  # brief, so it is kept whole
    assert indexed.returncode == 0, indexed.stderr
    assert "old [mill]" in light("search", tmp_path / "index", "mill").stdout
    (tmp_path / "a.csv").write_text("audio,text\na.wav,old mill\na.wav,old mill\n")
    refused = light("train", tmp_path / "a.csv", "--out", tmp_path / "new")
    assert "light install" in refused.stderr.splitlines()[-1]
