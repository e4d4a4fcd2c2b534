import json
from itertools import product
from pathlib import Path

import numpy as np
import onnx
import pytest
import soundfile
from archive import TONES
from onnx import helper, numpy_helper
from tone_decoder import LETTERS, PITCH, RATE, record, say, tone_decoder

import kws
from kws.acoustic.decoders import bare_decoder
from kws.decode.network import NETWORK_FILE, NetworkInfo
from kws.search.examples import space
from kws.search.examples.dtw import beginnings, best_endings


def test_warping_finds_the_best_of_all_paths():
    similarity, opens = np.random.default_rng(0).random((14, 4), np.float32), np.arange(14) == 6
    best = np.full(14, -np.inf)
    for start, moves in product(range(14), product((0, 1, 2), repeat=3)):
        path = start + np.cumsum([0, *moves])
        stays = [i for i, move in enumerate(moves) if move == 0]  # each follows the start or a move of one
        if path[-1] < 14 and (start < 6) == (path[-1] < 6) and all(i == 0 or moves[i - 1] == 1 for i in stays):
            best[path[-1]] = max(best[path[-1]], similarity[path, range(4)].mean())
    found = best_endings(similarity, opens)
    assert np.where(found < 0, -np.inf, found) == pytest.approx(best)


def test_a_slower_match_is_traced_to_its_beginning():
    similarity = np.zeros((20, 4), np.float32)
    similarity[[5, 7, 9, 11], range(4)] = 1
    assert beginnings(similarity, np.array([0]), np.array([11])).tolist() == [5]


def layered_decoder(folder):
    """The tone decoder, with a normalised layer beside its output."""
    model = onnx.load(tone_decoder(folder).folder / NETWORK_FILE)
    model.graph.initializer.append(numpy_helper.from_array(np.ones(len(PITCH) + 1, np.float32), "scale"))
    model.graph.node.insert(8, helper.make_node("LayerNormalization", ["h", "scale"], ["middle"]))
    onnx.save(model, folder / NETWORK_FILE)
    return bare_decoder(folder, NetworkInfo(LETTERS, 0.02), "en")


@pytest.fixture
def index(tmp_path):
    audio = [
        record(tmp_path / "talk.wav", "the water road home"),
        record(tmp_path / "call.wav", "old mill house", "stone and water"),
    ]
    kws.build_index(audio, tmp_path / "index", decoder=layered_decoder(tmp_path / "decoder").folder, settings=TONES)
    return tmp_path / "index"


@pytest.fixture
def like(index, kws_command):
    def search(*examples):
        """Half of every word in tones is the same silence, so any two are somewhat alike."""
        given = [part for example in examples for part in ("--example", example)]
        lines = kws_command("search", index, *given, "--find", "sure", "--format", "jsonl").out.splitlines()
        return sorted((hit["file"], hit["channel"], hit["heard"]) for hit in map(json.loads, lines))

    return search


WATER = [("call", 2, "water"), ("talk", 1, "water")]


@pytest.mark.parametrize("stored", [False, True], ids=["frames", "features"])
def test_each_kind_of_example_finds_its_word(index, like, kws_command, tmp_path, monkeypatch, stored):
    monkeypatch.setattr(space, "BLOCK", 10)
    if stored:
        kws_command("features", index)
    alone, among = record(tmp_path / "me@home.wav", "....water...."), record(tmp_path / "b.wav", "old water mill")
    assert like(alone) == like(f"{among}@0.32-0:00.72") == like(alone, f"{among}@0.32-0.72") == WATER
    assert like(record(tmp_path / "c.wav", "bushy")) == []
    (tmp_path / "talk.wav").unlink()  # a place in the index needs no audio
    assert like(f"{tmp_path / 'talk.wav'}@0.32-0.72") == WATER


def test_a_slower_example_finds_its_word(like, tmp_path):
    slow = [np.concatenate([say(letter)[:320], say(letter), np.zeros(320)]) for letter in "water"]
    soundfile.write(tmp_path / "slow.wav", np.concatenate(slow), RATE)
    assert like(tmp_path / "slow.wav") == WATER


def test_features_follow_the_index(index, like, kws_command, tmp_path):
    example = record(tmp_path / "a.wav", "water")
    assert "of 2 recordings" in kws_command("features", index).err
    kws.build_index(record(tmp_path / "talk.wav", "no more of it here"), index, settings=TONES)
    assert "run `kws features`" in kws_command("search", index, "--example", example).err
    assert like(example) == WATER[:1]
    assert "of 1 recordings" in kws_command("features", index).err
    files = list(index.glob("features/*.features"))
    assert like(example) == WATER[:1] and len(files) == 2
    files[0].write_bytes(files[0].read_bytes()[:-9])
    assert "run `kws features`" in kws_command("search", index, "--example", example, expect=1).err
    assert "of 1 recordings" in kws_command("features", index).err


@pytest.mark.parametrize(
    ("text", "times", "said"),
    [
        ("water", "@1-0.5", "give 0.15 to 5 s"),
        ("water", "@a-b", "is not a time"),
        ("water", "@7-8", "ends before"),
        (".........", "", "no speech was heard"),
        ("water " * 12, "", "give 0.15 to 5 s"),
        ("." * 400, "", "a.wav@12.3-12.9"),
    ],
    ids=lambda value: value[:12],
)
def test_a_bad_example_is_named(index, kws_command, tmp_path, text, times, said):
    error = kws_command("search", index, "--example", f"{record(tmp_path / 'a.wav', text)}{times}", expect=1).err
    assert said in error and "a.wav" in error and "\n" not in error


def test_an_index_without_frames_says_how_to_get_them(kws_command, tmp_path):
    index = Path(__file__).parents[1] / "fixtures/format2/imported"
    assert "--decoder" in kws_command("search", index, "--example", record(tmp_path / "a.wav", "water"), expect=1).err
