"""Our graphs and decoding against transformers', on the smallest real Whisper."""

from itertools import product

import numpy as np
import pytest
import soundfile
import torch
import transformers
from real_speech import HUMAN_CLIP

from kws.errors import KwsError
from kws.whisper import model as module
from kws.whisper.files import converted
from kws.whisper.languages import smooth_languages
from kws.whisper.loops import before_loop
from kws.whisper.timing import _first_frames

TINY = "openai/whisper-tiny"
SPEECH = soundfile.read(HUMAN_CLIP, dtype="float32")[0]


def test_with_all_its_padding_it_gives_the_probabilities_of_transformers(monkeypatch):
    monkeypatch.setattr(module, "_STRIDE", 1)
    model = module.Model(converted(TINY, int8=False), 1, False)
    (ours,) = model.decode([model.encode(SPEECH)], ["en"])
    reference = transformers.WhisperForConditionalGeneration.from_pretrained(TINY).float()
    features = transformers.WhisperFeatureExtractor()(SPEECH, sampling_rate=16000, return_tensors="pt").input_features
    with torch.no_grad():
        logits = reference(features, decoder_input_ids=torch.tensor([model._prompt("en") + ours.chosen])).logits[0, 3:]
    theirs = np.take_along_axis(logits.numpy(), ours.rivals[:, :3], axis=1)
    assert "skylight window" in model.tokenizer.decode(ours.chosen)
    assert np.diff(np.log(ours.probabilities[:, :3])) == pytest.approx(np.diff(theirs), abs=0.2)


def test_a_window_gives_the_same_alone_and_in_a_batch():
    model = module.Model(converted(TINY, int8=False), 1, False)
    clips = [SPEECH[:40000], SPEECH, SPEECH[60000:]]
    together = model.decode([*map(model.encode, clips)], ["en"] * 3)
    for clip, batched in zip(clips, together, strict=True):
        (alone,) = model.decode([model.encode(clip)], ["en"])
        assert alone.chosen == batched.chosen
        assert alone.attention == pytest.approx(batched.attention, abs=1e-3)


def test_a_missing_model_is_met_with_what_to_download(monkeypatch, tmp_path):
    def offline(*_, **__):
        raise ConnectionError

    monkeypatch.setattr("huggingface_hub.snapshot_download", offline)
    with pytest.raises(KwsError, match=r"huggingface.co/openai/whisper-medium in a folder.*whisper.model=FOLDER"):
        converted("openai/whisper-medium", True)
    with pytest.raises(KwsError, match="is not a Whisper model"):
        converted(str(tmp_path), True)


def test_time_warping_takes_the_best_of_all_paths():
    scores = np.random.default_rng(0).normal(size=(3, 6))
    paths = [[(0, 0)]]
    for path in paths:
        i, t = path[-1]
        paths += [[*path, (i + a, t + b)] for a, b in product((0, 1), repeat=2) if a + b and i + a < 3 and t + b < 6]
    best = max((path for path in paths if path[-1] == (2, 5)), key=lambda path: sum(scores[cell] for cell in path))
    assert _first_frames(scores).tolist() == [min(t for i, t in best if i == row) for row in range(3)]


def test_a_loop_ends_after_its_first_round_and_a_few_repeats_are_none():
    assert before_loop([1, 2, *[3, 4, 5] * 9]) == 5
    assert before_loop([1, 2, *[3, 4, 5] * 4, 6]) == 15


def test_one_short_segment_does_not_change_the_language_but_a_sentence_does():
    czech, slovak, english = ({"cs": cs, "sk": sk, "en": 1 - cs - sk} for cs, sk in ((0.9, 0.09), (0.2, 0.79), (0, 0)))
    guesses = [czech, slovak, czech, english, czech]
    assert smooth_languages(guesses, [5, 1, 5, 6, 5]) == ["cs", "cs", "cs", "en", "cs"]
