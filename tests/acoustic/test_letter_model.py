import itertools

import numpy as np
import pytest
import torch
from letter_paths import TRANSCRIPTS, prior_of, spelled

from kws.acoustic.export import OneClip, export_network
from kws.acoustic.letter_model import LetterModel, Posteriors
from kws.acoustic.model import AcousticModel, build_encoder, build_head
from kws.acoustic.settings import ModelSettings
from kws.decode.network import NETWORK_FILE, Network
from kws.decode.quantisation import quantised
from kws.errors import KwsError


@pytest.mark.parametrize("order", [1, 2, 3])
def test_posteriors_match_a_sum_over_every_path_whatever_the_padding(order):
    letters, lengths = LetterModel(TRANSCRIPTS, 4, order), [5, 3]
    log_probs = (2 * torch.randn(2, 5, 4, generator=torch.Generator().manual_seed(0))).log_softmax(dim=2)
    found = Posteriors(letters.graph)(log_probs, torch.tensor(lengths)).exp().numpy()
    for table, row, frames in zip(log_probs.numpy(), found, lengths, strict=True):
        wanted = np.zeros((frames, 4))
        for path in itertools.product(range(4), repeat=frames):
            wanted[range(frames), path] += np.exp(table[range(frames), path].sum()) * prior_of(letters, spelled(path))
        assert row[:frames] == pytest.approx(wanted / wanted.sum(axis=1, keepdims=True), abs=1e-5)


def test_the_exported_network_carries_the_letter_model_also_in_int8(tmp_path):
    torch.manual_seed(0)
    settings = ModelSettings(encoder="conformer", width=256, blocks=1)
    encoder = build_encoder(settings)
    model = AcousticModel(encoder, build_head(encoder, 4, settings)).eval()
    audio = torch.randn(1, 9000) / 10
    bare = OneClip(model)(audio)[0].detach().numpy()
    model.head.posteriors = Posteriors(LetterModel(TRANSCRIPTS, 4, 2).graph)
    wanted = OneClip(model)(audio)[0].detach().numpy()
    export_network(OneClip(model), tmp_path)
    assert np.abs(wanted - bare).max() > 0.5
    for network in (Network(tmp_path / NETWORK_FILE), Network(quantised(tmp_path / NETWORK_FILE), int8=True)):
        assert network(audio[0].numpy()) == pytest.approx(wanted, abs=0.1)


def test_a_denominator_past_the_limit_is_refused():
    with pytest.raises(KwsError, match=r"model\.mmi\.order: with 3000 labels"):
        LetterModel(TRANSCRIPTS, 3000, 2)
