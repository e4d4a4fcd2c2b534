"""scripts/results: its cache, its page, and a table from end to end."""

import runpy
import sys
from pathlib import Path

import pytest

from kws.errors import KwsError

ROOT = Path(__file__).parents[2]
STAMP = {"commit": "abc1234", "seed": "0", "processor": "A processor"}


@pytest.fixture(autouse=True)
def _scripts(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")


def test_a_table_replaces_only_its_own_block(tmp_path):
    from tables.page import place

    (page := tmp_path / "results.md").write_text("Above\n<!-- results: one -->\nold\n<!-- end -->\nBelow\n")
    place(page, "two", "second", [STAMP])
    place(page, "one", "first", [STAMP, STAMP | {"commit": "def5678"}])
    assert page.read_text() == (
        "Above\n<!-- results: one -->\nfirst\n\n"
        "<sub>`scripts/results one` at abc1234 and def5678; seed 0; A processor</sub>\n<!-- end -->\nBelow\n\n"
        "<!-- results: two -->\nsecond\n\n"
        "<sub>`scripts/results two` at abc1234; seed 0; A processor</sub>\n<!-- end -->\n"
    )


def test_a_finished_command_is_not_repeated_and_a_failed_one_is(tmp_path):
    from tables.lab import Lab

    lab, text = Lab(tmp_path, tmp_path), tmp_path / "text.txt"

    def build(to):
        return ["lm", "build", text, "--output", to / "model.arpa"]

    with pytest.raises(KwsError, match="this failed"):
        lab.kws(build)
    text.write_text("the old boat\n")
    model = lab.kws(build) / "model.arpa"
    text.unlink()
    assert lab.kws(build) == model.parent and "boat" in model.read_text()
    assert len(lab.stamps) == 2 and lab.stamps[0] == lab.stamps[1]


def test_the_page_has_a_place_for_every_table():
    from tables import all_tables

    page = (ROOT / "docs/results.md").read_text(encoding="utf-8")
    assert [name for name in all_tables() if page.count(f"<!-- results: {name} -->") != 1] == []


def test_one_table_is_made_alone(shared, tmp_path, monkeypatch):
    data, page = tmp_path / "data", tmp_path / "page.md"
    data.mkdir()
    for name, step in (("train", 1), ("dev", 6), ("test", 30), ("pool", 6)):
        lines = (shared / f"data/mandarin/{name}.jsonl").read_text(encoding="utf-8").splitlines(keepends=True)
        (data / f"{name}.jsonl").write_text("".join(lines[::step]), encoding="utf-8")
    given = ["ng-text", "--data", f"mandarin={data}", "--out", str(tmp_path / "exp"), "--page", str(page)]
    monkeypatch.setattr(sys, "argv", ["results", *given])
    with pytest.raises(SystemExit) as ended:
        runpy.run_path(str(ROOT / "scripts/results"), run_name="__main__")
    assert ended.value.code is None
    row = next(line for line in page.read_text(encoding="utf-8").splitlines() if "The whole pool" in line)
    baseline, with_pages = map(float, row.split("|")[3:5])
    assert with_pages < baseline
