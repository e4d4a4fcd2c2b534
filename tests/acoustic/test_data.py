import itertools

import numpy as np
import pytest
import torch

from kws.acoustic.augmentation import add_noise, augment
from kws.acoustic.batches import bucket
from kws.acoustic.clips import Clip, augmented_passages
from kws.acoustic.edges import trim
from kws.acoustic.losses import build_loss, ctc, frames_needed
from kws.acoustic.masking import Masking
from kws.acoustic.schedule import has_stalled
from kws.acoustic.settings import ModelSettings
from kws.audio.channel import telephone


def tone(hertz, seconds=1.0):
    return (0.2 * np.sin(2 * np.pi * hertz * np.arange(int(16000 * seconds)) / 16000)).astype(np.float32)


def test_ctc_sums_over_every_alignment():
    log_probs = torch.randn(1, 5, 3, generator=torch.Generator().manual_seed(0)).log_softmax(2)
    target, total = (2, 2, 1), 0
    for path in itertools.product(range(3), repeat=5):
        if tuple(label for label, _ in itertools.groupby(path) if label) == target:
            total += log_probs[0, range(5), path].sum().exp()
    assert ctc(log_probs, torch.tensor([5]), [target]).item() == pytest.approx(-np.log(total.item()), rel=1e-5)
    assert frames_needed(target) == 4
    assert ctc(log_probs, torch.tensor([3]), [target]).isfinite()
    assert build_loss(ModelSettings(loss="kws.acoustic.losses:ctc")) is ctc


def test_trimming_keeps_a_margin_and_quiet_speech_beside_a_click():
    speech = np.concatenate([tone(300) / 100, [1.0] * 80, [-1.0] * 80, tone(300)[160:] / 100])
    assert len(trim(np.pad(speech, 48000))) == len(speech) + 2 * 3200
    assert len(trim(np.zeros(16000))) == 16000


def test_trimming_shortens_only_long_noisy_edges():
    samples = np.pad(tone(300), (48000, 8000)) + np.random.default_rng(0).normal(0, 0.02, 72000)
    assert np.array_equal(trim(samples), samples[48000 - 9600 :])


def test_noise_is_added_at_the_stated_level():
    clean = tone(300)
    noise = add_noise(clean, 10, np.random.default_rng(0)) - clean
    assert 10 * np.log10(clean.var() / noise.var()) == pytest.approx(10, abs=0.01)


def test_a_telephone_passes_only_its_band():
    heard = telephone(tone(1000) + tone(6000), np.random.default_rng(0), None)
    assert (heard - tone(1000))[500:-500].std() < 0.005


def test_speed_changes_length_and_pitch_together():
    lengths = set()
    for seed in range(8):
        samples = augment(tone(1000), np.random.default_rng(seed))
        assert 900 + np.abs(np.fft.rfft(samples))[900:].argmax() == pytest.approx(1000, abs=1)  # cycles in the clip
        lengths.add(len(samples))
    assert min(lengths) < 16000 < max(lengths)


def test_masking_hides_its_share_in_training_only():
    torch.manual_seed(0)
    masking, features = Masking(0.1, frames=5, channels=3), torch.ones(50, 200, 100)
    assert (masking(features) == 0).float().mean() == pytest.approx(1 - 0.9**2, abs=0.03)
    assert masking.eval()(features).min() == 1


def test_passages_are_bounded_and_the_same_each_time():
    clips = [Clip(f"{i}", (i + 2,), 16000, "", lambda: tone(300)) for i in range(60)]
    passages = augmented_passages(clips, 20, seed=0)
    assert sum(passage.seconds for passage in passages[:-1]) < 20 <= sum(passage.seconds for passage in passages)
    for passage in passages:
        assert passage.labels[::2] == tuple(int(word) + 2 for word in passage.text.split())
        assert set(passage.labels[1::2]) <= {1} and np.array_equal(passage.read(), passage.read())


@pytest.mark.parametrize("count", [1, 3, 400, 20_100])
def test_an_epoch_holds_each_clip_once_with_little_padding(count):
    lengths = np.random.default_rng(0).integers(8000, 200000, count)
    batches = bucket((lengths / 16000).tolist(), 10 if count < 10 else 40, seed=0)
    assert sorted(number for batch in batches for number in batch) == list(range(count))
    assert sum(len(batch) * lengths[batch].max() for batch in batches) < 1.2 * lengths.sum()


def test_only_a_run_that_fits_neither_train_nor_dev_has_stalled():
    assert has_stalled(0.35, 2.4, 2.5, entropy=2.9)
    assert has_stalled(0.05, float("nan"), 2.5, entropy=2.9)
    assert not has_stalled(0.1, 2.9, 2.9, entropy=2.9)
    assert not has_stalled(0.35, 1.2, 1.3, entropy=2.9)
    assert not has_stalled(0.9, 0.3, 3.5, entropy=2.9)
