import numpy as np
import pytest
from planted import deaf_decoder, planted, transcript

from kws.decode.frames import Frames
from kws.decode.settings import DecodeSettings
from kws.index.shard import Heard, Shard
from kws.index.slots import to_slots
from kws.index.words import WordShard
from kws.lm.texts import Text
from kws.score.utterances import Spoken
from kws.search.settings import SearchSettings, TuneSettings
from kws.search.tuning.drawing import draw_keywords
from kws.search.tuning.tuner import tune, tune_with_whisper
from kws.training import steps
from kws.training.dev import DevSet


def dev_set(said, by_network, by_whisper=(), written=()):
    def segments(outputs):
        return [Heard(0, 1, 10.0 * i, output) for i, output in enumerate(outputs)]

    frames = Shard.of(segments(Frames.prune(planted(f"...{text}...."), 10) for text in by_network))
    words = WordShard.of(segments(to_slots(transcript(text)) for text in by_whisper)) if by_whisper else None
    utterances = [Spoken(f"talk{i // 20}", 1, 10.0 * i, 10.0 * i + 10, text) for i, text in enumerate(said)]
    return DevSet(utterances, frames, written, words)


@pytest.mark.parametrize("mistaken", ["network", "whisper"])
def test_dev_teaches_which_recogniser_to_believe(tmp_path, mistaken):
    rng = np.random.default_rng(0)
    vocabulary = ["".join(rng.choice(list("bdklmnst")) + rng.choice(list("aiu")) for _ in range(3)) for _ in range(160)]
    said = rng.permutation(vocabulary).tolist()
    muddled = [vocabulary[i] if i % 2 else word for i, word in enumerate(said)]
    dev_set(said, *((muddled, said) if mistaken == "network" else (said, muddled))).save(tmp_path)
    dev, decoder, search = DevSet.load(tmp_path), deaf_decoder(tmp_path / "decoder"), SearchSettings()
    alone, figures = tune(dev.index(tmp_path / "a", decoder, DecodeSettings()), dev.reference, search, TuneSettings())
    snapshot = dev.index(tmp_path / "b", decoder, DecodeSettings(), whisper=True)
    both, joint = tune_with_whisper(snapshot, dev.reference, alone, search, TuneSettings())
    assert (figures["all"]["atwv"] > 0.9) == (mistaken == "whisper")
    assert joint["all"]["atwv"] > 0.9
    assert both.rankers["grapheme"] == alone.rankers["grapheme"]  # so --fast searches as it did
    assert both.evidences["network"] == alone.settings.evidence


def test_a_search_by_sound_is_judged_against_the_written_words(tmp_path):
    dev_set(["ta shi", "ta shi"], ["ta shi"] * 2, written=["他是", "她是"]).save(tmp_path)
    dev = DevSet.load(tmp_path)
    assert [u.text for u in dev.reference] == ["他是", "她是"]
    assert [u.text for u in dev.utterances] == ["ta shi"] * 2


def test_unspoken_chinese_keywords_are_drawn_as_real_words():
    text = Text.of(["我们今天去学校看书", "他们明天回家吃饭"])
    drawn, _ = draw_keywords(steps._written_words(text), 100)
    assert {"我们", "今天", "学校", "明天"} <= set(drawn) and "们今天" not in drawn
