"""The manual's examples do what it says. They run in a folder that holds only the clip."""

import csv
import doctest
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from real_speech import HUMAN_CLIP

import kws

DOCS = Path(__file__).parents[1] / "docs"


@pytest.fixture(autouse=True)
def _beside_the_clip(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("docs").mkdir()
    shutil.copy(HUMAN_CLIP, "docs")


def blocks(page: str, language: str) -> str:
    return "".join(re.findall(rf"(?ms)^```{language}\n(.*?)^```$", (DOCS / page).read_text(encoding="utf-8")))


def test_the_python_examples_print_what_is_shown():
    examples = doctest.DocTestParser().get_doctest(blocks("python.md", "pycon"), {}, "python.md", None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(examples)
    assert attempted and not failed


def test_every_public_name_is_described():
    page = (DOCS / "python.md").read_text(encoding="utf-8")
    assert [name for name in kws.__all__ if f"`{name}" not in page] == []


def test_the_tutorial_leads_to_a_page_of_hits(kws_command):
    printed = ""
    for line in blocks("tutorial.md", "sh").splitlines():
        program, *arguments = shlex.split(line)
        if program != "kws":
            subprocess.run(line, shell=True, check=True)
        else:
            printed += kws_command(*arguments).out
    keywords = {row.split("  ")[0] for row in printed.splitlines()}
    assert {"skylight window", "Archy Raystoke", "whistl*"} <= keywords and "submarine" not in keywords
    with Path("hits.csv").open(encoding="utf-8-sig", newline="") as file:
        assert {row["keyword"] for row in csv.DictReader(file)} == {"cabin", "heavy eyelids", "Archy Raystoke"}
    assert "heavy eyelids" in Path("hits.html").read_text(encoding="utf-8")
