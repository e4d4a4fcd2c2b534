import csv
import os
from dataclasses import replace

import numpy as np
import pympi
import pytest
import soundfile
from praatio import textgrid

from kws.corpus.transcripts import parse_transcript
from kws.errors import KwsError
from kws.report.names import file_names
from kws.search.hit import Hit

ODD = '<b>"a" & ب'
HITS = [
    Hit("old town", "talk", 1, 1.0, 2.0, 0.9, True, "the old town hall"),
    Hit("town", "talk", 1, 1.5, 2.0, 0.8, True, "the old town hall"),
    Hit("town", "talk", 1, 2.0, 2.25, 0.1, False, "town"),
    Hit(ODD, "talk", 1, 9.5, 10.0, 0.7, True, "a\x01b"),
    Hit("five one", "a/call", 2, 3.0, 4.0, 0.6, True, "five one", rule="phone", tags=("5", "1")),
]
TIERS = {
    "talk": {
        "hits": [(1.0, 2.0, "old town"), (9.5, 10.0, ODD)],
        "hits (2)": [(1.5, 2.0, "town")],
        "doubtful hits": [(2.0, 2.25, "town")],
    },
    "a_call": {"hits, channel 2": [(3.0, 4.0, "five one <phone> {5} {1}")]},
}


@pytest.fixture(autouse=True)
def recordings(archive):
    return archive.add("talk", file="my talk.wav"), archive.add("a/call", channels=2, rate=44100), archive.add("quiet")


def test_pympi_reads_the_elan_files(archive, tmp_path, recordings):
    assert archive.report(HITS, "eaf", tmp_path / "out", everything=True).text is None
    files = {path.stem: pympi.Eaf(str(path)) for path in (tmp_path / "out").glob("*.eaf")}
    assert {
        name: {
            tier: [(start / 1000, end / 1000, text) for start, end, text in eaf.get_annotation_data_for_tier(tier)]
            for tier in eaf.get_tier_ids_for_linguistic_type("hit")
        }
        for name, eaf in files.items()
    } == TIERS
    talk = files["talk"]
    assert [a[:3] for a in talk.get_annotation_data_for_tier("score of hits (2)")] == [(1500, 2000, "0.800")]
    assert [a[2] for a in talk.get_annotation_data_for_tier("context of hits")] == ["the old town hall", "a\ufffdb"]
    (link,) = talk.get_linked_files()
    assert (link["MEDIA_URL"], link["RELATIVE_MEDIA_URL"]) == (f"file://{recordings[0]}", "../archive/my talk.wav")


def test_praatio_reads_the_textgrids(archive, tmp_path):
    archive.report(HITS, "textgrid", tmp_path / "out", everything=True)
    grids = {path.stem: textgrid.openTextgrid(str(path), False) for path in (tmp_path / "out").glob("*.TextGrid")}
    assert {name: {t.name: list(map(tuple, t.entries)) for t in grid.tiers} for name, grid in grids.items()} == TIERS
    assert all(grid.validate() and grid.maxTimestamp == 10 for grid in grids.values())


def test_audacity_labels_are_three_fields_in_order_of_time(archive):
    lines = archive.report(HITS[3::-1], "audacity", everything=True).text.splitlines()
    assert lines[0] == "1.000000\t2.000000\told town (0.90)"
    assert [line.split("\t")[2] for line in lines[1:]] == ["town (0.80)", "town (0.10, doubtful)", f"{ODD} (0.70)"]


def test_one_file_holds_one_recording(archive, tmp_path):
    assert "old town" in archive.report(HITS[:2], "textgrid", tmp_path / "one.textgrid").text
    with pytest.raises(KwsError, match="2 recordings; give --output a folder"):
        archive.report(HITS, "eaf", tmp_path / "one.eaf")


def test_annotations_that_differ_are_never_overwritten(archive, tmp_path):
    for _ in range(2):
        archive.report(HITS, "textgrid", tmp_path / "out")
    (own := tmp_path / "out/a_call.TextGrid").write_text("a year's work")
    (tmp_path / "out/talk.TextGrid").unlink()
    for hits, output in ((HITS, own.parent), (HITS[:1], own)):
        with pytest.raises(KwsError, match=r"a_call\.TextGrid: exists"):
            archive.report(hits, "textgrid", output)
    assert list(own.parent.iterdir()) == [own] and own.read_text() == "a year's work"


@pytest.mark.parametrize("margin", [0, 1.5])
def test_clips_are_the_very_samples(archive, tmp_path, recordings, margin):
    assert archive.report(HITS, "clips", tmp_path / "out", margin=margin).complete
    rows = list(csv.DictReader((tmp_path / "out/clips.csv").read_text("utf-8").splitlines()))
    assert len(rows) == len(list(tmp_path.glob("out/*/*.wav"))) == 4
    for row in rows:
        whole, rate = soundfile.read(recordings[row["file"] != "talk"], always_2d=True)
        first, last = max(0, float(row["start"]) - margin), float(row["end"]) + margin
        clip, clip_rate = soundfile.read(tmp_path / "out" / row["clip"])
        assert (clip_rate, float(row["clip_start"])) == (rate, first)
        np.testing.assert_array_equal(clip, whole[round(first * rate) : round(last * rate), int(row["channel"]) - 1])


def test_a_moved_recording_is_named_and_can_be_found_again(archive, tmp_path, recordings, caplog):
    (tmp_path / "disk/b").mkdir(parents=True)
    recordings[0].rename(tmp_path / "disk/b/my talk.wav")
    archive.add("namesake", seconds=3, file="../disk/a/my talk.wav")
    assert not archive.report(HITS, "clips", tmp_path / "few").complete
    assert "talk has moved" in caplog.text and len(list(tmp_path.glob("few/*/*.wav"))) == 1
    assert archive.report(HITS, "clips", tmp_path / "all", moved_to=str(tmp_path / "disk")).complete
    assert "disk/b/my talk.wav" in archive.report(HITS[:1], "eaf", moved_to=str(tmp_path / "disk")).text


def test_a_recording_of_another_length_is_not_cut(archive, tmp_path, caplog):
    archive.recordings[0] = replace(archive.recordings[0], seconds=12.0)
    assert not archive.report(HITS, "clips", tmp_path / "out").complete
    assert "talk has changed" in caplog.text


def test_file_names_are_legal_and_distinct():
    names = file_names(["../up", "Town", "town", "con", "a:b?", "a/b*", "", "ž" * 300, "x\udcff\n."])
    assert list(names.values()) == ["_._up", "Town", "town (2)", "_con", "a_b_", "a_b_ (2)", "_", "ž" * 90, "x\ufffd _"]


def test_a_name_that_is_not_utf_8_is_linked_by_its_bytes_with_a_warning(archive, tmp_path, caplog):
    path = archive.add("odd", file="odd.wav")
    path = path.rename(path.with_name(os.fsdecode(b"caf\xe9.wav")))
    archive.recordings[3] = replace(archive.recordings[3], path=str(path))
    hits = [Hit("town", "odd", 1, 1.5, 2.0, 0.8, True, "town", path=str(path))]
    archive.report(hits, "eaf", tmp_path / "out")
    written = tmp_path / "out/odd.eaf"
    assert parse_transcript(written.read_bytes(), written).media[0].samefile(path)
    assert archive.report(hits, "csv").text and caplog.text.count("rename it") == 2
