"""What Lhotse writes is read as Lhotse itself reads it."""

import json

import lhotse
import numpy as np
import pytest
from lhotse.audio.backend import audio_backend
from sounds import RATE, hiss, sweep, write

from kws.corpus.reader import CorpusSettings, read_corpus
from kws.errors import KwsError
from kws.text.rules import TextRules


@pytest.fixture(autouse=True)
def _without_torchaudio():
    from kws.audio.torchaudio_library import import_torchaudio

    import_torchaudio()
    with audio_backend("LibsndfileBackend"):
        yield


def read(path, **settings):
    return read_corpus(path, TextRules(), CorpusSettings(**settings))


@pytest.fixture
def cuts(tmp_path):
    """Two utterances on the second channel of a call, and a whole file."""
    call = lhotse.Recording.from_file(write(tmp_path / "call.wav", np.stack([hiss(4, 0.1), sweep(4)], 1)))
    memo = lhotse.Recording.from_file(write(tmp_path / "memo.flac", sweep(2) / 2))
    said = [("a/1.x", "call", 0.5, 1, 1, "Ano"), ("b", "call", 2, 1.5, 1, "ne"), ("c", "memo", 0, 2, 0, "snad")]
    supervisions = lhotse.SupervisionSet(
        [lhotse.SupervisionSegment(*row[:5], text=row[5], speaker=row[1]) for row in said]
    )
    whole = lhotse.CutSet.from_manifests(lhotse.RecordingSet([call, memo]), supervisions)
    return whole.trim_to_supervisions(keep_overlapping=False).to_eager()


def assert_heard_alike(corpus, cuts, tolerance=1e-4):
    expected = [(cut, supervision) for cut in cuts for supervision in cut.supervisions]
    assert [u.text for u in corpus.utterances] == [supervision.text.lower() for _, supervision in expected]
    for utterance, (cut, supervision) in zip(corpus.utterances, expected, strict=True):
        theirs = cut.load_audio()[0, round(supervision.start * RATE) : round(supervision.end * RATE)]
        np.testing.assert_allclose(corpus.samples(utterance)[: len(theirs)], theirs, atol=tolerance)
        assert utterance.seconds == pytest.approx(supervision.duration, abs=1e-3)


def test_a_prepared_corpus_gives_all_the_parts_of_a_split(tmp_path):
    from lhotse.recipes import prepare_librispeech

    for speaker, part in enumerate(["train-clean-100", "train-other-500", "dev-clean"]):
        folder = tmp_path / "LibriSpeech" / part / str(speaker) / "7"
        write(folder / f"{speaker}-7-0000.flac", sweep(1))
        (folder / f"{speaker}-7.trans.txt").write_text(f"{speaker}-7-0000 {part.upper()[:9].replace('-', ' ')}\n")
    prepare_librispeech(tmp_path / "LibriSpeech", output_dir=(out := tmp_path / "manifests"))
    assert [(u.speaker, u.text) for u in read(out).utterances] == [("0", "train cle"), ("1", "train oth")]
    assert [u.text for u in read(out, split="DEV").utterances] == ["dev clean"]
    assert [u.text for u in read(out, split="train-other-500").utterances] == ["train oth"]


@pytest.mark.parametrize("names", [("cuts_train", "cuts_train_raw"), ("ihm_cuts_train", "sdm_cuts_train")])
def test_two_versions_of_the_same_speech_are_not_joined(cuts, tmp_path, names):
    for name in names:
        cuts.to_file(tmp_path / f"{name}.jsonl.gz")
    with pytest.raises(KwsError, match="several manifests"):
        read(tmp_path)


CHANGES = {
    "faster": lambda cuts: cuts.perturb_speed(1.1),
    "padded": lambda cuts: cuts.pad(duration=3, direction="left"),
    "mixed": lambda cuts: lhotse.CutSet([cuts[0].mix(cuts[2], offset_other_by=0.75, snr=5)]),
    "in a room": lambda cuts: lhotse.CutSet([cuts[0].reverb_rir(cuts[2].recording, early_only=True)]),
}


@pytest.mark.parametrize("change", CHANGES)
def test_cuts_whose_audio_is_computed(cuts, tmp_path, change):
    changed = CHANGES[change](cuts).to_eager()
    changed.to_file(tmp_path / "cuts.jsonl.gz")
    assert_heard_alike(read(tmp_path / "cuts.jsonl.gz"), changed)


def test_perturbed_recordings_with_their_supervisions(cuts, tmp_path):
    recordings, supervisions, _ = lhotse.CutSet([cuts[2].perturb_speed(0.9)]).decompose()
    recordings.to_file(tmp_path / "recordings_all.jsonl")
    supervisions.to_file(tmp_path / "supervisions_aligned.jsonl")
    assert_heard_alike(read(tmp_path), [cuts[2].perturb_speed(0.9)])


def test_a_command_deep_in_a_mixed_cut_needs_consent_and_a_lost_file_is_counted(cuts, tmp_path):
    mixed = [cuts[0].append(cuts[2]).to_dict(), cuts[1].to_dict()]
    (path := tmp_path / "cuts.jsonl").write_text("\n".join(map(json.dumps, mixed)))
    (tmp_path / "memo.flac").unlink()
    assert read(path).skipped == {"missing audio": 2}
    mixed[0]["tracks"][1]["cut"]["recording"]["sources"][0].update(type="command", source="cat memo.flac")
    path.write_text(json.dumps(mixed[0]))
    with pytest.raises(KwsError, match="--allow-pipes"):
        read(path)


@pytest.mark.parametrize(("coding", "shard_size"), [("flac", 2), ("wav", None)])
def test_shar_is_read(cuts, tmp_path, coding, shard_size):
    (folder := tmp_path / "shar").mkdir()
    cuts.to_shar(folder, {"recording": coding}, shard_size)
    assert_heard_alike(read(folder), cuts)


def test_a_shard_may_lie_elsewhere_but_not_be_lost(cuts, tmp_path):
    (folder := tmp_path / "shar").mkdir()
    cuts.to_shar(folder, {"recording": "flac"}, 2)
    moved = (tar := folder / "recording.000001.tar").rename(tmp_path / "elsewhere.tar")
    with pytest.raises(KwsError, match=r"recording\.000001\.tar: cannot be read"):
        read(folder)
    tar.symlink_to(moved)
    assert len(read(folder).utterances) == 3


def test_lhotse_reads_the_shar_that_we_write(cuts, tmp_path, kws_command):
    cuts.to_file(tmp_path / "cuts.jsonl")
    command = "shar", tmp_path / "cuts.jsonl", "--out", (folder := tmp_path / "shar"), "--shard-size", 2
    assert "3 utterances" in kws_command(*command).out
    written = list(lhotse.CutSet.from_shar(in_dir=folder))
    assert [(cut.supervisions[0].text, cut.supervisions[0].speaker) for cut in written][::2] == [
        ("Ano", "call"),
        ("snad", "memo"),
    ]
    assert_heard_alike(read(tmp_path / "cuts.jsonl"), written)
    assert_heard_alike(read(folder), cuts)
    assert "is there already" in kws_command(*command, expect=1).err
