"""The ways in which Whisper is known to fail, on real speech. None may become a hit or a silent miss.

Digits, Chinese scripts, hesitations and respelled names are also planted in tests/search/test_transcripts.py.
"""

import json

import numpy as np
import pytest
import soundfile
from real_speech import HUMAN_CLIP

import kws
from kws.audio.reader import RATE, read_span
from kws.audio.sources import Source
from kws.index import listeners, writer
from kws.index.catalogue import Catalogue
from kws.whisper import transcriber
from kws.whisper.model import Model, Tokens

SPEECH = soundfile.read(HUMAN_CLIP, dtype="float32")[0]
TINY = ["whisper.model=openai/whisper-tiny"]


def music(seconds):
    time, rng = np.arange(RATE // 2) / RATE, np.random.default_rng(0)
    pitches = 220 * 2 ** (rng.choice([0, 2, 4, 5, 7, 9, 11, 12], (2 * seconds, 3)) / 12)
    return np.concatenate(
        [np.sin(2 * np.pi * chord[:, None] * time).sum(0) * np.exp(-4 * time) / 12 for chord in pitches]
    )


def pause(seconds):
    return np.random.default_rng(0).normal(0, 3e-4, int(seconds * RATE))


def save(path, *pieces):
    soundfile.write(path, np.concatenate(pieces), RATE)
    return path


@pytest.fixture
def mandarin(shared):
    """他们可能会给予这艘船祝福和保护"""
    return read_span(Source.of(shared / "data/common-voice-mandarin/dev/dev00.opus"), 10.4, 16.3, None).ravel()


def test_silence_music_and_hold_tones_give_no_words(tmp_path, kws_command):
    tones = np.sin(2 * np.pi * 425 * np.arange(6 * RATE) / RATE) * (np.arange(6 * RATE) // RATE % 2) / 4
    audio = save(tmp_path / "hold.wav", pause(5), music(12), pause(1), tones)
    assert "of music or noise was not transcribed" in kws_command("index", audio, "--index", tmp_path / "index").err
    assert kws.open_index(tmp_path / "index").search(["thank you", "you", "music", "subtitles"], rejected=True) == []


def test_music_first_and_two_languages_in_one_recording(tmp_path, kws_command, mandarin):
    audio = save(tmp_path / "mixed.wav", music(31), pause(1), mandarin, pause(1), SPEECH)
    said = kws_command("index", audio, "--index", tmp_path / "index").err
    assert "mixed: zh from 0:3" in said and "en from 0:3" in said
    found = kws.open_index(tmp_path / "index").search(
        ["祝福", "保護", "skylight window", "Raystoke", "blessing", "ship"]
    )
    starts = {hit.keyword: hit.start for hit in found}
    assert starts.keys() == {"祝福", "保護", "skylight window", "Raystoke"}
    assert 32 < starts["祝福"] < starts["保護"] < 38 and starts["skylight window"] == pytest.approx(42.9, abs=0.2)


def test_a_word_after_a_pause_begins_where_it_is_spoken(tmp_path, kws_command):
    cut = int(3.95 * RATE)  # before "skylight"
    audio = save(tmp_path / "pause.wav", SPEECH[:cut], pause(2), SPEECH[cut:])
    ctm = kws_command("transcribe", audio, "--format", "ctm", "--set", "speech.bridge=3", "--set", *TINY).out
    starts = {fields[4]: float(fields[2]) for fields in map(str.split, ctm.splitlines())}
    assert starts["skylight"] == pytest.approx(6.0, abs=0.25)


def test_numbers_are_found_however_they_are_written(shared, tmp_path):
    index = kws.build_index(shared / "failing/speech/four-four-four.flac", tmp_path, settings=["network.threads=1"])
    whisper = kws.open_index(tmp_path, settings=["search.systems=[whisper]"])
    assert len(whisper.search("four four four seven")) == len(index.search("4447")) == 1


def spoil(monkeypatch, change, times):
    """Let the first so many calls of the decoder go wrong."""
    decode, calls = Model.decode, []

    def spoiled(*arguments):
        calls.append(results := decode(*arguments))
        if len(calls) > times:
            return results
        steps = [change(np.arange(len(tokens.rivals))) for tokens in results]
        return [
            Tokens(t.rivals[s[:-1], 0].tolist(), *(column[s] for column in t[1:]))
            for t, s in zip(results, steps, strict=True)
        ]

    monkeypatch.setattr(Model, "decode", spoiled)


@pytest.mark.parametrize(
    "change",
    [lambda steps: steps[-1:], lambda steps: steps[:9], lambda steps: np.append(steps[:6], np.tile(steps[3:6], 20))],
    ids=["nothing", "the second half is skipped", "a loop"],
)
def test_speech_that_was_lost_is_tried_again(monkeypatch, kws_command, change):
    spoil(monkeypatch, change, 1)
    said = kws_command("transcribe", HUMAN_CLIP, "--set", *TINY)
    assert said.out.count("departing") == said.out.count("window") == said.out.count("sleep") == 1
    assert "wrote nothing" not in said.err


def test_speech_that_stays_unheard_is_reported_and_left_to_the_network(monkeypatch, kws_command, tmp_path):
    spoil(monkeypatch, lambda steps: steps[-1:], 99)
    assert "wrote nothing for 0:0" in kws_command("index", HUMAN_CLIP, "--index", tmp_path, "--set", *TINY).err
    assert len(kws.open_index(tmp_path).search("skylight window")) == 1


def test_a_language_that_it_knows_poorly_or_not_at_all_leads_to_training(kws_command, tmp_path):
    given = "index", HUMAN_CLIP, "--index", tmp_path, "--set", *TINY, "--language"
    assert "`kws train`" in kws_command(*given, "qaa", expect=1).err
    assert "`kws train`" in kws_command(*given, "mi").err
    assert "Speech: en" in kws_command(*given, "en").err  # the wrong language is mended
    assert len(kws.open_index(tmp_path, settings=["search.systems=[whisper]"]).search("window")) == 1


def test_the_english_network_alone_warns_of_another_language(shared, tmp_path, kws_command):
    audio = save(
        tmp_path / "zh.wav", read_span(Source.of(shared / "data/common-voice-mandarin/dev/dev00.opus"), 0, 40, None)
    )
    said = kws_command("index", audio, HUMAN_CLIP, "--index", tmp_path / "index", "--fast").err
    assert "not to be trusted: zh." in said


def test_whisper_joins_a_fast_index_and_no_work_is_repeated(tmp_path, kws_command, monkeypatch):
    given = "index", HUMAN_CLIP, "--index", tmp_path, "--set", *TINY
    kws_command(*given, "--fast")
    frames = {path: path.stat().st_mtime_ns for path in tmp_path.glob("shards/*")}
    monkeypatch.setattr("kws.decode.decoder.Decoder.listen", None)
    assert "1 added" in kws_command(*given, "--jobs", 2).err
    assert frames.items() < {path: path.stat().st_mtime_ns for path in tmp_path.glob("shards/*")}.items()
    monkeypatch.setattr(Model, "encode", None)
    assert "1 unchanged" in kws_command(*given).err
    explained = kws_command("search", tmp_path, "cabin", "--explain", "--format", "jsonl")
    assert "network heard" in explained.err and "whisper heard" in explained.err and json.loads(explained.out)


def test_a_run_that_is_stopped_within_a_recording_goes_on_from_there(tmp_path, monkeypatch):
    audio = save(tmp_path / "long.wav", *[np.concatenate([SPEECH, pause(1)])] * 7)
    monkeypatch.setattr(transcriber, "BATCH", 1)
    monkeypatch.setattr(writer, "COMMIT_SECONDS", -1)
    heard, listen, stop = [], listeners.WhisperListener.transcribe, [30.0]

    def counted(self, segments):
        if segments[0].start > stop[0]:
            raise KeyboardInterrupt
        heard.extend(segment.start for segment in segments)
        return listen(self, segments)

    monkeypatch.setattr(listeners.WhisperListener, "transcribe", counted)
    monkeypatch.setattr("kws.indexing._in_language", lambda *_: ([], {}))
    with pytest.raises(KeyboardInterrupt):
        kws.build_index(audio, tmp_path / "index", settings=TINY)
    assert Catalogue.read(tmp_path / "index").unfinished.segments == len(heard) > 0
    stop[0] = 999.0
    index = kws.build_index(audio, tmp_path / "index", settings=TINY)
    assert len(heard) == len(set(heard)) == len(index.search("skylight window")) == 7
    assert Catalogue.read(tmp_path / "index").unfinished is None
