import os
import re
import subprocess
import sys
from pathlib import Path

import pytest


def run(*arguments, **environment):
    command = [sys.executable, "-m", "kws", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env={**os.environ, **environment})


def line(report, part):
    return next(line for line in report.splitlines() if line.startswith(f"{part} "))


def installer(text):
    return Path(re.search(r"`'?(.+?install-k2)", text)[1])


def test_without_k2_the_report_gives_the_remedy(kws_command):
    report = kws_command("doctor").out
    assert "absent" in line(report, "k2")
    assert installer(line(report, "k2")).is_file()
    assert re.match(r"torch +\d", line(report, "torch"))
    assert "the extra 'lm'" in line(report, "kenlm")


def test_asking_for_k2_where_it_is_absent_gives_the_remedy(kws_command, tmp_path):
    sample = Path(__file__).parents[2] / "docs" / "clip.flac"
    said = kws_command("index", sample, "--index", tmp_path / "index", "--set", "engine=k2", expect=1).err
    assert installer(said.splitlines()[-1]).is_file()
    assert not (tmp_path / "index").exists()
    assert "use cpu or k2" in kws_command("settings", "--set", "engine=gpu", expect=1).err


@pytest.mark.k2
def test_a_working_k2_is_reported(kws_command):
    assert re.match(r"k2 +1\.2\d.* built for torch \d", line(kws_command("doctor").out, "k2"))


@pytest.mark.k2
def test_a_k2_built_for_another_torch_is_spotted(tmp_path):
    """The real k2, beside a record that says that another torch is installed."""
    (tmp_path / "torch-9.1.0.dist-info").mkdir()
    (tmp_path / "torch-9.1.0.dist-info" / "METADATA").write_text("Metadata-Version: 2.1\nName: torch\nVersion: 9.1.0\n")
    done = run("doctor", PYTHONPATH=str(tmp_path))
    assert done.returncode == 1
    assert re.match(r"k2 +BROKEN +k2 was built for torch \S+, but torch 9.1.0 .*--torch-of", line(done.stdout, "k2"))
