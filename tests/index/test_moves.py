import os
import shutil

import pytest
from tone_decoder import record

import kws


@pytest.fixture
def index(tmp_path, archive):
    def run(folder):
        archive.build(tmp_path / "index", [tmp_path / folder])
        return sorted((hit.keyword, hit.path) for hit in kws.open_index(tmp_path / "index").search(["garden", "water"]))

    for name, text in [("a", "the old garden"), ("b", "the cold water")]:
        os.utime(record(tmp_path / f"old/{name}.wav", text), (1e9, 1e9))  # so the two have one size and time
    run("old")
    return run


@pytest.mark.parametrize("linked", [False, True])
def test_a_moved_recording_is_found_once_at_its_new_path(tmp_path, index, caplog, linked):
    (tmp_path / "old").rename(tmp_path / "new")
    if linked:
        (tmp_path / "old").symlink_to("new")
    with caplog.at_level("INFO"):
        assert index("new") == [("garden", str(tmp_path / "new/a.wav")), ("water", str(tmp_path / "new/b.wav"))]
    assert "0 added" in caplog.text


def test_a_copy_is_a_second_recording_and_is_named_once_the_first_is_gone(tmp_path, index, caplog):
    shutil.copytree(tmp_path / "old", tmp_path / "new")
    assert len(index("new")) == 4 and "is gone" not in caplog.text
    shutil.rmtree(tmp_path / "old")
    index("new")
    assert f"kws remove {tmp_path / 'index'} {tmp_path / 'old/a.wav'}" in caplog.text
