"""Tables' columns, tiers, transcribers' marks, and the layouts of well-known corpora."""

import json

import pytest
from sounds import sweep, write

from kws.corpus.marks import without_marks
from kws.corpus.reader import CorpusSettings, read_corpus
from kws.corpus.tiers import Tier, transcript_of
from kws.errors import KwsError
from kws.text.rules import TextRules

TWO = [(0.2, 1, "good morning"), (1.2, 2, "the boat left")]
WHOLE = [(0, 3, "the boat left")]


@pytest.fixture
def read(tmp_path, caplog):
    """Write files, of which those without text are three seconds of sound, and read the one named or the folder."""
    caplog.set_level("INFO")

    def run(files, name="", **settings):
        for file, text in files.items():
            (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
            write(tmp_path / file, sweep(3)) if text is None else (tmp_path / file).write_text(text, "utf-8")
        run.corpus = read_corpus(tmp_path / name, TextRules("en"), CorpusSettings(**settings))
        return [(u.start, u.end, u.text) for u in run.corpus.utterances]

    return run


def table(header, first, second):
    return {"a.wav": None, "t.csv": f"file,{header},text\na.wav,{first},good morning\na.wav,{second},the boat left\n"}


@pytest.mark.parametrize(
    ("header", "first", "second", "unit"),
    [
        ("onset,offset", "0.2,1", "1.2,2", "seconds"),
        ("Begin Time - ss.msec,End Time - ss.msec", "0.2,1", "1.2,2", "seconds"),
        ("Begin Time - hh:mm:ss.ms,End Time - hh:mm:ss.ms", "0:00:00.2,0:00:01", "0:00:01.2,0:00:02", "seconds"),
        ("Begin Time - msec,Duration - msec", "200,800", "1200,800", "milliseconds"),
        ("Onset (ms),Offset", "200,1000", "1200,2000", "milliseconds"),
        ("start_ms,end_ms", '200,"1,000"', '"1,200","2,000"', "milliseconds"),
        ("start_ms,end_ms", "200.000,1000.000", "1200.000,2000.000", "milliseconds"),
        ("tmin,tmax", "0.2,1", "1.2,2", "seconds"),
        ("start,end", "200,1000", "1200,2000", "milliseconds"),
        ("start_sample,end_sample", "3200,16000", "19200,32000", "samples"),
    ],
)
def test_columns_of_times_and_their_unit(read, caplog, header, first, second, unit):
    assert read(table(header, first, second)) == TWO
    assert f"start from {header.split(',')[0]!r} in {unit}" in caplog.text


def test_times_under_unknown_headers_are_not_ignored(read, caplog):
    with pytest.raises(KwsError, match=r"line 2: 2 rows share a recording .* od, do, name those"):
        read(table("od,do", "0.2,1", "1.2,2"))
    read(table("note", "a", "b"))
    assert "2 rows share a recording and have no times" in caplog.text


@pytest.mark.parametrize(
    ("first", "second", "kept", "said"),
    [
        ("0.2,1", ",2", TWO[0], "no start time: line 3"),
        ("0.2,1", ",", TWO[0], "no start time: line 3"),
        ("0.2,", "1.2,2", TWO[1], "no end time: line 2"),
    ],
)
def test_a_row_with_an_empty_time_takes_in_no_other(read, caplog, first, second, kept, said):
    assert read(table("start,end", first, second), "t.csv") == [kept]
    assert f"skipped 1 of 2 utterances, {said}" in caplog.text


def test_a_table_of_starts_alone(read):
    assert read(table("start", "0.2", "1.2")) == [(0.2, 1.2, "good morning"), (1.2, 3, "the boat left")]


@pytest.mark.parametrize(
    "files",
    [
        {"19/198/19-198-0000.flac": None, "19/198/19-198.trans.txt": "19-198-0000 THE BOAT LEFT\n"},
        {"audio/1/1_2_0.flac": None, "transcripts.txt": "1_2_0\tthe boat left\n"},
        {"wavs/LJ1.wav": None, "metadata.csv": 'LJ1|"The boat|"The boat left.\n'},
        {"wavs/a.wav": None, "list.csv": "wavs/a.wav|7|The boat left.\n"},
        {"a.wav": None, "metadata.jsonl": '{"file_name": "a.wav", "transcription": "the boat left"}'},
        {"S1/U1.WAV": None, "S1/U1.TXT": "0 48000 The boat left.\n"},
        {"a.wav": None, "a.lab": "0 2000000 sil\n2000000 9000000 the boat\n9000000 20000000 left\n"},
        {"u1.wav": None, "u1.txt": "u1 the boat left"},
        {"wav/a.wav": None, "txt/a.txt": "the boat left"},
        {"a.wav": None, "a.txt": "the boat left", "a.srt": "1\n00:00:00,000 --> 00:00:01,000\nthe goat\n"},
    ],
    ids=["librispeech", "mls", "ljspeech", "vits", "audiofolder", "timit", "htk", "id", "vctk", "text-beats-captions"],
)
def test_layouts_of_whole_recordings(read, files):
    assert read(files) == WHOLE


def nemo(**row):
    return json.dumps({"audio_filepath": "a.wav", "duration": 0.8} | row) + "\n"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("train_manifest.json", nemo(offset=0.2, text="good morning") + nemo(offset=1.2, text="the boat left")),
        ("a.txt", "0.2\t1.0\tgood morning\n\\\t100\t900\n1.2\t2.0\tthe boat left\n"),
        ("a.tsv", "start\tend\ttext\n200\t1000\tgood morning\n1200\t2000\tthe boat left\n"),
        ("a.en.vtt", "WEBVTT\n\n00:00.200 --> 00:01.000\ngood morning\n\n00:01.200 --> 00:02.000\nthe boat left"),
        ("b.cha", "@UTF8\n@Media:\ta, audio\n*A:\tgood morning \x15200_1000\x15\n*A:\tthe boat left \x151200_2000\x15"),
        ("a.json", json.dumps({"segments": [dict(zip(("start", "end", "text"), row, strict=True)) for row in TWO]})),
    ],
    ids=["nemo", "audacity", "whisper-tsv", "subtitles", "chat", "whisper"],
)
def test_timed_files_alone_and_in_their_folder(read, name, text):
    assert read({"a.wav": None, name: text}) == read({}, name) == TWO


def test_a_recording_gets_only_the_transcript_beside_it(read):
    cue = "1\n00:00:00,000 --> 00:00:03,000\n{}\n"
    assert read({"b/a.wav": None, "b/a.srt": cue.format("the boat left"), "a/a.srt": cue.format("el barco")}) == WHOLE


def test_numbers_that_are_spoken_stay(read):
    assert read({"a.wav": None, "a.txt": "12 15 boats"}) == [(0, 3, "twelve fifteen boats")]


def test_nothing_in_a_mixed_folder_goes_uncounted(read):
    cue = "1\n00:00:00,000 --> 00:00:03,000\nthe boat left\n"
    files = dict.fromkeys(["a.wav", "b.wav", "c.wav", "d.wav", "1-2-0.wav"]) | {"a.srt": cue, "b.txt": "the boat left"}
    files |= {"d.de.srt": cue, "e.srt": cue, "1-2.trans.txt": "1-2-0 the boat left\n1-2-1 gone\n"}
    assert read(files) == WHOLE * 3
    assert read.corpus.skipped == {"no transcript": 1, "missing audio": 2, "subtitles in another language": 1}


def test_a_transcript_without_its_recording_names_its_format(read):
    with pytest.raises(KwsError, match=r"a\.cha: is a transcript \(CHAT.*beside it"):
        read({"a.cha": "@Begin\n*A:\thello . \x150_900\x15\n"}, "a.cha")


WORDS = [(0.5, 1.0, "the"), (1.0, 1.6, "boat"), (1.6, 2.2, "left")]
SAID = [(0.5, 2.2, "the boat left")]


def hung(name, text):
    return Tier(name, name.partition("@")[2], True, [(0.5, 2.2, text)])


@pytest.mark.parametrize(
    "tiers",
    [
        [hung("fe@A", "el barco"), hung("t@A", "the boat left"), hung("dt@A", "01/Jan/2020")],
        [Tier("A", intervals=[(0.5, 2.2, "story.001")]), hung("Mako", "the boat left")],
        [Tier("feeling", intervals=[(0, 3, "very calm")]), Tier("words", intervals=WORDS)],
        [Tier("feeling", intervals=[(0, 3, "calm")]), Tier("Anna", intervals=SAID)],
        [Tier("Wörter", intervals=[(0, 0.5, "<p:>"), *WORDS])],
        [
            Tier(name, intervals=WORDS if name == "ORT-MAU" else [(0, 3, "D @")])
            for name in ("MAU", "KAN-MAU", "ORT-MAU")
        ],
    ],
    ids=["toolbox", "ids", "words", "labels", "unnamed-words", "maus"],
)
def test_the_tier_with_the_speech_is_taken(tiers):
    transcript = transcript_of(tiers, [], "ELAN", "a.eaf")
    assert [(cue.start, cue.end, cue.text) for cue in transcript.cues] == SAID and not transcript.rivals


def test_a_listener_s_tier_is_no_label():
    transcript = transcript_of([Tier("A", intervals=SAID), Tier("T", intervals=[(1, 1.4, "mhm")])], [], "Praat", "a")
    assert [cue.speaker for cue in transcript.cues] == ["A", "T"] and not transcript.rivals


def test_of_tiers_over_the_same_speech_the_user_chooses(read, caplog):
    tiers = '"IntervalTier" "Spanish" 0 3 1 0 3 "el barco se fue" "IntervalTier" "Mako" 0 3 1 0 3 "the boat left"'
    files = {"a.wav": None, "a.TextGrid": f'"ooTextFile" "TextGrid" 0 3 <exists> 2 {tiers}'}
    with pytest.raises(KwsError, match=r"Mako, Spanish cover the same speech.*corpus\.tiers"):
        read(files)
    assert read(files, tiers=["mako"]) == WHOLE and "the tier Mako, and not Spanish" in caplog.text


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        (["so (0.4) we left ((laughs))", "by the har[bour] wall", "[really]"], "so we left|by the harbour wall|really"),
        (["°h <<laughing> a::lso> (-) ge↑nau", ".hh >quick< wo(h)rd [noise]"], "also genau|quick word"),
        (["so [rire] we <unk> (laughs) left [background noise]", "(( yes ))"], "so we left|(( yes ))"),
        (["the har[bour]- harbour [mn]", "你好[SONANT]我"], "the har - harbour|你好 我"),
    ],
)
def test_marks_that_are_no_speech(written, spoken):
    texts, remark = without_marks(written)
    assert "|".join(texts) == spoken and "notes left out" in remark
