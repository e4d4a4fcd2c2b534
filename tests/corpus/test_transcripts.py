"""The formats of one recording's transcript."""

import json
import struct
from pathlib import Path

import pytest
from mutation import fuzz

from kws.corpus.transcripts import parse_transcript
from kws.foreign.origin import Origin
from kws.foreign.reader import read_lattices

A, B = "Dobrý den", "Loď odplula"
EXPECTED = [(0.5, 1.0, A), (1.5, 2.0, B)]
SRT = f"1\n00:00:00,500 --> 00:00:01,000\nEVA: <i>{A}</i>\n\n2\n00:00:01,500 --> 00:00:02,000\n[vítr] {B}\n"


def binary_textgrid():
    def wide(text):
        return struct.pack(">HH", 0xFFFF, len(text)) + text.encode("utf-16-be")

    points = b"\x08TextTier" + wide("𝄞") + struct.pack(">ddid", 0, 3, 1, 1) + b"\0\1x"
    intervals = b"".join(struct.pack(">dd", start, end) + wide(text) for start, end, text in EXPECTED)
    tier = b"\x0cIntervalTier\0\4text" + struct.pack(">ddi", 0, 3, 2) + intervals
    return b"ooBinaryFile\x08TextGrid" + struct.pack(">dd?i", 0, 3, True, 2) + points + tier


FILES = {
    "a.srt": SRT,
    "spaced.srt": SRT.replace("\n", "\n\n"),
    "tight.srt": SRT.replace("\n\n", "\n").replace(" --> ", "-->").replace(",", ":"),
    "a.vtt": f"WEBVTT\n\na cue\n00:00.500 --> 00:01.000 line:0\n<v E>Dobr&#253; den\n\nNOTE a\nb\n\nb cue\n"
    f"00:01.500 --> 00:02.000\n{B}\n",
    "rolling.vtt": f"WEBVTT\n\n00:00.500 --> 00:01.000\n \nDobrý<00:00.700><c> den</c>\n\n00:01.000 --> 00:01.010\n"
    f"{A}\n \n\n00:01.500 --> 00:02.000\n{A}\n{B}\n",
    "underlined.srt": SRT.replace("01,000\n", "00,700\n<u>Dobrý</u> den\n\n2\n00:00:00,700 --> 00:00:01,000\n"),
    "a.ass": f"[Script Info]\n[Events]\nDialogue: 0,0:00:00.50,0:00:01.00,S,Eva,0,0,0,,{{\\i1}}{A}\n"
    f"Comment: 0,0:00:01.00,0:00:02.00,S,,0,0,0,,ne\nDialogue: 0,0:00:01.50,0:00:02.00,S,,0,0,0,,{B}\n",
    "a.sbv": f"0:00:00.500,0:00:01.000\n{A}\n\n0:00:01.500,0:00:02.000\n{B}\n",
    "a.sub": f"{{1}}{{1}}20\n{{10}}{{20}}{A}\n{{30}}{{40}}{B}\n",
    "printed.txt": f"[00:00.500 --> 00:01.000]  {A}\n[00:01.500 --> 00:02.000]  {B}\n",
    "a.cha": f"@UTF8\n@Begin\n*E:\tDobrý\n\tden \x15500_1000\x15\n%com:\ta\n\tb\n*JAN:\t{B} \x151500_2000\x15\n@End\n",
    "a.trs": '<?xml version="1.0"?>\n<!DOCTYPE Trans SYSTEM "trans-14.dtd">\n<Trans><Turn startTime="0" endTime="2">'
    f'<Sync time="0.5"/>Dobrý<Event desc="b"/>den<Sync time="1"/><Sync time="1.5"/>{B}</Turn></Trans>',
    "a.TextGrid": '"Praat chronological TextGrid text file"\n0 3 ! Time domain.\n2\n"TextTier" "a" 0 3\n'
    f'"IntervalTier" "b" 0 3\n\n! b:\n2 0.5 1\n"{A}"\n1 1.2 "x"\n2 1.5 2\n"{B}"\n',
    "binary.TextGrid": binary_textgrid(),
    "a.json": json.dumps(
        {"segments": [{"start": s, "end": e, "text": f" {t}", "tokens": [1]} for s, e, t in EXPECTED]}
    ),
    "cpp.json": json.dumps(
        {"transcription": [{"offsets": {"from": s * 1000, "to": e * 1000}, "text": t} for s, e, t in EXPECTED]}
    ),
    "chunks.json": json.dumps({"text": "", "chunks": [{"timestamp": [s, e], "text": t} for s, e, t in EXPECTED]}),
}


def cues(content, name="a", encoding="utf-8"):
    data = content if isinstance(content, bytes) else content.encode(encoding)
    return parse_transcript(data, Path(name), language="cs").cues


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1250"])
def test_every_format_reads_alike_whatever_it_is_named(name, encoding):
    content = FILES[name] if isinstance(FILES[name], bytes) else FILES[name].replace("\n", "\r\n")
    for called in (name, "a"):
        assert [(cue.start, cue.end, cue.text) for cue in cues(content, called, encoding)] == EXPECTED


@pytest.mark.parametrize(
    "name", ["a.srt", "a.ass", "a.sub", "a.cha", "a.trs", "a.TextGrid", "binary.TextGrid", "a.json"]
)
def test_damaged_files_are_read_or_refused_clearly(tmp_path, name):
    assert fuzz(lambda path: list(read_lattices(path, Origin(path))), tmp_path / name, FILES[name], 60) < 60


def test_a_repeated_subtitle_is_said_twice_and_damaged_times_are_counted():
    found = cues("00:01,0 --> 00:02,0\nNe\n\n00:02,0 --> 00:03,0\nNe\n\n3\n00:0x,0 --> 00:04,0\n1965\n")
    assert [(cue.text, cue.skip) for cue in found] == [("Ne", ""), ("Ne", ""), ("1965", "no times")]


def test_chat_s_codes():
    said = "<we we> [/] &-uh &=laughs 0did go:t [: went] (.) (be)cause xxx choo@o &*MOT:yes +... [+ bch]"
    found = cues(f"@Begin\n*CHI:\t{said} \x150_900\x15\n*CHI:\txxx . \x15900_990\x15\n*MOT:\tyes .\n*MOT:\t0 .\n")
    assert (found[0].speaker, found[0].text) == ("CHI", "we we uh got because choo")
    assert [cue.skip for cue in found] == ["", "mostly unintelligible", "no times"]


def test_transcriber_s_overlapping_speakers():
    turn = '<Turn speaker="a b" startTime="1" endTime="2"><Sync time="1"/><Who nb="1"/>ano<Who nb="2"/>ne</Turn>'
    found = cues(f'<Trans><Speaker id="a" name="Eva"/><Speaker id="b" name="Jan"/>{turn}</Trans>')
    assert [(cue.speaker, cue.start, cue.end, cue.text) for cue in found] == [("Eva", 1, 2, "ano"), ("Jan", 1, 2, "ne")]


def word(text, start, end):
    return {"word": text, "start": start, "end": end}


def token(text, start, end):
    return {"text": text, "offsets": {"from": start * 1000, "to": end * 1000}, "p": 1}


SEGMENT = {"start": 0, "end": 4, "text": " In 1965 boats."}
TOKENS = [("[_BEG_]", 0, 0), (" In", 0, 1), (" 19", 1, 1.5), ("65", 1.5, 2), (" boats", 2, 3), (".", 3, 4)]


@pytest.mark.parametrize(
    "value",
    [
        {"segments": [SEGMENT | {"words": [word("In", 0, 1), {"word": "1965"}, word("boats.", 2, 3)]}]},
        {"segments": [SEGMENT], "words": [word("In", 0, 1), word("1965", 1, 2), word("boats", 2, 3)]},
        {"transcription": [token(SEGMENT["text"], 0, 4) | {"tokens": [token(*piece) for piece in TOKENS]}]},
    ],
    ids=["whisperx", "service", "whisper.cpp"],
)
def test_whisper_s_words(value):
    (cue,) = cues(json.dumps(value))
    assert [(w.text.strip(" ."), w.start, w.end) for w in cue.words] == [("In", 0, 1), ("1965", 1, 2), ("boats", 2, 3)]


def test_a_corrected_text_beats_its_stale_words():
    (cue,) = cues(json.dumps([SEGMENT | {"words": [word(" Inn", 0, 4)]}]))
    assert (cue.text, cue.words) == ("In 1965 boats.", ())
