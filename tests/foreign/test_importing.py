import json
import random
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
import soundfile
from lattice_samples import CTM, K2, KALDI, WORDS
from planted import deaf_decoder, index_of, planted
from pocketsphinx import Decoder
from tone_decoder import record, tone_decoder

import kws
from kws.audio.reader import read_span
from kws.audio.sources import Source
from kws.errors import KwsError
from kws.foreign.importing import import_lattices
from kws.index.snapshot import Snapshot
from kws.search.searcher import Searcher
from kws.search.tuned import Tuned


def save(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, "utf-8")
    return path


def slf(times, links):
    """``links`` are (from, to, word, log-probability)."""
    nodes = "".join(f"I={i} t={time}\n" for i, time in enumerate(times))
    arcs = "".join(f"J={j} S={s} E={e} W={word} l={score}\n" for j, (s, e, word, score) in enumerate(links))
    return f"N={len(times)} L={len(links)}\n{nodes}{arcs}"


def hits(folder, keyword, *settings):
    found = kws.open_index(folder, settings=settings).search(keyword, rejected=True)
    return [(hit.file, hit.channel, hit.start, hit.end, round(hit.score, 2)) for hit in found]


def test_kaldi_lattices_from_the_command_line(tmp_path, kws_command):
    save(tmp_path / "lang/words.txt", WORDS)
    save(tmp_path / "decode/lat.1", KALDI)
    save(tmp_path / "decode/segments", "call-1 call 61.5 61.87\ncall-2 call 70 70.08\n")
    soundfile.write(tmp_path / "call.wav", np.zeros(8000 * 90), 8000)
    option = f"{tmp_path / 'decode'},words={tmp_path / 'lang/words.txt'}"
    arguments = "index", tmp_path / "call.wav", "--index", tmp_path / "index", "--lattices"
    assert "frame=0.03" in kws_command(*arguments, option, expect=1).err
    kws_command(*arguments, f"{option},frame=0.03")
    lines = kws_command("search", tmp_path / "index", "Cat at", "dog", "--format", "jsonl").out.splitlines()
    (hit,) = map(json.loads, lines)
    assert (hit["file"], hit["start"], hit["end"], hit["context"]) == ("call", 61.56, 61.8, "cat at")
    assert hit["score"] == pytest.approx(0.818, abs=0.002)
    index = kws.open_index(tmp_path / "index")
    assert (index.seconds, index.search("at")[0].path) == (90, str(tmp_path / "call.wav"))


@pytest.mark.parametrize("seed", range(3))
def test_a_phrase_scores_its_sum_over_all_paths(tmp_path, seed):
    rng, size = random.Random(seed), 9
    ends = [(s, e) for s in range(size) for e in range(s + 1, min(s + 3, size) + 1) for _ in range(1 + (e == s + 1))]
    links = [(s, e, rng.choice(["a", "bb", "c", "!NULL", "<sil>", "<unk>"]), round(-rng.random(), 2)) for s, e in ends]
    paths = [[] for _ in range(size + 1)]
    paths[0] = [((), 1.0)]
    for s, e, word, score in links:
        paths[e] += [
            ((*said, word) if word not in ("!NULL", "<sil>") else said, p * np.exp(score)) for said, p in paths[s]
        ]
    total, expected = sum(p for _, p in paths[-1]), defaultdict(float)
    for said, p in paths[-1]:
        for phrase in (said[i : i + n] for n in (1, 2, 3) for i in range(len(said) - n + 1)):
            expected[" ".join(phrase)] += p / total
    lattice = save(tmp_path / "one.slf", slf([0.3 * i for i in range(size + 1)], links))
    import_lattices([str(lattice)], tmp_path / "index", settings=["decode.least_posterior=0"])
    snapshot = Snapshot(tmp_path / "index")
    find = Searcher(snapshot, Tuned.of(snapshot.profile)).find
    for phrase in ("a", "bb", "a c", "c bb", "a a", "bb c a", "b"):
        assert find([phrase]).features["one posterior"].sum() == pytest.approx(expected[phrase], abs=0.003), phrase


def test_times_leave_out_pauses_and_contexts_show_words(tmp_path):
    said = [(0, 1, "<s>"), (1, 2, "The(2)"), (2, 3, "[noise]"), (3, 4, "!NULL"), (4, 5, "OLD-TOWN"), (5, 6, "21")]
    lattice = save(tmp_path / "a.slf", slf([0, 1, 1.2, 2, 4, 4.8, 5.5], [(*link, 0) for link in said]))
    import_lattices([str(lattice)], tmp_path / "index", language="en")
    assert hits(tmp_path / "index", "the") == [("a", 1, 1.0, 1.2, 1.0)]
    assert hits(tmp_path / "index", "town") == [("a", 1, 4.0, 4.8, 1.0)]
    assert hits(tmp_path / "index", "the old town 21") == [("a", 1, 1.0, 5.5, 1.0)]
    assert kws.open_index(tmp_path / "index").search("21")[0].context == "the old town twenty one"


def test_chinese_is_found_across_the_recognisers_words(tmp_path):
    ctm = save(tmp_path / "a.ctm", "a 1 1 .5 北京\na 1 1.6 .4 大学\na 1 2 .5 email\na 1 2.5 .3 好\n")
    import_lattices([str(ctm)], tmp_path / "index", language="zh")
    found = [hits(tmp_path / "index", keyword)[0][2:] for keyword in ("京大", "email", "大学 email 好")]
    assert found == [(1, 2, 1), (2, 2.5, 1), (1.6, 2.8, 1)]


def test_recognisers_that_cut_speech_differently_are_combined(tmp_path):
    save(tmp_path / "k2/words.txt", WORDS)
    save(tmp_path / "k2/late.fsa", K2)
    save(tmp_path / "k2/segments", "late call 30.0 30.56\n")
    both = [str(tmp_path / "k2"), f"{save(tmp_path / 'best.ctm', CTM)},name=other"]
    import_lattices(both, folder := tmp_path / "index")
    assert hits(folder, "cat", "search.systems=[k2]") == [("call", 1, 30.08, 30.28, 0.71)]
    assert hits(folder, "cat") == [("call", 1, 30.08, 30.28, round((0.712 + 0.25) / 2, 2))]
    assert hits(folder, "old town", "search.combination=average") == [("call", 1, 1.0, 1.9, 0.9)]
    assert [hit[:3] for hit in hits(folder, "car")] == [("call", 1, 30.08), ("call", 2, 1.2)]

    before = hits(folder, "cat")
    with pytest.raises(KwsError, match="would lose 'other'"):
        import_lattices(both[:1], folder)
    notes = save(folder / "notes.txt", "mine")
    import_lattices(both, folder)
    assert hits(folder, "cat") == before and notes.exists()


def test_overlapping_windows_give_each_word_once(tmp_path):
    save(tmp_path / "w/segments", "a rec 0 4\nb rec 2 6\nc rec 2.5 3.5\n")
    save(
        tmp_path / "w/a.slf",
        slf([0, 2, 2.8, 3.1, 4], [(0, 1, "one", 0), (1, 2, "two", 0), (2, 3, "sil", 0), (3, 4, "six", 0)]),
    )
    save(
        tmp_path / "w/b.slf",
        slf([0, 0.8, 1.1, 2, 4], [(0, 1, "two", 0), (1, 2, "sil", 0), (2, 3, "six", 0), (3, 4, "ten", 0)]),
    )
    save(tmp_path / "w/c.slf", slf([0, 1], [(0, 1, "two", 0)]))
    import_lattices([str(tmp_path / "w")], tmp_path / "index")
    assert [hits(tmp_path / "index", word) for word in ("two", "six", "one two six ten")] == [
        [("rec", 1, start, end, 1.0)] for start, end in ((2, 2.8), (3.1, 4), (0, 6))
    ]


def test_word_bursts_work_on_imported_lattices(tmp_path):
    ctm = save(tmp_path / "a.ctm", "a 1 10 .5 harbour 0.9\na 1 14 .5 harbour 0.4\na 1 300 .5 harbour 0.4\n")
    import_lattices([str(ctm)], tmp_path / "index")
    bursts = "search.burst.form=word", "search.burst.stop=0", "search.burst.penalty=0.5"
    (_, near, far), (_, plain_near, plain_far) = (hits(tmp_path / "index", "harbour", *s) for s in (bursts, ()))
    assert near[-1] > plain_near[-1] == plain_far[-1] > far[-1]


def test_mistakes_are_named(tmp_path):
    ctm, folder = save(tmp_path / "best.ctm", CTM), tmp_path / "index"
    save(tmp_path / "lat/lat.1", KALDI)
    table = f"{tmp_path / 'lat'},words={save(tmp_path / 'table', WORDS)}"
    for option, message in {
        f"{ctm},shift=2": "'shift' is no key",
        f"{ctm},frame=30": "keep frame",
        f"{tmp_path / 'lat'}": "add ,words=",
        f"{table},segments={save(tmp_path / 's', 'call-1 call 0 0.1')}": "'call-2' is not in",
        f"{table},frame=1,segments={tmp_path / 's'}": "lasts longer than its segment",
        str(save(tmp_path / "silent.ctm", "a 1 0 1 <sil>\n")): "holds no words",
    }.items():
        with pytest.raises(KwsError, match=message):
            import_lattices([option], folder)
    with pytest.raises(KwsError, match="another is called 'best' too"):
        import_lattices([str(ctm), str(save(tmp_path / "other/best.ctm", CTM))], folder)
    assert not folder.exists()


def test_a_ctm_is_searched_beside_the_network(tmp_path):
    doubtful = planted("the barbour and the boat", doubts={4: ("h", 5.0)})
    index_of(folder := tmp_path / "index", deaf_decoder(tmp_path / "decoder"), {"a": [doubtful], "b": [doubtful]})
    (before, _), (boat, _) = hits(folder, "harbour"), hits(folder, "boat")
    ctm = "a 1 0 .2 the\na 1 .24 .4 harbour\na 1 .72 .2 and\na 1 5 .5 café\n"
    import_lattices([str(save(tmp_path / "best.ctm", ctm))], folder)
    supported, alone = hits(folder, "harbour")
    assert supported[:4] == before[:4] and supported[4] > before[4] + 0.2 and before[4] == alone[4]
    assert hits(folder, "boat")[0] == boat
    assert hits(folder, "café") == [("a", 1, 5.0, 5.5, 1.0)]
    assert hits(folder, "harbour", "search.systems=[grapheme]")[0] == before


def test_audio_joins_the_lattices_of_its_name_in_either_order(tmp_path, kws_command):
    audio, ctm = record(tmp_path / "a.wav", "the old mill"), save(tmp_path / "best.ctm", "a 1 .3 .25 cold\n")
    own = audio, "--decoder", tone_decoder(tmp_path / "decoder").folder, "--set", "speech.detect=false"
    kws_command("index", "--index", tmp_path / "together", "--lattices", ctm, *own)
    kws_command("index", "--index", tmp_path / "apart", "--lattices", ctm)
    kws_command("index", "--index", tmp_path / "apart", *own)
    for keyword in ("mill", "cold"):
        assert hits(tmp_path / "together", keyword) == hits(tmp_path / "apart", keyword)
        assert [hit[0] for hit in hits(tmp_path / "apart", keyword) if hit[4] > 0.1] == ["a"]


def test_a_word_that_a_transcript_lacks_is_not_blamed_on_its_spelling(tmp_path, caplog):
    import_lattices([str(save(tmp_path / "a.ctm", "a 1 0 1 red\n"))], tmp_path / "index", language="en")
    assert hits(tmp_path / "index", "café") == []
    assert "alphabet" not in caplog.text


def test_real_lattices_of_pocketsphinx(tmp_path):
    samples = read_span(Source.of(Path(__file__).parents[1] / "fixtures/synthetic.flac"), 0, 4, None)
    decoder = Decoder(loglevel="ERROR", fwdflat=False, maxhmmpf=3000)
    decoder.start_utt()
    decoder.process_raw((samples * 32767).astype("int16").tobytes(), full_utt=True)
    decoder.end_utt()
    decoder.hyp()
    best = max((word for word in decoder.seg() if word.word.isalpha() and len(word.word) > 3), key=lambda w: w.prob)
    decoder.get_lattice().write_htk(str(tmp_path / "sample.slf"))
    import_lattices([str(tmp_path / "sample.slf")], tmp_path / "index")
    (hit,) = kws.open_index(tmp_path / "index").search(best.word)
    assert (hit.start, hit.end) == pytest.approx((best.start_frame / 100, (best.end_frame + 1) / 100), abs=0.05)
    assert hit.score >= best.prob - 0.02
