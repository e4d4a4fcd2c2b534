"""What must still hold where an index has many shards, and a keyword more places than are looked at."""

from dataclasses import replace

import numpy as np
import pytest
from planted import FRAME, deaf_decoder, index_of, planted, transcript, words_index

from kws.decode.frames import Frames
from kws.decode.settings import DecodeSettings
from kws.index import decoding, packing, writer
from kws.index.catalogue import WHISPER, Layer
from kws.index.lattices import pair_key
from kws.index.shard import Heard
from kws.index.slots import to_slots
from kws.index.snapshot import Snapshot
from kws.search.query import Scope
from kws.search.searcher import Searcher
from kws.search.sources import chains
from kws.search.tuned import Tuned
from kws.text.keywords import Keyword


def searcher_of(snapshot, scope=None, **settings):
    tuned = Tuned.of(snapshot.profile)
    return Searcher(snapshot, replace(tuned, settings=replace(tuned.settings, **settings)), False, scope)


def hits(searcher, keyword, limit=0):
    return searcher.search(Keyword("", keyword), False, limit).hits


@pytest.fixture(scope="module", params=["network", "whisper"])
def sharded(request, tmp_path_factory):
    """Twelve shards. The later the shard, the more clearly it has the lightning; only the last has the harbour."""
    folder, doubts = tmp_path_factory.mktemp("sharded"), np.linspace(1, 0, 120).reshape(12, 10)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writer, "COMMIT_SECONDS", -1)
        patch.setattr(packing, "MOST_LOOSE", 99)
        if request.param == "network":
            said = [[planted("the lightning", doubts={6: ("x", 6 - 6 * d)}) for d in own] for own in doubts]
            said[-1] += [planted("the harbour"), planted("a barbour", doubts={2: ("h", 2.0)})]
            talks = {f"t{i}": own for i, own in enumerate(said)}
            return index_of(folder / "index", deaf_decoder(folder / "decoder"), talks)
        said = [[transcript(f"the lightning:{1 - 0.7 * d}") for d in own] for own in doubts]
        said[-1] += [transcript("the harbour"), transcript("a harbur:0.5/harbour:0.45")]
        return words_index(folder / "index", {f"t{i}": own for i, own in enumerate(said)})


@pytest.mark.parametrize(("keyword", "limit"), [("lightning", 1), ("the lightning", 5), ("harbour", 9), ("gull", 3)])
def test_a_limit_gives_the_best_hits_of_the_whole_search(sharded, keyword, limit):
    searcher = searcher_of(sharded)
    every, best = hits(searcher, keyword), hits(searcher, keyword, limit)
    assert len(every) == {"harbour": 2, "gull": 0}.get(keyword, 120)
    assert set(best) <= set(every)
    assert [hit.score for hit in best] == pytest.approx(sorted(hit.score for hit in every)[::-1][:limit], abs=0.01)


def test_a_limit_leaves_most_places_alone(sharded, monkeypatch):
    scored, find = [], Searcher.find
    monkeypatch.setattr(Searcher, "find", lambda *arguments: scored.append(found := find(*arguments)) or found)
    assert len(hits(searcher_of(sharded), "lightning", 2)) == 2
    assert sum(map(len, scored)) <= 30


def test_a_limit_goes_on_until_it_has_hits_where_they_are_wanted(sharded):
    assert [hit.file for hit in hits(searcher_of(sharded, Scope(["t0"])), "lightning", 2)] == ["t0", "t0"]


@pytest.mark.parametrize("layer", ["network", "whisper"])
def test_more_copies_of_a_misheard_word_than_near_matches_are_all_found(tmp_path, layer):
    if layer == "network":
        said = planted("ask doctor kovalsky about it", doubts={13: ("w", 6.5), 18: ("i", 0.5)})
        snapshot = index_of(tmp_path / "index", deaf_decoder(tmp_path / "decoder"), {"talk": [said] * 50})
    else:
        snapshot = words_index(
            tmp_path / "index", {"talk": [transcript("ask doctor kowalsky:0.4/kowalski:0.4 about it")] * 50}
        )
    assert len(hits(searcher_of(snapshot, near_matches=6), "Kowalski")) == 50


@pytest.mark.parametrize("layer", ["network", "whisper"])
def test_a_phrase_is_found_across_a_commit_within_a_recording(tmp_path, monkeypatch, layer):
    monkeypatch.setattr(decoding, "PASSAGE_FRAMES", 1)
    with writer.open_writer(tmp_path / "index", deaf_decoder(tmp_path / "decoder"), "", DecodeSettings()) as open_index:
        if layer == WHISPER:
            open_index.turn_to(WHISPER, Layer("planted"))
        number, start = open_index.begin("talk"), 0.0
        for text in ("we met the lighthouse", "keeper at home"):
            output = to_slots(transcript(text)) if layer == WHISPER else Frames.prune(planted(text), 10)
            open_index.add(Heard(number, 1, start, output))
            start += 2.1 if layer == WHISPER else output.ticks * FRAME
        open_index.finish(number, "talk", "talk", "talk.wav", "", 10.0, 1)
    assert [hit.heard for hit in hits(searcher_of(Snapshot(tmp_path / "index")), "lighthouse keeper")] == [
        "lighthouse keeper"
    ]


@pytest.mark.parametrize("needed", range(6))
def test_the_blocks_that_are_skipped_are_those_without_enough_pairs(needed):
    rng, block, leads = np.random.default_rng(needed), 16, np.array([20, 16, 12, 8, 4])
    frames = [np.sort(rng.choice(4000, 150, replace=False)).astype(np.int32) for _ in leads]
    keys, firsts = pair_key(np.arange(5), np.arange(5)), np.arange(6, dtype=np.int32) * 150
    table = keys, firsts, np.concatenate(frames), np.zeros(750, np.uint8)
    blocks = [(own + lead) // block for own, lead in zip(frames, leads, strict=True)]
    expected = [
        frame << 32 | i << 8
        for i in range(5)
        for frame, at in zip(frames[i].tolist(), blocks[i], strict=True)
        if any(sum(np.isin([at, at + step], own).any() for own in blocks) >= needed for step in (-1, 1))
    ]
    assert expected and chains._events(keys, *table, 4000, leads, block, needed).tolist() == expected
