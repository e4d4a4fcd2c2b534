import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import pytest
from archive import hits

from kws.audio.sources import Source, Track
from kws.audio.speech import SpeechSettings
from kws.decode.decoder import Decoder
from kws.index import job, jobs, launchers, recordings
from kws.index.catalogue import Catalogue
from kws.index.folder import locked
from kws.index.listeners import Listener
from kws.index.writer import open_writer


def test_two_processes_give_the_hits_of_one_and_name_what_is_unreadable(tmp_path, archive, kws_command):
    (tmp_path / "broken.wav").write_bytes(b"RIFF")
    said = kws_command(*archive.command(tmp_path / "index"), tmp_path / "broken.wav", "--jobs", 2, expect=3).err
    assert "2 of 2 jobs have ended" in said
    assert "6 added" in said
    assert "1 unreadable" in said
    assert hits(tmp_path / "index") == archive.hits
    assert not (tmp_path / "index/jobs").exists()
    assert "6 unchanged" in kws_command(*archive.command(tmp_path / "index"), "--jobs", 2).err


def test_recordings_are_shared_out_by_length():
    assert jobs.split(list(zip("abcde", [10, 60, 20, 30, 5], strict=True)), 2) == [["b", "e"], ["d", "c", "a"]]
    assert jobs.split([("a", 0), ("b", 0)], 5) == [["a"], ["b"]]


def test_what_a_failed_job_had_finished_is_kept(tmp_path, archive, kws_command, monkeypatch):
    def half_done(folders, settings):
        for folder in folders:
            catalogue, task = Catalogue.read(folder / job.INDEX), job.read_json(folder / job.TASK)
            decoder = Decoder.open(archive.decoder)
            with open_writer(catalogue.folder, decoder, "", catalogue.decode) as writer:
                first = [job._source(task["sources"][0])]
                recordings.add_recordings(writer, first, Listener(decoder), SpeechSettings(**catalogue.speech))
        yield folders[0]
        raise failure

    monkeypatch.setattr(launchers, "run_locally", half_done)
    failure = MemoryError  # the second job is not collected, as if the command were killed
    with pytest.raises(MemoryError):
        kws_command(*archive.command(tmp_path), "--jobs", 2, "--set", "decode.beam=9")
    assert len(Catalogue.read(tmp_path).recordings) == 1
    assert "2 unchanged" in kws_command(*archive.command(tmp_path), "--set", "decode.beam=12").err
    assert hits(tmp_path) == archive.hits
    assert not (tmp_path / "jobs").exists()


def test_a_job_commits_and_ends_when_its_parent_is_gone(tmp_path, archive):
    archive.build(tmp_path / "index", archive.audio[:1])
    started, endless = tmp_path / "started", Source.of(archive.audio[2])
    endless = replace(endless, tracks=(Track(f"touch '{started}'; sleep 2", piped=True),))
    between = map(Source.of, archive.audio[3:])  # more than is read ahead, so that the first is finished by then
    decoder, sources = Decoder.open(archive.decoder), [Source.of(archive.audio[1]), *between, endless]
    job.prepare(tmp_path / "job", Catalogue.read(tmp_path / "index"), Listener(decoder), sources, 1)
    with subprocess.Popen([sys.executable, "-m", job.__name__, tmp_path / "job"], stdin=subprocess.PIPE) as process:
        while not started.exists() and process.poll() is None:
            time.sleep(0.05)
    assert process.returncode == 1
    assert not (tmp_path / "job" / job.OUTCOME).exists()
    with locked(tmp_path / "job" / job.INDEX):
        names = {r.name for r in Catalogue.read(tmp_path / "job" / job.INDEX).recordings.values()}
    assert "talk1" in names and "talk2" not in names


def test_a_killed_job_is_reported_and_the_same_command_finishes(tmp_path, archive, kws_command, monkeypatch):
    start = subprocess.Popen

    def stillborn(command, **options):
        process = start(command, **options)
        if command[-1].endswith("2"):
            os.kill(process.pid, signal.SIGKILL)
        return process

    with monkeypatch.context() as patch:
        patch.setattr(subprocess, "Popen", stillborn)
        assert "1 of 2 jobs did not finish" in kws_command(*archive.command(tmp_path), "--jobs", 2, expect=1).err
    assert "3 unchanged" in kws_command(*archive.command(tmp_path)).err
    assert hits(tmp_path) == archive.hits


def test_bad_job_settings_are_explained(tmp_path, archive, kws_command, monkeypatch):
    assert "between 1 and 1000" in kws_command(*archive.command(tmp_path), "--jobs", 0, expect=1).err
    assert "local, slurm" in kws_command(*archive.command(tmp_path), "--set", "jobs.launcher=pbs", expect=1).err
    monkeypatch.setenv("PATH", "")
    assert "login node" in kws_command(*archive.command(tmp_path), "--set", "jobs.launcher=slurm", expect=1).err


def test_a_sweep_runs_through_the_joblib_launcher(tmp_path, archive):
    archive.sweep(tmp_path, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
