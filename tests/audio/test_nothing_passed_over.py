"""Speech in any track, link or file of a folder is heard, and what is not heard is told."""

import io
import os
import sys
from types import SimpleNamespace

import av
import numpy as np
import pytest
import soundfile
from sounds import RATE, encode, hiss, lag, sweep, write

from kws.audio.reader import duration, excerpt, read_span
from kws.audio.sources import find_sources
from kws.audio.speech import Speech, SpeechSettings
from kws.errors import KwsError

EVERYTHING = SpeechSettings(detect=False)


def with_tracks(path, *tracks):
    with av.open(str(path), "w") as container:
        streams = [container.add_stream("flac", rate, layout="mono") for _, rate in tracks]
        streams[-1].metadata["language"] = "ces"
        for stream, (samples, rate) in zip(streams, tracks, strict=True):
            frame = av.AudioFrame.from_ndarray(samples[None], "flt", "mono")
            frame.rate, frame.pts = rate, 0
            container.mux(stream.encode(frame) + stream.encode(None))
    return path


def test_each_sound_track_is_a_channel(tmp_path, caplog):
    path = with_tracks(tmp_path / "a.mkv", (hiss(1, 0.1), RATE), (sweep(5, 8000), 8000))
    with caplog.at_level("INFO"):
        ends = {segment.channel: segment.end for segment in Speech(path, EVERYTHING)}
    assert ends == pytest.approx({1: 1.2, 2: 5}, abs=0.1) and "track 2 (ces) is channel 2" in caplog.text
    assert np.allclose(read_span(path, 3.5, 4.5, channel=2), sweep(5)[56000:72000], atol=0.02)
    assert np.allclose(read_span(path, 0, 1), hiss(1, 0.1), atol=1e-3)


def test_a_track_that_copies_another_is_not_heard_twice(tmp_path):
    path = with_tracks(tmp_path / "a.mkv", (hiss(2, 0.1), RATE), (np.pad(hiss(2, 0.1), (600, 0)), RATE))
    assert {segment.channel for segment in Speech(path, EVERYTHING)} == {1}


@pytest.mark.parametrize(
    ("name", "subtype"),
    [("a.wav", kind) for kind in ("PCM_16", "PCM_24", "FLOAT", "ULAW", "IMA_ADPCM")]
    + [(name, "PCM_16") for name in ("a.aiff", "a.au", "a.rf64", "a.w64", "a.caf")],
)
def test_a_header_that_states_too_little(tmp_path, caplog, name, subtype):
    samples = np.stack([sweep(3), hiss(3, 0.1)], 1)
    early, whole = (write(tmp_path / name, part, subtype=subtype).read_bytes() for part in (samples[:8000], samples))
    expected = read_span(tmp_path / name, channel=1)
    (tmp_path / name).write_bytes(early[:-4000] + whole[len(early) - 4000 :])
    rounding = 0.02 if subtype == "IMA_ADPCM" else 1e-3  # an older FFmpeg expands its steps less exactly
    assert np.allclose(read_span(tmp_path / name, channel=1), expected, atol=rounding)
    list(Speech(tmp_path / name, EVERYTHING))
    assert "all of it is read" in caplog.text or name == "a.w64"  # libsndfile itself goes by that file's size


@pytest.mark.parametrize("tail", [b"LIST\0\x20\0\0", b"ID3\3\0\0", b"\0id3 \0\x20\0\0"])
def test_tags_after_the_samples_are_no_sound(tmp_path, tail):
    path = write(tmp_path / "a.wav", sweep(1))
    path.write_bytes(path.read_bytes() + tail + b"x" * 0x2000)
    assert duration(path) == 1


@pytest.mark.parametrize(
    ("name", "codec", "rates"),
    [
        ("a.ogg", None, (16000, 22050)),
        ("a.opus", "libopus", (48000, 48000)),
        ("a.ts", "mp2", (48000, 48000)),
        ("a.m4a", "alac", (16000, 16000)),
        ("a.mka", "pcm_s16le", (16000, 16000)),
    ],
)
def test_files_joined_end_to_end_give_the_same_sound_whole_and_in_clips(tmp_path, name, codec, rates):
    path, parts = tmp_path / name, []
    for seconds, rate in zip((5, 7), rates, strict=True):
        samples = sweep(seconds, rate)
        parts.append((encode(path, samples, rate, codec) if codec else write(path, samples, rate)).read_bytes())
    path.write_bytes(b"".join(parts))
    whole = read_span(path)
    assert len(whole) / RATE == pytest.approx(12, abs=0.1) and abs(lag(whole[5 * RATE :], sweep(7))) < 0.05 * RATE
    for start in (3, 4.5, 9):
        clip, rate = excerpt(path, start, start + 1)
        assert len(clip) == rate
        assert np.corrcoef(read_span(path, start, start + 1), whole[int(start * RATE) :][:RATE])[0, 1] > 0.9


def test_flac_files_joined_end_to_end_get_a_warning(tmp_path, caplog):
    path = write(tmp_path / "a.flac", sweep(1))
    assert list(Speech(path)) and "joined" not in caplog.text
    path.write_bytes(path.read_bytes() * 2)
    assert list(Speech(path)) and "only the first is read" in caplog.text


def test_a_folder_s_recordings_are_known_by_name_or_content_and_the_rest_is_counted(tmp_path, caplog):
    for name, subtype, rate in [("a.ulaw", "ULAW", 8000), ("b.ALAW", "ALAW", 8000), ("c.sln16", "PCM_16", 16000)]:
        write(tmp_path / name, sweep(1, rate), rate, format="RAW", subtype=subtype)
    write(tmp_path / "d", sweep(1), format="WAV")
    write(tmp_path / "e.2024", sweep(1), format="FLAC")
    for name in ("f.pcm", "g.pcm", "h.txt"):
        (tmp_path / name).write_text("?" * 99, "utf-16")
    sources = find_sources([tmp_path])
    assert [source.name for source in sources] == list("abcde") and "2 .pcm, 1 .txt" in caplog.text
    for source in sources:
        assert np.allclose(read_span(source)[99:-99], sweep(1)[99:-99], atol=0.03)
    with pytest.raises(KwsError, match="has no header"):
        read_span(tmp_path / "f.pcm")


def in_a_room(voice, delay, seed):
    """With echoes that are as loud as the direct sound, and last a third of a second."""
    echoes = np.random.default_rng(seed).normal(size=5000) * np.exp(-np.arange(5000) / 770)
    response = np.concatenate([np.zeros(delay), [1], echoes / np.linalg.norm(echoes)])
    return 0.5 * np.convolve(voice, response)[: len(voice)]


@pytest.mark.parametrize("delay", [16, 300])
def test_a_delayed_copy_is_mixed_in_step(tmp_path, delay):
    sound = hiss(20, 0.1)
    path = write(tmp_path / "a.wav", np.stack([np.pad(sound, (delay, 0)), -np.pad(sound, (0, delay))], 1))
    speech = Speech(path, EVERYTHING)
    heard = np.concatenate([segment.samples for segment in speech])
    assert speech.channels == 1 and np.allclose(heard[delay:], sound, atol=2e-3)


def test_spaced_microphones_are_one_channel_and_two_speakers_at_once_are_two(tmp_path, shared):
    paths = sorted((shared / "data/an4/test").glob("*.flac"))
    one, other = (np.resize(read_span(path), 4 * RATE) for path in (paths[0], paths[-1]))
    spaced = np.hstack(
        [[in_a_room(voice, d, d) for d in delays] for voice, delays in [(one, (1, 40)), (other, (60, 2))]]
    )
    for channels, expected in [(spaced.T, 1), (np.stack([one, other], 1), 2)]:
        speech = Speech(write(tmp_path / "a.wav", channels))
        assert list(speech) and speech.channels == expected


def test_audio_from_a_pipe(monkeypatch):
    data = io.BytesIO()
    soundfile.write(data, sweep(0.5), RATE, format="FLAC")
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=io.BytesIO(data.getvalue())))
    out, into = os.pipe()
    with os.fdopen(out, "rb"):
        with os.fdopen(into, "wb") as pipe:
            pipe.write(data.getvalue())
        for name in ("-", f"/dev/fd/{out}"):
            with pytest.raises(KwsError, match="save the audio in a file"):
                find_sources([name])
            assert np.allclose(read_span(*find_sources([name], streams=True)), sweep(0.5), atol=1e-4)


def test_a_name_that_is_not_utf_8_is_to_be_renamed(tmp_path, caplog):
    (tmp_path / "café.wav").touch()
    assert find_sources([tmp_path]) and "rename" not in caplog.text
    (tmp_path / os.fsdecode(b"caf\xe9.wav")).touch()
    assert len(find_sources([tmp_path])) == 2 and r"caf\xe9.wav: the name is not plain UTF-8" in caplog.text
