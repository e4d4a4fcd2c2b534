import errno
import itertools
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from archive import hits, places

import kws
from kws import arrays
from kws.decode.decoder import Decoder
from kws.index import packing, snapshot
from kws.index.catalogue import Catalogue
from kws.index.folder import locked
from kws.index.upkeep import compact, merge

# The command line, with a shard for each recording. It kills itself a random moment after it has made so many files.
DOOMED = """
import os, signal, sys, threading
from kws.cli.main import main
from kws.index import packing, writer
writer.COMMIT_SECONDS, packing.MOST_LOOSE, packing.FULL_BYTES = -1, 2, 9000
left, delay, replace = int(sys.argv.pop(1)), float(sys.argv.pop(1)), os.replace
def counted(*paths):
    global left
    replace(*paths)
    left -= str(paths[1]).endswith((".frames", ".lattices", "index.json"))
    if left == 0:
        threading.Timer(delay, os.kill, (os.getpid(), signal.SIGKILL)).start()
os.replace = counted
main()
"""


def killed(arguments, files, rng):
    moment = [str(rng.randint(1, files)), str(rng.uniform(0, 0.005))]
    ended = subprocess.run([sys.executable, "-c", DOOMED, *moment, *map(str, arguments)], capture_output=True)
    assert ended.returncode == -9, ended.stderr


def assert_tidy(folder):
    catalogue = Catalogue.read(folder)
    named = {path for shard in catalogue.shards for path in catalogue.files(shard)} | {catalogue.filler[1]}
    assert {path for path in folder.rglob("*") if path.is_file()} - named <= {folder / "index.json", folder / ".lock"}


def test_indexing_and_compaction_finish_after_kill_9(tmp_path, archive, eager, kws_command):
    rng = random.Random(0)
    for _ in range(3):
        killed(archive.command(tmp_path / "a"), 8, rng)
    kws_command(*archive.command(tmp_path / "a"))
    archive.build(tmp_path / "b")
    killed(["compact", tmp_path / "b"], 4, rng)
    assert hits(tmp_path / "b") == archive.hits
    kws_command("compact", tmp_path / "b")
    for folder in tmp_path / "a", tmp_path / "b":
        assert hits(folder) == archive.hits
        assert_tidy(folder)


@pytest.fixture(params=["index", "compact", "merge"])
def job(request, tmp_path, archive, eager, monkeypatch):
    """Something to do to tmp_path/index, after which it holds the whole archive."""
    monkeypatch.setattr(packing, "FULL_BYTES", 9000)
    archive.build(tmp_path / "index", archive.audio[: 6 if request.param == "compact" else 4])
    if request.param == "merge":
        archive.build(tmp_path / "more", archive.audio[3:])
    monkeypatch.setattr(packing, "MOST_LOOSE", 4)
    return {"index": archive.build, "compact": compact, "merge": lambda f: merge([tmp_path / "more"], f)}[request.param]


def test_the_folder_at_every_step_can_be_searched_and_finished(tmp_path, archive, job, monkeypatch):
    folder, states = tmp_path / "index", []

    def copying(change):
        def changed(path, *arguments, **options):
            if Path(path).is_relative_to(folder) and Path(path).exists():
                states.append(shutil.copytree(folder, tmp_path / f"state{len(states)}"))
            return change(path, *arguments, **options)

        return changed

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", copying(os.replace))
        patch.setattr(os, "unlink", copying(os.unlink))
        job(folder)
    assert len(states) > 8
    for state in states:
        names = snapshot.Snapshot(state).names.values()
        assert len(names) >= 4
        assert places(state) == archive.hits_in(*names)
        job(state)
        assert hits(state) == archive.hits
        assert_tidy(state)


def test_a_disk_that_fills_at_any_write_loses_nothing(tmp_path, archive, job, monkeypatch):
    flush = os.fsync
    for room in itertools.count():
        folder, writes = shutil.copytree(tmp_path / "index", tmp_path / f"full{room}"), itertools.count()

        def filling(handle, room=room, writes=writes):
            if os.path.isfile(f"/dev/fd/{handle}") and next(writes) >= room:  # noqa: PTH113
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            flush(handle)

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", filling)
            try:
                job(folder)
                break
            except kws.KwsError as error:
                assert "No space left on device" in str(error)
        assert_tidy(folder)
        names = snapshot.Snapshot(folder).names.values()
        assert len(names) >= 4
        job(folder)
        assert hits(folder) == archive.hits
    assert room > 4


def test_a_second_writer_is_turned_away(tmp_path, archive, kws_command):
    archive.build(tmp_path)
    with locked(tmp_path):
        for command in ["compact", tmp_path], ["remove", tmp_path, "talk0"], ["merge", tmp_path, "--index", tmp_path]:
            assert "another process is writing" in kws_command(*command, expect=1).err
        other = subprocess.run([sys.executable, "-m", "kws", *archive.command(tmp_path)], capture_output=True)
        assert b"another process is writing" in other.stderr
        assert hits(tmp_path) == archive.hits


def test_a_search_during_indexing_sees_whole_recordings(tmp_path, archive, eager, monkeypatch):
    monkeypatch.setattr(packing, "MOST_LOOSE", 2)
    seen, add = [], kws.index.writer.Writer.add

    def searching(self, segment):
        seen.append(kws.open_index(tmp_path))
        add(self, segment)

    monkeypatch.setattr(kws.index.writer.Writer, "add", searching)
    archive.build(tmp_path)
    for count, index in enumerate(seen):  # the files of most have been packed and deleted since
        expected = [hit for hit in archive.hits_in(*(f"talk{i}" for i in range(count))) if hit[0] == "stone"]
        assert [(h.keyword, h.file, h.channel, h.start, h.end) for h in index.search("stone")] == expected
    assert expected


def test_a_search_that_opens_while_shards_are_packed_tries_again(tmp_path, archive, eager, monkeypatch):
    archive.build(tmp_path)
    load = snapshot._load

    def overtaken(*arguments, **options):
        monkeypatch.setattr(snapshot, "_load", load)
        compact(tmp_path)
        return load(*arguments, **options)

    monkeypatch.setattr(snapshot, "_load", overtaken)
    assert hits(tmp_path) == archive.hits


def overwrite(path, at):
    data = bytearray(path.read_bytes())
    data[at] ^= 0x01
    path.write_bytes(data)


DAMAGE = {
    "emptied": lambda path: path.write_bytes(b""),
    "deleted": Path.unlink,
    "body": lambda path: overwrite(path, -200),
    "shape": lambda path: overwrite(path, path.read_bytes().index(b"]") - 1),
}


@pytest.mark.parametrize("kind", ["frames", "lattices"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_is_named_and_rebuilt_though_the_file_had_been_verified(tmp_path, archive, kws_command, kind, damage):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(arrays, "LARGE", 0)
        archive.build(tmp_path)
        path = min((tmp_path / "shards").glob(f"*.{kind}"))
        DAMAGE[damage](path)
        assert f"{path}: is " in kws_command("search", tmp_path, "mill", expect=1).err
        kws_command("index", "--index", tmp_path)
    assert hits(tmp_path) == archive.hits


def test_recordings_that_cannot_be_heard_again_stay_on_record(tmp_path, archive, eager, kws_command):
    moved = Path(shutil.copy(archive.audio[0], tmp_path / "moved.wav"))
    archive.build(tmp_path / "index", [moved, archive.audio[1]])
    catalogue = Catalogue.read(tmp_path / "index")
    catalogue.path(next(iter(catalogue.shards))).unlink()
    moved.rename(tmp_path / "away.wav")
    kws_command("index", "--index", tmp_path / "index")
    assert str(moved) in kws_command("search", tmp_path / "index", "mill").err
    assert places(tmp_path / "index") == archive.hits_in("talk1")
    (tmp_path / "away.wav").rename(moved)
    kws_command("index", "--index", tmp_path / "index")
    assert {hit[1] for hit in places(tmp_path / "index")} == {"moved", "talk1"}


def test_decay_after_verification_never_crashes_a_search(tmp_path, archive, monkeypatch):
    """The medium changes bytes and the file's state stays the same, so opening does not notice."""
    archive.build(tmp_path)
    verify, rng, named = arrays._verify, np.random.default_rng(0), 0
    with monkeypatch.context() as patch:
        patch.setattr(arrays, "_verify", lambda file, expected, trusting: trusting or verify(file, expected, False))
        for path in sorted((tmp_path / "shards").iterdir()) * 40:
            sound = path.read_bytes()
            at = rng.integers(16 + int.from_bytes(sound[8:16], "little"), len(sound) - 64)
            path.write_bytes(sound[:at] + rng.bytes(64) + sound[at + 64 :])
            try:
                with np.errstate(all="ignore"):
                    hits(tmp_path)
            except kws.KwsError as error:
                assert f"{path}: is damaged" in str(error)
                named += 1
            path.write_bytes(sound)
        assert named > 10

        overwrite(path, -1)
        patch.setattr(Decoder, "listen", None)
        with pytest.raises(kws.KwsError, match="is damaged"):
            merge([tmp_path], tmp_path / "copy")  # which must not pass the damage on under a new checksum
