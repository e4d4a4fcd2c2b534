import gzip
import json
import math
import random
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest
from lattice_samples import CTM, K2, K2_RAGGED, KALDI, KALDI_FRAMES, POCKETSPHINX, SLF, WORDS

from kws.decode.lattice import forward_backward
from kws.errors import KwsError
from kws.foreign import lattice as lattice_module
from kws.foreign import reader
from kws.foreign.origin import Origin
from kws.foreign.reader import read_lattices


@pytest.fixture
def read(tmp_path):
    def run(content, options="", name="one.lat", words=WORDS):
        (tmp_path / "words.txt").write_text(words, "utf-8")
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return list(read_lattices(path, Origin.parse(f"{path}{options}")))

    return run


def posteriors(utterance):
    """By word, start and end."""
    lattice, found = utterance.lattice, defaultdict(float)
    forward = forward_backward(lattice.trellis)[0]
    for source, destination, word, score in zip(*lattice.trellis[1:], strict=True):
        if (text := utterance.words[word]) and text[0] not in "!<":
            times = (round(utterance.start + lattice.time[node], 3) for node in (source, destination))
            found[text, *times] += math.exp(forward[source] + score)
    return pytest.approx(dict(found), abs=1e-4)


def share(better_by):
    return 1 / (1 + math.exp(-better_by))


@pytest.mark.parametrize(("options", "odds", "step"), [("", 1.5, 0.01), (",scale=1,frame=0.03", 10.5, 0.03)])
def test_kaldi_compact_lattices(read, options, odds, step):
    one, two = read(KALDI, options)
    t = [round(frames * step, 3) for frames in (2, 6, 7, 10)]
    assert (one.name, two.name) == ("call-1", "call-2")
    assert posteriors(one) == {("cat", *t[:2]): share(odds), ("car", *t[:2]): share(-odds), ("at", *t[2:]): 1}
    assert one.lattice.time[-1] == pytest.approx(12 * step)


def test_kaldi_lattices_with_an_arc_for_each_frame(read):
    assert posteriors(*read(KALDI_FRAMES)) == {
        ("cat", 0.01, 0.04): share(1),
        ("car", 0.01, 0.04): share(-1),
        ("at", 0.04, 0.06): 1,
    }


def test_kaldi_words_may_be_spelled_out(read):
    assert posteriors(*read("u\n0 1 žába 0,0,1_1\n1\n", words="")) == {("žába", 0, 0.02): 1}


@pytest.mark.parametrize("text", [K2, K2_RAGGED])
def test_k2_words_last_from_their_first_token_to_their_last(read, text):
    (one,) = read(text, name="utt.7.fsa")
    odds = 0.5 + math.log(0.6 / 0.4)
    assert one.name == "utt.7"
    assert posteriors(one) == {
        ("cat", 0.08, 0.28): share(odds),
        ("car", 0.08, 0.28): share(-odds),
        ("at", 0.4, 0.52): 1,
    }


def test_joining_frames_into_words_equals_a_sum_over_all_paths(read):
    rng, depth = random.Random(3), 6
    states = [[0], *([1 + 2 * t, 2 + 2 * t] for t in range(depth))]
    arcs = [
        (a, b, token, rng.choice([0, 0, 1, 2]) if token else 0, round(-rng.random(), 3))
        for here, there in pairwise(states)
        for a in here
        for b in there
        for token in [rng.choice([0, 1, 1])]
    ]
    paths = [[arc] for arc in arcs if arc[0] == 0]
    for _ in range(depth - 1):
        paths = [[*path, arc] for path in paths for arc in arcs if arc[0] == path[-1][1]]
    weights, expected = np.exp([sum(arc[4] for arc in path) for path in paths]), defaultdict(float)
    for path, weight in zip(paths, weights / weights.sum(), strict=True):
        firsts = [t for t, arc in enumerate(path) if arc[3]]
        for first, following in zip(firsts, [*firsts[1:], depth], strict=False):
            end = max(t for t in range(first, following) if path[t][2]) + 1
            expected[["", "cat", "car"][path[first][3]], first, end] += weight
    arcs += [(state, 2 * depth + 1, -1, -1, 0) for state in states[-1]]
    assert posteriors(*read("".join(" ".join(map(str, arc)) + "\n" for arc in arcs), ",frame=1")) == dict(expected)


@pytest.mark.parametrize(("options", "odds"), [("", 3 - 1 + 0.2), (",scale=0.5", 15 - 1 + 0.2)])
def test_slf_words_end_at_their_nodes(read, options, odds):
    (one,) = read(SLF, options)
    odds *= math.log(10)
    expected = {("žába", 0.1, 0.5): share(odds), ("o'er", 0.1, 0.3): share(-odds), ("a b", 0.3, 0.5): share(-odds)}
    assert one.name == "call-1"
    assert posteriors(one) == {key: value for key, value in expected.items() if value > 1e-6}


def test_slf_with_words_on_links_and_several_lattices(read):
    text = "UTTERANCE={}\nNODES=2 LINKS=1\nI=0 time=0.5\nI=1 time=1\nJ=0 START=0 END=1 WORD=cat acoustic=-3\n"
    found = read(text.format("a") + text.format("b"))
    assert [one.name for one in found] == ["a", "b"]
    assert posteriors(found[1]) == {("cat", 0.5, 1): 1}


def test_pocketsphinx_words_begin_at_their_nodes(read):
    assert posteriors(*read(POCKETSPHINX)) == {("cat", 0.1, 0.5): 0.7, ("car", 0.1, 0.5): 0.3, ("'em", 0.5, 0.9): 1}


def test_ctm(read):
    one, two, other = read(CTM, name="best.ctm")
    assert [(u.name, u.channel) for u in (one, two, other)] == [("call", 1), ("call", 1), ("call", 2)]
    assert posteriors(one) == {("old", 1, 1.4): 0.9, ("town", 1.4, 1.9): 1}
    assert posteriors(two) == {("cat", 30, 30.5): 0.25}


@pytest.mark.parametrize("text", [KALDI, K2, SLF, POCKETSPHINX, CTM])
def test_files_read_the_same_however_they_are_saved(read, text):
    expected = [posteriors(one).expected for one in read(text)]
    windows = text.replace("\n", "\r\n")
    for data in (gzip.compress(text.encode()), windows.encode("utf-16"), windows.encode("utf-8-sig")):
        assert [posteriors(one) for one in read(data)] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"utt \0B\xd6\xfd\xb2\x7e\x06\0\0\0vector", "lattice-copy"),
        (gzip.compress(b"utt \xd6\xfd\xb2\x7e"), "lattice-copy"),
        (gzip.compress(KALDI.encode())[:-20], "cannot be uncompressed"),
        ("u\n0 1 77 0,0,1\n1\n", "line 2: there is no word for the label 77"),
        ("u\n0 1 1 0,0,1\n1 0 1 0,0,1\n1\n", "cycle"),
        ("u\n0 1 1 0,0,1\n", "no path leads through"),
        ("u\n0 1 1 nan,0,1\n1\n", "line 2: 'nan' is not a number"),
        ("0 1 5 0.5\n1 2 -1 0\n2\n", "aux_labels"),
        (SLF.rsplit("J=", 1)[0], "is the file whole"),
        (SLF.replace("t=0.30", ""), "line 9: the node has no time"),
        (SLF.replace("t=0.30", "t=0.7"), r"line \d+: the link runs backwards"),
        (SLF.replace("t=0.30", "t=0.3 L=sub"), "sub-lattice"),
        (POCKETSPHINX.replace("p=0.7", "p=1").replace("p=0.3", "p=1"), r"call hyp\(\)"),
        ("call 1 0.5 0.2 cat -35.2\n", "line 1: the confidence"),
        ("call 1 * * <ALT_BEGIN>\n", "line 1: <ALT_BEGIN> has no <ALT_END>"),
        ("call 1 0 1 a\ncall 1 * * <ALT>\n", "line 2: <ALT> is out of turn"),
    ],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(KwsError, match=message):
        read(content)


def test_pickles_and_word_pieces_are_refused(read):
    with pytest.raises(KwsError, match="is a pickle"):
        read(b"PK\x03\x04", name="lattice.pt")
    with pytest.raises(KwsError, match="word pieces"):
        read(K2, words="<blk> 0\n▁ca 1\nt 2\n▁at 3\n")


def test_limits(read, monkeypatch):
    monkeypatch.setattr(lattice_module, "MAX_ARCS", 3)
    with pytest.raises(KwsError, match="over 3 arcs"):
        read(KALDI)
    monkeypatch.setattr(reader, "MAX_BYTES", 1 << 20)
    with pytest.raises(KwsError, match="holds over 1 MB"):
        read(gzip.compress(b"\n" * (3 << 20)))


def sphinx4(*times):
    header = "VERSION=1.1\nUTTERANCE=test\nbase=1.0001\nlmscale=9.5\nstart=0\nend=1\nNODES=5 LINKS=4\n"
    order, words = [0, 2, 3, 4, 1], ["!NULL", "old", "town", "hall", "!NULL"]
    nodes = "".join(f"I={i} t={time} W={word}\n" for i, time, word in zip(order, times, words, strict=True))
    return header + nodes + "".join(f"J={j} S={a} E={b} a=-9 l=-1\n" for j, (a, b) in enumerate(pairwise(order)))


def test_sphinx4_words_begin_at_their_nodes_and_the_file_names_the_recording(read):
    (one,) = read(sphinx4(0, 1, 1.5, 2.5, 3), name="call.slf")
    assert one.name == "call"
    assert posteriors(one) == {("old", 1, 1.5): 1, ("town", 1.5, 2.5): 1, ("hall", 2.5, 3): 1}


def test_a_link_that_goes_back_has_no_length_and_shifts_nothing(read):
    found = posteriors(*read(sphinx4(-0.001, 1, 0.99, 2.5, 3)))
    assert found == {("old", 1, 1): 1, ("town", 1, 2.5): 1, ("hall", 2.5, 3): 1}


def test_a_ctm_of_word_ids(read, tmp_path, caplog):
    ids, table = "a 1 0.5 0.5 1\na 1 1 0.5 2\n", "<eps> 0\nold 1\ntown 2\n"
    assert posteriors(*read(ids, words=table)) == {("old", 0.5, 1): 1, ("town", 1, 1.5): 1}
    assert posteriors(*read(ids.replace("0.5 1\n", "0.5 gate\n"), words=table)) == {
        ("gate", 0.5, 1): 1,
        ("2", 1, 1.5): 1,
    }
    assert "if they are ids" not in caplog.text
    read(ids, ",words=")
    assert "if they are ids" in caplog.text


def test_rover_s_confidence_is_none(read):
    assert posteriors(*read("a 1 0.5 0.5 old -1.000000\n")) == {("old", 0.5, 1): 1}


def test_alternatives_in_a_ctm_share_the_probability(read):
    lines = ["0.5 0.5 old", "* * <ALT_BEGIN>", "1 1 townhall", "* * <ALT>", "1 0.4 town", "1.5 0.5 hall", "* * <ALT>"]
    (one,) = read("".join(f"a A {line}\n" for line in [*lines, "* * @", "* * <ALT_END>", "2 0.5 door"]))
    thirds = dict.fromkeys([("townhall", 1, 2), ("town", 1, 1.4), ("hall", 1.5, 2)], 1 / 3)
    assert posteriors(one) == {("old", 0.5, 1): 1, ("door", 2, 2.5): 1} | thirds


def test_subtitles_share_each_cue_among_its_words(read):
    text = "1\n00:00:01,000 --> 00:00:02,500\n<i>The old</i>\n\n2\n00:00:02,000 --> 00:00:03,000\n[bell] 北京\n"
    (one,) = read(text, name="talk.en.srt")
    assert one.name == "talk"
    assert posteriors(one) == {("The", 1, 1.5): 1, ("old", 1.5, 2): 1, ("北", 2, 2.5): 1, ("京", 2.5, 3): 1}


def test_whisper_s_words_keep_their_times_and_probabilities(read):
    words = [{"word": " Old", "start": 1, "end": 1.2, "probability": 0.75}, {"word": " inn", "start": 1.8, "end": 2}]
    segment = {"start": 1, "end": 2, "text": " Old inn"}
    timed, bare = (json.dumps({"segments": [one]}) for one in (segment | {"words": words}, segment))
    assert posteriors(*read(timed, name="talk.wav.json")) == {("Old", 1, 1.2): 0.75, ("inn", 1.8, 2): 1}
    assert posteriors(*read(bare)) == {("Old", 1, 1.5): 1, ("inn", 1.5, 2): 1}
    with pytest.raises(KwsError, match="not Whisper's JSON with times"):
        read('{"text": "Old inn"}', name="talk.json")


def test_a_folder_gives_one_transcript_of_each_recording(tmp_path, caplog):
    for name in ["a.srt", "a.txt", "a.tsv", "b.de.vtt", "b.en.srt", "c.srt", "c.wav"]:
        (tmp_path / name).touch()
    (tmp_path / "a.json").write_text('{"text": "", "segments": []}')
    (tmp_path / "c.json").write_text('{"title": "no transcript"}')
    with caplog.at_level("INFO"):
        files = Origin.parse(str(tmp_path), language="en").files()
    assert [file.name for file in files] == ["a.json", "b.en.srt", "c.srt"]
    assert "passing over" in caplog.text and "1 .tsv" in caplog.text
