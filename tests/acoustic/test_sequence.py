import itertools
from collections import defaultdict
from functools import partial
from math import inf

import numpy as np
import pytest
import torch
from letter_paths import TRANSCRIPTS, prior_of, spelled

from kws.acoustic.letter_model import LetterModel
from kws.acoustic.losses import build_loss, ctc
from kws.acoustic.sequence import Mmi, k2_ctc
from kws.acoustic.settings import MmiSettings, ModelSettings

pytestmark = pytest.mark.k2


def logits(*shape, seed=0):
    return torch.randn(shape, generator=torch.Generator().manual_seed(seed), dtype=torch.float64).requires_grad_()


def test_k2_ctc_equals_torchs_and_so_do_its_gradients():
    targets, lengths = [[2, 2, 1, 3], [], [4, 1, 5, 5, 5, 2], [3, 3, 3], [2]], torch.tensor([9, 4, 30, 4, 1])
    scores, results = logits(5, 30, 6).float(), []
    for loss in (ctc, k2_ctc):
        values = loss(scores.log_softmax(dim=2), lengths, targets)
        results.append((values, *torch.autograd.grad(values @ torch.arange(1.0, 6), scores)))
    torch.testing.assert_close(*results, atol=1e-4, rtol=1e-4)
    assert results[1][0][3] == 0  # three equal labels do not fit four frames


@pytest.mark.parametrize(("order", "boost"), [(1, 0.0), (2, 0.0), (3, 0.0), (4, 0.0), (2, 0.7)])
@pytest.mark.parametrize("target", [(2, 1, 3), (3, 3), ()])
def test_mmi_matches_a_sum_over_every_path(order, boost, target):
    log_probs = logits(5, 4).log_softmax(dim=1).detach()
    loss = Mmi(LetterModel(TRANSCRIPTS, 4, order), MmiSettings(beam=inf, boost=boost), boosted=boost > 0)
    table = log_probs.numpy()
    paths = {path: table[range(5), path].sum() for path in itertools.product(range(4), repeat=5)}
    right = [path for path in paths if tuple(label for label, _ in itertools.groupby(path) if label) == target]
    best = np.array(max(right, key=paths.get))
    weight = {path: np.exp(score - boost * (best == path).sum()) for path, score in paths.items()}
    by_text = defaultdict(float)
    for path in paths:
        by_text[spelled(path)] += weight[path]

    prior = partial(prior_of, loss.letters)
    wanted = prior(target) * sum(map(weight.get, right)) / sum(prior(text) * mass for text, mass in by_text.items())
    assert loss(log_probs[None], torch.tensor([5]), [target]).item() == pytest.approx(-np.log(wanted), abs=1e-4)


@pytest.mark.parametrize("name", ["k2-ctc", "mmi", "bmmi"])
def test_gradients_match_finite_differences(name):
    loss = build_loss(
        ModelSettings(loss=name, mmi=MmiSettings(beam=inf)), LetterModel(TRANSCRIPTS, 4, 2) if "mmi" in name else None
    )
    targets, lengths = [[3, 3], [2, 1]], torch.tensor([4, 3])
    assert torch.autograd.gradcheck(
        lambda scores: loss(scores.log_softmax(dim=2), lengths, targets), logits(2, 4, 4), eps=2e-3, atol=1e-3
    )
