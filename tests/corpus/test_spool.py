"""A corpus that waits on disk is the same as one in memory."""

import json
import os
import pickle
import tracemalloc

import pytest
from sounds import RATE, sweep, write

from kws.corpus import spool
from kws.corpus.reader import read_corpus
from kws.corpus.spool import Shelf, spooled
from kws.corpus.summary import describe
from kws.text.rules import TextRules


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr(spool, "MOST_HELD", 10)


def write_cuts(folder, count, recordings, speakers=0):
    folder.mkdir(exist_ok=True)
    audio = write(folder / "all.wav", sweep(2))
    with (folder / "cuts.jsonl").open("w") as file:
        for number in range(count):
            sources = [{"type": "file", "channels": [0], "source": str(audio)}]
            recording = {"id": f"r{number % recordings}", "sources": sources, "sampling_rate": RATE}
            said = {"id": f"u{number // 2}", "start": 0, "duration": number % 7 / 4, "text": "ab " * (number % 5 + 1)}
            said["speaker"] = f"s{number % recordings % speakers}" if speakers else None
            print(json.dumps({"start": 0, "recording": recording, "supervisions": [said]}), file=file)
    return folder


@pytest.mark.usefixtures("small")
@pytest.mark.parametrize("pread", [True, False])
def test_a_spool_is_a_sequence(monkeypatch, pread):
    if not pread:
        monkeypatch.delattr(os, "pread")
    items = [(number, str(number)) for number in range(200)]
    kept = spooled(items)
    assert not isinstance(kept, list) and list(kept) == items == list(pickle.loads(pickle.dumps(kept)))
    assert (len(kept), kept[130], kept[-1], kept[3::70]) == (200, items[130], items[-1], items[3::70])
    with pytest.raises(IndexError):
        kept[200]


@pytest.mark.usefixtures("small")
def test_a_shelf_is_a_dictionary():
    pairs = [(f"\udce9{number * 7 % 30}", number) for number in range(45)]
    shelf, plain = Shelf(pairs), dict(pairs)
    for mapping in (shelf, plain):
        del mapping[pairs[0][0]], mapping[pairs[20][0]]
        mapping["last"] = None
    assert list(shelf.items()) == list(plain.items()) and len(shelf) == 29
    assert "absent" not in shelf and pickle.loads(pickle.dumps(shelf)) == plain


def test_reading_splitting_and_sampling_give_the_same(tmp_path, request):
    def outcome():
        train, dev = read_corpus(tmp_path, TextRules()).split(0.2)
        return [list(part.utterances) for part in (train, dev, train.sample(40))], describe(train, dev), train

    write_cuts(tmp_path, 300, recordings=18, speakers=6)
    *held, _ = outcome()
    request.getfixturevalue("small")
    *waiting, train = outcome()
    assert waiting == held and "zero or negative length" in held[1]
    assert train.cuts().is_lazy and [cut.id for cut in train.cuts()] == [u.id for u in train.utterances]
    assert train.fingerprint() != train.subset(train.utterances[:-1]).fingerprint()


@pytest.mark.usefixtures("small")
@pytest.mark.parametrize("speakers", [0, 60])
def test_dev_is_drawn_from_a_part_of_very_many_recordings(tmp_path, speakers):
    corpus = read_corpus(write_cuts(tmp_path, 600, recordings=600, speakers=speakers), TextRules())
    train, dev = corpus.split(0.05)
    assert dev.seconds == pytest.approx(0.05 * corpus.seconds, rel=0.5)
    assert len(train.utterances) + len(dev.utterances) == len(corpus.utterances)
    assert not {u.speaker or u.recording for u in dev.utterances} & {u.speaker or u.recording for u in train.utterances}


def test_memory_does_not_grow_with_the_corpus(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "MOST_HELD", 100)
    peaks = []
    for count in (10, 1000, 4000):  # the first pays for the imports
        folder = write_cuts(tmp_path / str(count), count, recordings=10)
        tracemalloc.start()
        read_corpus(folder, TextRules()).split(0.1)[0].fingerprint()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]
