"""The benchmarks' recipes write what the reference builder writes."""

import csv
import gzip
import runpy
import shutil
import struct

import numpy as np
import pytest
import soundfile
from kws.recipes import debian, english, fillets, mandarin_speech, persian
from kws.recipes.benchmark import read_splits
from sounds import sweep, write

from kws.corpus.reader import read_corpus
from kws.errors import KwsError
from kws.storage import read_json
from kws.text.rules import TextRules


def files(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes().replace(b"\r\n", b"\n") for p in folder.rglob("*.*")}


@pytest.fixture
def reference(shared):
    return runpy.run_path(shared / "benchmarks/build.py")["main"].__globals__


@pytest.fixture
def game(tmp_path, monkeypatch):
    """Five levels of a game, in place of Debian's packages."""
    root = tmp_path / "unpacked/usr/share/games/fillets-ng"
    for number, word in enumerate(["kapitán", "ponorka", "želvička", "poklad", "kormidlo"]):
        lines = [
            f'dialogId("c{n}", "font_big", "x")\ndialogStr("Velký \\"{word}\\" plave{"me" * n}.")\n' for n in (0, 1)
        ]
        (root / f"script/l{number}").mkdir(parents=True)
        (root / f"script/l{number}/dialogs_cs.lua").write_text("".join(lines), encoding="utf-8")
        for n in (0, 1):
            write(root / f"sound/l{number}/cs/c{n}.ogg", sweep(0.5 + n, 22050), 22050)
    monkeypatch.setattr(debian, "unpack", lambda _, __, to: shutil.copytree(root.parents[3], to, dirs_exist_ok=True))
    return root


@pytest.fixture
def share(tmp_path, monkeypatch):
    """Four prompts and a word list, in place of Debian's packages."""
    root = tmp_path / "unpacked/usr/share"
    texts = ["Please enter your password. ", "[a long beep tone]", "Press 1 for more", "Thank you", "Nobody's here now"]
    for number in range(len(texts)):
        write(root / f"asterisk/sounds/en_US_f_Allison/p{number}.wav", sweep(0.5, 8000), 8000)
    lines = ["; Core sounds", *(f"p{n}: {text}" for n, text in enumerate(texts)), "lost: This has no sound"]
    (root / "doc/asterisk-core-sounds-en").mkdir(parents=True)
    (root / "doc/asterisk-core-sounds-en/core-sounds-en.txt.gz").write_bytes(gzip.compress("\n".join(lines).encode()))
    (root / "dict").mkdir()
    (root / "dict/american-english-small").write_text("Boston\nécole\npassword\nwalrus\nwalrus's\n", "utf-8")
    monkeypatch.setattr(debian, "unpack", lambda _, __, to: shutil.copytree(root.parents[1], to, dirs_exist_ok=True))
    return root


def test_fillets_equals_the_benchmark(tmp_path, reference, game):
    reference["unpack"] = lambda *_: game.parents[1]
    reference["write_benchmark"](reference["fillets"]("cs", tmp_path), "czech", tmp_path / "theirs")
    data = fillets.prepare(tmp_path / "ours", "cs")
    assert [path.name for path in data.test_audio] == ["l0.flac", "l4.flac"] and data.decoys.read_text()
    assert files(tmp_path / "ours") == files(tmp_path / "theirs")


def test_the_prompts_equal_the_benchmark(tmp_path, reference, share):
    reference["unpack"] = lambda *_: share
    reference["write_benchmark"](reference["telephone"](tmp_path), "english", tmp_path / "theirs")
    data = english.prepare(tmp_path / "ours", "prompts")
    assert data.train is None and len(data.test.read_text().splitlines()) == 3
    assert files(tmp_path / "ours") == files(tmp_path / "theirs")


def test_a_piece_of_a_games_line_gets_its_own_sound(tmp_path, share):
    def stored(lines):
        rows = (struct.pack(">2xhB", number, len(text)) + text for number, text in lines.items())
        return b"".join(row + bytes(-len(row) % 4) for row in rows)

    hero = stored({26: b"*02Hello there.*XY00(237,112) Who are you?", 3: b"Room 12", 4: b"Two*WT pieces, one sound"})
    header = struct.pack(">5h12xH8x", -1, 0, 7, 3, 1, 128 + len(hero))
    members = {"A.DOG": bytes(20) + header + bytes(96) + hero + stored({26: b"A pilot."})}
    for name, seconds in {"07001AJ1": 1, "07001AJ2": 2, "07001AP1": 3, "070003J1": 1, "070004J1": 1}.items():
        members[f"{name}.SB"] = write(tmp_path / "sound.wav", sweep(seconds, 8000), 8000).read_bytes()
    starts = np.cumsum([15 + 21 * len(members), *map(len, members.values())])
    entries = zip(members.items(), starts, strict=False)
    table = b"".join(struct.pack(">12sxII", name.encode(), start, len(data)) for (name, data), start in entries)
    (share / "scummvm/flight-of-the-amazon-queen").mkdir(parents=True)
    whole = struct.pack(">13xH", len(members)) + table + b"".join(members.values())
    (share / "scummvm/flight-of-the-amazon-queen/queen.1c").write_bytes(whole)

    with english.prepare(tmp_path / "ours", "game").test.open() as file:
        said = {row["text"]: round(float(row["end"]) - float(row["start"])) for row in csv.DictReader(file)}
    assert list(said.items()) == [("Hello there.", 1), ("Who are you?", 2), ("A pilot.", 3)]


def test_the_calls_equal_the_benchmark_from_either_layout(tmp_path, shared, reference, share):
    reference["unpack"] = lambda *_: share
    clips = reference["table"](shared / "data/earnings22/clips.csv")
    reference["write_benchmark"]({"test": reference["grouped"]("call", clips, 25)}, "english", tmp_path / "theirs")
    published = shutil.copytree(shared / "data/earnings22/audio", tmp_path / "published", copy_function=shutil.copyfile)
    published.chmod(0o755)
    rows = [f"/Users/someone/earnings22_test/{clip.audio.name},{clip.text}" for clip in [*clips, clips[0]]]
    (published / "manifest.csv").write_text("\n".join(["path,text", *rows]))
    for name, data in (("tables", shared / "data/earnings22"), ("manifest", published)):
        english.prepare(tmp_path / name, "calls", data)
        assert files(tmp_path / name) == files(tmp_path / "theirs")


@pytest.mark.parametrize(
    ("recipe", "corpus", "language"),
    [(persian, "multicast-persian", "persian"), (mandarin_speech, "common-voice-mandarin", "mandarin")],
)
def test_whole_recordings_equal_the_benchmark(tmp_path, shared, reference, recipe, corpus, language):
    """With the real transcripts, over a moment of sound each."""
    for table in (shared / "data" / corpus).glob("*.csv"):
        for audio in (table.parent / table.stem).iterdir():
            write(tmp_path / "data" / table.stem / audio.name, sweep(0.1), format="WAV")
        shutil.copyfile(table, tmp_path / "data" / table.name)
    seconds = {t.stem: reference["copy_recordings"](t, tmp_path / "theirs") for t in tmp_path.glob("data/*.csv")}
    reference["write_lists"](seconds, language, tmp_path / "theirs")
    recipe.prepare(tmp_path / "ours", tmp_path / "data")
    assert files(tmp_path / "ours") == files(tmp_path / "theirs")


def test_persian_as_it_is_published(tmp_path):
    speakers = ["g1-f-01", "g1-f-02", "g1-f-05", "g1-f-09"]
    rows = [f"{s}_0001,yek āghayi,#\tyek\tāghayi,120,900,{s}" for s in speakers]
    (tmp_path / "cldf").mkdir()
    header = "ID,Primary_Text,Analyzed_Word,Audio_Start,Audio_End,Text_ID"
    (tmp_path / "cldf/utterances.csv").write_text("\n".join([header, *rows]), "utf-8")
    with pytest.raises(KwsError, match="lacks the speakers' MP3"):
        persian.prepare(tmp_path / "out", tmp_path)
    for speaker in speakers[:3]:
        write(tmp_path / f"cldf/media/mc_persian_{speaker}.mp3", sweep(1, 44100), 44100)
    data = persian.prepare(tmp_path / "out", tmp_path)
    read = [read_corpus(table, TextRules()).utterances for table in (data.test, data.train, data.dev)]
    assert [(u.speaker, u.start, u.end, u.text) for (u,) in read] == [
        (s, 0.12, 0.9, "yek āghayi") for s in speakers[:3]
    ]


def test_mandarin_as_it_is_published(tmp_path, monkeypatch):
    read = [("b", "他们可能会给予这艘船祝福和保护。"), ("a", "母范氏。"), ("b", "母范氏。"), ("c", "正巧母亲往外探头")]
    rows = [f"{reader}\t{n}.mp3\t{text}\t2" for n, (reader, text) in enumerate(read)]
    for n in range(len(read)):
        write(tmp_path / f"zh-CN/clips/{n}.mp3", sweep(0.5 * (n + 1), 48000), 48000)
    (tmp_path / "zh-CN/validated.tsv").write_text("\n".join(["client_id\tpath\tsentence\tup_votes", *rows]), "utf-8")
    with pytest.raises(KwsError, match="lacks clips of the speaker s001"):
        mandarin_speech.prepare(tmp_path / "out", tmp_path)
    marks = [mandarin_speech.mark(text) for _, text in read]
    selection = {"s1": {"test00": f"{marks[1]} {marks[0]}"}, "s2": {"dev00": marks[3], "train00": marks[3]}}
    monkeypatch.setattr(mandarin_speech, "read_json", lambda _: selection)
    assert mandarin_speech.prepare(tmp_path / "out", tmp_path).test.read_text("utf-8").splitlines()[1:] == [
        "test/test00.flac,0.000,1.500,s1,母范氏",
        "test/test00.flac,1.500,2.000,s1,他们 可能 会 给予 这艘 船 祝福 和 保护",
    ]


def test_the_mandarin_selection_is_the_benchmarks(shared):
    splits = read_splits(shared / "data/common-voice-mandarin", "zh")
    clips = ((name, clip) for split in ("test", "dev", "train") for name, own in splits[split].items() for clip in own)
    selection = read_json(mandarin_speech.SELECTION)
    listed = [(s, name, mark) for s, own in selection.items() for name, marks in own.items() for mark in marks.split()]
    assert listed == [(clip.speaker, name, mandarin_speech.mark(clip.text)) for name, clip in clips]


def test_a_missing_clip_is_named(tmp_path, share):
    (tmp_path / "manifest.csv").write_text("path,text\n/elsewhere/a.wav,hello\n")
    with pytest.raises(KwsError, match=r"a\.wav: cannot be read \(there is no such file"):
        english.prepare(tmp_path / "out", "books", tmp_path)


def test_the_telephone_changes_only_the_test_audio(tmp_path, game):
    clean, line = fillets.prepare(tmp_path / "a", "cs"), fillets.prepare(tmp_path / "b", "cs", "telephone")
    for name in ("train.csv", "train/l1.flac", "dev/l2.flac", "test.kwlist.xml", "test.ecf.xml"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    info = soundfile.info(line.test_audio[0])
    assert (info.samplerate, info.subtype) == (8000, "ULAW")
    before, after = (read_corpus(data.test, TextRules()) for data in (clean, line))
    assert before.utterances == after.utterances
    said, heard = (corpus.samples(corpus.utterances[1]) for corpus in (before, after))
    assert 10 * np.log10(said.var() / (heard - said).var()) == pytest.approx(10, abs=1)


def test_fillets_without_apt(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(KwsError, match=r"no apt-get.*put Debian's fillets-ng-data_\*\.deb in"):
        fillets.prepare(tmp_path, "nl")
