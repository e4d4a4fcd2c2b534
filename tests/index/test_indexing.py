import json
import os
import shutil

import numpy as np
import pytest
import soundfile
from tone_decoder import LETTER_SECONDS, RATE, record, say, tone_decoder

import kws
from kws.decode.decoder import Decoder
from kws.decode.settings import DecodeSettings
from kws.index import decoding, packing, writer
from kws.training.systems import with_systems
from kws.units.settings import PRESETS

TONES = ["speech.detect=false"]


@pytest.fixture
def decoder(tmp_path):
    return tone_decoder(tmp_path / "decoder")


@pytest.fixture
def build(tmp_path, decoder):
    return lambda *audio, using=decoder: kws.build_index(audio, tmp_path / "index", decoder=using, settings=TONES)


def test_a_second_run_hears_only_new_and_changed_recordings(tmp_path, build, monkeypatch):
    audio = tmp_path / "audio"
    record(audio / "kept.wav", "the old mill")
    record(audio / "changed.wav", "the old road")
    assert len(build(audio).search("old")) == 2

    heard, listen = [], Decoder.listen
    monkeypatch.setattr(Decoder, "listen", lambda self, samples: heard.append(1) or listen(self, samples))
    record(audio / "changed.wav", "the new road home")
    record(audio / "added.wav", "a new day")
    index = build(audio)
    assert len(heard) == 2
    assert [hit.file for hit in index.search("old")] == ["kept"]
    assert [hit.file for hit in index.search("new")] == ["added", "changed"]
    build(audio)
    assert len(heard) == 2


def test_namesakes_stay_distinct(tmp_path, build):
    for path in ("a/talk.wav", "b/talk.wav", "b/talk.flac", "b/other.wav"):
        record(tmp_path / "audio" / path, "hello")
    files = {hit.file for hit in build(tmp_path / "audio").search("hello")}
    assert len(files) == 4
    assert {"a/talk", "other"} < files


def test_the_sides_of_a_call_are_two_channels(tmp_path, build):
    index = build(record(tmp_path / "call.wav", "hello there", "............good morning"))
    assert [(hit.keyword, hit.channel) for hit in index.search(["hello", "morning"])] == [("hello", 1), ("morning", 2)]


def test_times_do_not_drift_over_an_hour_or_across_shards(tmp_path, build, monkeypatch):
    monkeypatch.setattr(decoding, "PASSAGE_FRAMES", 200)
    monkeypatch.setattr(packing, "FULL_BYTES", 1)
    with soundfile.SoundFile(tmp_path / "long.flac", "w", RATE, 1) as file:
        for _ in range(12):
            file.write(np.pad(say("the hour"), (0, 300 * RATE - len(say("the hour")))))
    starts = [hit.start for hit in build(tmp_path / "long.flac").search("hour")]
    assert starts == pytest.approx(300 * np.arange(12) + 4 * LETTER_SECONDS, abs=0.03)
    assert len(list((tmp_path / "index/shards").glob("*.frames"))) > 1


def test_a_clip_gives_the_same_hit_alone_and_beside_a_long_one(tmp_path, decoder):
    clip, long = record(tmp_path / "clip.wav", "hello"), record(tmp_path / "long.wav", "the rest is long " * 20)
    alone = kws.build_index(clip, tmp_path / "one", decoder=decoder, settings=TONES).search("hello")
    assert len(alone) == 1
    assert alone == kws.build_index([long, clip], tmp_path / "two", decoder=decoder, settings=TONES).search("hello")


def test_a_long_utterance_is_heard_in_windows_without_a_seam(decoder):
    text = "the rest is long " * 40
    assert decoder.profile.alphabet.decode(decoder.listen(say(text)).best_path()[0].tolist()).split() == text.split()


def test_a_system_is_added_from_stored_frames_without_audio_or_network(tmp_path, build, decoder):
    build(record(tmp_path / "talk.wav", "the old mill"))
    richer = with_systems(decoder, tmp_path / "richer", ["the old mill"], {"word": PRESETS["word"]})
    (tmp_path / "talk.wav").unlink()
    (richer.folder / "network.onnx").unlink()
    build(using=richer)
    only_words = ["search.systems=[word]", "search.combination=average"]
    assert len(kws.open_index(tmp_path / "index", settings=only_words).search("mill")) == 1


def test_an_index_is_searched_anywhere_without_its_decoder(tmp_path, build, decoder):
    build(record(tmp_path / "talk.wav", "the old mill"))
    shutil.rmtree(decoder.folder)
    assert len(kws.open_index((tmp_path / "index").rename(tmp_path / "jiná složka")).search("mill")) == 1


def test_an_interrupted_run_keeps_the_finished_recordings_only(tmp_path, build, monkeypatch):
    audio = [record(tmp_path / "a.wav", "hello"), record(tmp_path / "b.wav", "hello " * 80)]
    calls, listen = iter([Decoder.listen] * 2), Decoder.listen

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Decoder, "listen", lambda *arguments: next(calls, interrupt)(*arguments))
    with pytest.raises(KeyboardInterrupt):
        build(*audio)
    assert {hit.file for hit in kws.open_index(tmp_path / "index").search("hello")} == {"a"}
    monkeypatch.setattr(Decoder, "listen", listen)
    assert {hit.file for hit in build(*audio).search("hello")} == {"a", "b"}


@pytest.mark.parametrize("kind", ["frames", "lattices"])
def test_a_damaged_shard_is_named_and_rebuilt(tmp_path, build, kind):
    talk = record(tmp_path / "talk.wav", "the old mill")
    before = build(talk).search("mill")
    (path,) = (tmp_path / "index/shards").glob(f"*.{kind}")
    os.truncate(path, path.stat().st_size - 100)
    with pytest.raises(kws.KwsError, match=f"{path.name}: is damaged"):
        kws.open_index(tmp_path / "index")
    assert build(talk).search("mill") == before


def test_what_would_spoil_an_index_or_a_folder_is_refused(tmp_path, build, decoder):
    talk = record(tmp_path / "talk.wav", "hello")
    build(talk)
    with pytest.raises(kws.KwsError, match="was made with the network of"):
        build(talk, using=tone_decoder(tmp_path / "other", gain=50.0))
    with pytest.raises(kws.KwsError, match="holds other files"):
        kws.build_index(talk, tmp_path, decoder=decoder)
    held = writer.open_writer(tmp_path / "index", decoder, "", DecodeSettings())
    with held, pytest.raises(kws.KwsError, match="another process"):
        build(talk)


def test_a_newer_format_is_refused(tmp_path, build, decoder):
    build(record(tmp_path / "talk.wav", "hello"))
    for path, opener in (
        (tmp_path / "index/index.json", kws.open_index),
        (decoder.folder / "decoder.json", kws.open_decoder),
    ):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 3}))
        with pytest.raises(kws.KwsError, match="upgrade kws"):
            opener(path.parent)
