import shutil

import numpy as np
import pytest
from archive import hits
from tone_decoder import record, tone_decoder

import kws
from kws.index import decoding, packing
from kws.index.snapshot import Snapshot


def stored_frames(folder):
    return sum(len(part.shard.labels) for part in Snapshot(folder).parts)


def test_compacting_leaves_one_shard_and_the_same_hits(tmp_path, archive, eager, kws_command):
    archive.build(tmp_path)
    assert "had 6 shards, and now has 1" in kws_command("compact", tmp_path).err
    files = sorted((tmp_path / "shards").iterdir())
    assert len(files) == 3
    assert hits(tmp_path) == archive.hits
    kws_command("compact", tmp_path)
    assert sorted((tmp_path / "shards").iterdir()) == files


def test_loose_shards_are_packed_while_long_recordings_are_still_being_heard(tmp_path, archive, monkeypatch):
    audio = [record(tmp_path / f"long{i}.wav", "the old mill road " * 50) for i in range(3)]
    archive.build(tmp_path / "whole", audio)
    monkeypatch.setattr(decoding, "PASSAGE_FRAMES", 1000)
    monkeypatch.setattr(packing, "MOST_LOOSE", 1)
    monkeypatch.setattr(packing, "FULL_BYTES", 150_000)
    archive.build(tmp_path / "packed", audio)
    assert 1 < len(Snapshot(tmp_path / "packed").parts) < 4
    packed, whole = ([hit[:7] for hit in hits(tmp_path / name)] for name in ("packed", "whole"))
    assert packed == whole  # but for the contexts, which end with a shard


def test_compacting_frees_the_room_of_a_replaced_recording(tmp_path, archive, kws_command):
    audio = [archive.audio[0], record(tmp_path / "changed.wav", "the old road " * 5)]
    archive.build(tmp_path / "index", audio)
    record(audio[1], "water")
    archive.build(tmp_path / "index", audio)
    archive.build(tmp_path / "fresh", audio)
    assert stored_frames(tmp_path / "index") > stored_frames(tmp_path / "fresh")
    kws_command("compact", tmp_path / "index")
    assert stored_frames(tmp_path / "index") == stored_frames(tmp_path / "fresh")
    assert hits(tmp_path / "index") == hits(tmp_path / "fresh")


def test_merged_indexes_give_the_hits_of_one_and_can_grow(tmp_path, archive, kws_command):
    archive.build(tmp_path / "a", archive.audio[:3])
    archive.build(tmp_path / "b", archive.audio[2:5])
    merge = "merge", tmp_path / "a", tmp_path / "b", "--index", tmp_path / "all"
    assert "5 added" in kws_command(*merge).err
    assert "0 added" in kws_command(*merge).err
    shutil.rmtree(tmp_path / "a")
    assert Snapshot(tmp_path / "all").filler()[0] == "word"
    assert "1 added (0:0" in kws_command(*archive.command(tmp_path / "all")).err
    assert hits(tmp_path / "all") == archive.hits


def test_indexes_that_do_not_belong_together_are_not_merged(tmp_path, archive, kws_command):
    archive.build(tmp_path / "a")
    archive.build(tmp_path / "beam", settings=["decode.beam=5"])
    kws.build_index(archive.audio, tmp_path / "network", decoder=tone_decoder(tmp_path / "other", gain=50.0))
    for name, message in ("beam", "decode settings"), ("network", "another network"), ("other", "is not an index"):
        assert message in kws_command("merge", tmp_path / name, "--index", tmp_path / "a", expect=1).err
    assert hits(tmp_path / "a") == archive.hits


def test_a_removed_recording_is_erased(tmp_path, archive, kws_command):
    archive.build(tmp_path / "index")
    archive.build(tmp_path / "rest", archive.audio[1:4])
    assert "has no recording 'nobody'" in kws_command("remove", tmp_path / "index", "talk0", "nobody", expect=1).err
    assert hits(tmp_path / "index") == archive.hits

    kws_command("remove", tmp_path / "index", "talk0", archive.audio[4], "talk5.wav")
    assert hits(tmp_path / "index") == hits(tmp_path / "rest")
    (left,), (expected,) = Snapshot(tmp_path / "index").parts, Snapshot(tmp_path / "rest").parts
    assert np.array_equal(left.shard.labels, expected.shard.labels)
    assert len(list((tmp_path / "index/shards").iterdir())) == 3

    kws_command("remove", tmp_path / "index", "talk1", "talk2", "talk3")
    assert not hits(tmp_path / "index")
    assert not list((tmp_path / "index/shards").iterdir())


def test_a_name_that_two_recordings_share_is_not_guessed(tmp_path, archive, kws_command):
    archive.build(tmp_path / "index", [record(tmp_path / year / "talk.wav", "mill") for year in ("2019", "2020")])
    assert "2019/talk, 2020/talk" in kws_command("remove", tmp_path / "index", "talk", expect=1).err
    kws_command("remove", tmp_path / "index", "2019/talk")
    assert {hit.path for hit in kws.open_index(tmp_path / "index").search("mill")} == {str(tmp_path / "2020/talk.wav")}


@pytest.mark.parametrize("command", [["compact"], ["remove", "talk"]])
def test_upkeep_makes_no_folder_by_mistake(tmp_path, kws_command, command):
    assert "is not an index" in kws_command(command[0], tmp_path / "typo", *command[1:], expect=1).err
    assert not (tmp_path / "typo").exists()
