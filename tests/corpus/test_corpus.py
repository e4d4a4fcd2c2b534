import pickle

import numpy as np
import pytest
from sounds import RATE, encode, hiss, sweep, write

from kws.audio.sources import find_sources
from kws.corpus import headers
from kws.corpus.corpus import Corpus, Utterance
from kws.corpus.reader import read_corpus
from kws.corpus.summary import describe
from kws.errors import KwsError
from kws.text.rules import TextRules


@pytest.fixture
def table(tmp_path):
    write(tmp_path / "call.sph", np.stack([sweep(3, 8000), hiss(1.5, 0.1)], 1), 8000, format="NIST", subtype="ULAW")
    write(tmp_path / "room.flac", np.stack([sweep(1), hiss(1, 0.1)], 1))
    encode(tmp_path / "memo.m4a", sweep(3, 22050), 22050, "aac")
    lines = ["call.sph,0.5,2,2,eva,ano ne", "call.sph,1,3,1,jan,ne", "room.flac,,,,,ne a", "memo.m4a,1.001,,,eva,že"]
    (tmp_path / "a.csv").write_text("\n".join(["audio,start,end,channel,speaker,text", *lines]), encoding="utf-8")
    return tmp_path / "a.csv"


def test_cuts_load_the_same_samples(table):
    corpus = read_corpus(table, TextRules())
    for cut, utterance in zip(pickle.loads(pickle.dumps(corpus.cuts())), corpus.utterances, strict=True):
        assert (cut.id, cut.sampling_rate, cut.supervisions[0].text) == (utterance.id, RATE, utterance.text)
        assert np.array_equal(cut.load_audio(), corpus.samples(utterance)[None])


def test_manifests_go_to_lhotse_and_come_back(table):
    import lhotse

    corpus, folder = read_corpus(table, TextRules()), table.parent / "manifests"
    corpus.save(folder)
    recordings, supervisions = (lhotse.load_manifest(folder / f"{n}.jsonl.gz") for n in ("recordings", "supervisions"))
    lhotse.validate_recordings_and_supervisions(recordings, supervisions)
    assert recordings["room"].load_audio().shape == (2, RATE)
    cuts = lhotse.CutSet.from_manifests(recordings, supervisions).trim_to_supervisions(keep_overlapping=False)
    cuts.to_file(table.with_name("cuts.jsonl.gz"))
    for path in (folder, folder / "recordings.jsonl.gz", table.with_name("cuts.jsonl.gz")):
        again = read_corpus(path, TextRules())
        for ours, theirs in zip(corpus.utterances, again.utterances, strict=True):
            assert (ours.id, ours.channel, ours.speaker, ours.text) == (
                theirs.id,
                theirs.channel,
                theirs.speaker,
                theirs.text,
            )
            assert ours.end == pytest.approx(theirs.end, abs=1e-4)
            assert np.array_equal(corpus.samples(ours)[:RATE], again.samples(theirs)[:RATE])
    assert [source.name for source in find_sources([table.with_name("cuts.jsonl.gz")])] == ["call", "room", "memo"]


def test_the_fingerprint_follows_audio_times_and_text(table):
    prints = [read_corpus(table, TextRules()).fingerprint() for _ in range(2)]
    for old, new in [(b"ano", b"ani"), (b"0.5", b"0.6")]:
        table.write_bytes(table.read_bytes().replace(old, new))
        prints.append(read_corpus(table, TextRules()).fingerprint())
    write(table.with_name("room.flac"), sweep(1))
    assert prints[0] == prints[1] and len({*prints, read_corpus(table, TextRules()).fingerprint()}) == 4


def test_recordings_are_measured_once_until_one_changes(table, monkeypatch):
    first, measured, measure = read_corpus(table, TextRules()), [], headers.measure
    monkeypatch.setattr(headers, "measure", lambda *how: measured.append(how) or measure(*how))
    assert read_corpus(table, TextRules()) == first and not measured
    write(table.with_name("room.flac"), sweep(2))
    assert read_corpus(table, TextRules()).seconds == pytest.approx(first.seconds + 1)


def invented(recordings, each, speaker=lambda number: ""):
    made = [
        Utterance(f"{r}-{n}", str(r), 1, 3 * n, 3 * n + 2, speaker(r), "a")
        for r in range(recordings)
        for n in range(each)
    ]
    return Corpus(made, dict.fromkeys(map(str, range(recordings))))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("speakers", "whole"), [(20, "speaker"), (2, "recording")])
def test_split_keeps_speakers_or_recordings_whole(seed, speakers, whole):
    corpus = invented(60, 4, lambda number: f"s{number % speakers}")
    train, dev = corpus.split(0.1, seed)
    assert not {getattr(u, whole) for u in train.utterances} & {getattr(u, whole) for u in dev.utterances}
    assert (len(train.utterances), len(dev.utterances)) == (216, 24)
    assert dev == corpus.split(0.1, seed)[1] != corpus.split(0.1, seed + 9)[1]


def test_split_holds_out_a_speaker_of_few_even_if_all_share_the_recordings():
    made = [Utterance(f"{r}-{n}", str(r), 1, 3 * n, 3 * n + 2, f"s{n % 4}", "a") for r in range(8) for n in range(8)]
    train, dev = Corpus(made, dict.fromkeys(map(str, range(8)))).split(0.12, 0)
    assert [len({u.speaker for u in part.utterances}) for part in (train, dev)] == [3, 1]


def test_split_of_few_recordings():
    assert [u.id for u in invented(1, 30).split(0.1, 0)[1].utterances] == ["0-27", "0-28", "0-29"]
    assert len(invented(4, 30).split(0.05, 0)[1].utterances) == 30
    assert [len(part.utterances) for part in invented(2, 1).split(0.1, 0)] == [1, 1]
    with pytest.raises(KwsError, match="one utterance"):
        invented(1, 1).split(0.1, 0)


def test_describe(table):
    corpus = read_corpus(table, TextRules())
    train, dev = corpus.subset(corpus.utterances[:2]), corpus.subset(corpus.utterances[2:])
    train.skipped["empty text"] = 3
    assert describe(train, dev).split("\n") == [
        "train: 0.00 hours, 2 utterances, 1 recording, 2 speakers",
        "dev: 0.00 hours, 2 utterances, 2 recordings, 1 speaker",
        "alphabet: 4 letters: a e n o",
        "letters only in dev: ž",
        "dev OOV rate: 66.7% of running words",
        "skipped in train: 3 empty text",
    ]
