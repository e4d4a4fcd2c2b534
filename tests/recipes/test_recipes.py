import runpy
import shutil

import numpy as np
import pytest
import soundfile
from babel_pack import LANGUAGES, make_pack
from kws.recipes import an4, babel, commonvoice, fillets, fleurs
from sounds import sweep, write

from kws.corpus.reader import read_corpus
from kws.errors import KwsError
from kws.text.keywords import read_keywords
from kws.text.rules import TextRules


def parts(data):
    return [read_corpus(path, TextRules()) for path in (data.train, data.dev, data.test)]


def speakers(corpus):
    return {utterance.speaker for utterance in corpus.utterances}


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
    monkeypatch.setattr(fillets, "unpack", lambda _, __, to: shutil.copytree(root.parents[3], to, dirs_exist_ok=True))
    return root


def test_fillets_equals_the_benchmark(tmp_path, shared, game):
    build = runpy.run_path(shared / "benchmarks/build.py")
    build["fillets"].__globals__["unpack"] = lambda *_: game.parents[1]
    build["write_benchmark"](build["fillets"]("cs", tmp_path), "czech", tmp_path / "theirs")
    data = fillets.prepare(tmp_path / "ours", "cs")
    written = [path.relative_to(tmp_path / "theirs") for path in (tmp_path / "theirs").rglob("*.*")]
    files = [path for path in written if not path.name.endswith(".decoys.txt")]  # which a recipe does not score
    assert len(files) == 12 and [path.name for path in data.test_audio] == ["l0.flac", "l4.flac"]
    for name in files:
        assert (tmp_path / "ours" / name).read_bytes() == (tmp_path / "theirs" / name).read_bytes()


def test_fillets_is_built_once_and_mended(tmp_path, game):
    data = fillets.prepare(tmp_path / "out", "cs")
    stamp = data.test_audio[0].stat().st_mtime_ns
    assert fillets.prepare(tmp_path / "out", "cs") == data and data.test_audio[0].stat().st_mtime_ns == stamp
    data.test_audio[0].unlink()
    assert fillets.prepare(tmp_path / "out", "cs").test_audio[0].is_file()


def test_the_telephone_changes_only_the_test_audio(tmp_path, game):
    clean, line = fillets.prepare(tmp_path / "a", "cs"), fillets.prepare(tmp_path / "b", "cs", "telephone")
    for name in ("train.csv", "train/l1.flac", "dev/l2.flac", "test.kwlist.xml", "test.ecf.xml"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    info = soundfile.info(line.test_audio[0])
    assert (info.samplerate, info.subtype) == (8000, "ULAW")
    before, after = parts(clean)[2], parts(line)[2]
    assert before.utterances == after.utterances
    said, heard = (corpus.samples(corpus.utterances[1]) for corpus in (before, after))
    assert 10 * np.log10(said.var() / (heard - said).var()) == pytest.approx(10, abs=1)


def test_fillets_without_apt(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(KwsError, match=r"no apt-get.*put Debian's fillets-ng-data_\*\.deb in"):
        fillets.prepare(tmp_path, "nl")


def test_an4(tmp_path, shared):
    data = an4.prepare(tmp_path, shared / "data/an4")
    train, dev, test = parts(data)
    assert (len(train.utterances) + len(dev.utterances), len(test.utterances), len(data.test_audio)) == (948, 130, 130)
    assert len(speakers(dev)) > 3 and not speakers(train) & speakers(dev)


def test_an4_as_cmu_lays_it_out(tmp_path):
    (tmp_path / "an4/etc").mkdir(parents=True)
    for split, names in [("train", "abcdefghij"), ("test", "k")]:
        (tmp_path / f"an4/etc/an4_{split}.transcription").write_text(
            "".join(f"<s> GO </s> (an1-{n}-b)\n" for n in names)
        )
        for name in names:
            write(tmp_path / f"an4/wav/{split}/{name}/an1-{name}-b.sph", sweep(0.2), format="NIST")
    train, dev, test = parts(an4.prepare(tmp_path / "out", tmp_path))
    assert (len(speakers(train)), len(speakers(dev))) == (9, 1)
    assert [(u.speaker, u.text) for u in test.utterances] == [("k", "go")]


@pytest.mark.parametrize("language", LANGUAGES)
def test_babel(tmp_path, language):
    pack = make_pack(tmp_path / "pack", language)
    data = babel.prepare(tmp_path / "out", pack.folder, sides=pack.limited_list, kwlist=pack.kwlist, rttm=pack.rttm)
    train, dev, test = parts(data)
    assert sorted([*train.recordings, *dev.recordings]) == pack.limited_list.read_text().split()
    assert [path.stem for path in data.test_audio] == list(test.recordings) and data.rttm == pack.rttm
    assert [k.text for k in read_keywords(data.keywords).keywords if k.attributes["OOV"] == "1"] == pack.words[-1:]
    assert len((tmp_path / "out/lexicon.txt").read_bytes().splitlines()) == len(pack.words) - 1


def test_babel_packs(tmp_path):
    pack = make_pack(tmp_path / "pack", utterances=2)
    assert [len(part.recordings) for part in parts(babel.prepare(tmp_path, pack.folder, "full"))] == [7, 1, 2]
    with pytest.raises(KwsError, match="LimitedLP list"):
        babel.prepare(tmp_path, pack.folder)
    root = next(pack.folder.glob("*/conversational"))
    shutil.copytree(root / "training/transcription", root / "sub-train/transcription", ignore=lambda _, n: n[:3])
    assert [len(part.recordings) for part in parts(babel.prepare(tmp_path, pack.folder))] == [4, 1, 2]


def test_common_voice(tmp_path):
    for language in ("cs", "sk"):
        for split in ("train", "dev", "test"):
            write(tmp_path / f"cv/{language}/clips/{split}.mp3", sweep(0.3, 32000), 32000)
            header = "client_id\tpath\tsentence_id\tsentence\tup_votes\tlocale\tsegment\n"
            (tmp_path / f"cv/{language}/{split}.tsv").write_text(
                f'{header}me\t{split}.mp3\t1f\t"Ano, {split}\t2\tcs\t\n'
            )
    data = commonvoice.prepare(tmp_path / "out", tmp_path, "sk")
    assert data.test_audio == [tmp_path / "cv/sk/clips/test.mp3"]
    assert [(u.speaker, u.text, round(u.end, 1)) for u in parts(data)[1].utterances] == [("me", "ano dev", 0.3)]
    with pytest.raises(KwsError, match="2 folders"):
        commonvoice.prepare(tmp_path / "out", tmp_path)


def test_fleurs(tmp_path):
    for split in ("train", "dev", "test"):
        (tmp_path / f"{split}.tsv").write_text(f'7\t123.wav\t"Ano {split}.\tano {split}\ta n o |\t4800\tMALE\n')
    with pytest.raises(KwsError, match="unpack"):
        fleurs.prepare(tmp_path / "out", tmp_path)
    for split in ("train", "dev", "test"):
        write(tmp_path / f"audio/{split}/123.wav", sweep(0.3))
    data = fleurs.prepare(tmp_path / "out", tmp_path)
    assert [part.utterances[0].text for part in parts(data)] == ["ano train", "ano dev", "ano test"]
    assert data.test_audio == [tmp_path / "audio/test/123.wav"]


@pytest.mark.parametrize("recipe", [an4, babel, commonvoice, fleurs])
def test_a_corpus_on_disk_must_be_named(tmp_path, recipe):
    with pytest.raises(KwsError, match=r"set data="):
        recipe.prepare(tmp_path)
