import runpy
import shutil
from pathlib import Path

import pytest
from babel_pack import LANGUAGES, make_pack
from kws.recipes import an4, babel, commonvoice, fleurs
from kws.recipes.data import write_kwlist, write_table
from sounds import sweep, write

from kws.corpus.reader import read_corpus
from kws.errors import KwsError
from kws.experiment.recipe import data_stage
from kws.experiment.settings import Recipe, RunSettings
from kws.experiment.stages import Stages
from kws.text.keywords import KeywordList, read_keywords
from kws.text.rules import TextRules


def parts(data):
    return [read_corpus(path, TextRules()) for path in (data.train, data.dev, data.test)]


def speakers(corpus):
    return {utterance.speaker for utterance in corpus.utterances}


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


def test_babel_trains_on_the_packs_phones_and_reads_a_changed_list_again(tmp_path):
    pack = make_pack(tmp_path / "pack", utterances=2)
    kwlist = pack.kwlist.rename(tmp_path / "kwlist.xml")
    options = {"pack": "full", "phones": True, "kwlist": str(kwlist)}
    settings = RunSettings(recipe=Recipe("babel", "tr", babel.__name__, options=options), data=str(pack.folder))
    assert data_stage(Stages(tmp_path), settings)["lexicon"].read_text("utf-8").startswith("arı\tp0 p")
    kwlist.write_text(kwlist.read_text("utf-8").replace("kira", "kiraz"), "utf-8")
    assert "kiraz" in data_stage(Stages(tmp_path), settings)["keywords"].read_text("utf-8")


def test_the_persian_pack_holds_the_benchmarks_words(tmp_path):
    said = {"train": "Yek āghayi, bud", "dev": "pesar bače", "test": "golābi mičid"}
    for split, text in said.items():
        write(tmp_path / f"{split}/{split}.flac", sweep(2))
        write_table(tmp_path / f"{split}.csv", [(f"{split}/{split}.flac", 0.25, 1.5, split, text)])
    write_kwlist(tmp_path / "test.kwlist.xml", KeywordList.of(["golābi"]), "test.ecf.xml")
    (tmp_path / "test.rttm").write_text("LEXEME test 1 0.3 0.5 golābi lex test 0.9\n", "utf-8")
    script = runpy.run_path(Path(__file__).parents[2] / "scripts/babel-pack")
    script["build"](tmp_path, tmp_path / "test.rttm", tmp_path / "pack")
    root = next(tmp_path.glob("pack/*/conversational"))
    read = [u for part in ("training", "dev") for u in read_corpus(root / part, TextRules()).utterances]
    assert [(u.start, u.end, u.text) for u in read] == [(0.25, 1.5, t.lower().replace(",", "")) for t in said.values()]
    assert (tmp_path / "pack/dev.rttm").read_text("utf-8").startswith(f"LEXEME {read[2].recording} 1 0.300 0.500 gol")
    lexicon = (root / "reference_materials/lexicon.sub-train.txt").read_text("utf-8")
    assert lexicon == 'bud\t" b u d\nyek\t" j e k\nāghayi\tA . G { . " j i\n'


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
