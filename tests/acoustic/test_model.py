from pathlib import Path

import numpy as np
import onnx
import pytest
import torch
import transformers
from acoustic import tones
from omegaconf import OmegaConf

from kws.acoustic import export
from kws.acoustic.export import OneClip, export_network
from kws.acoustic.model import AcousticModel, build_encoder, build_head
from kws.acoustic.settings import ModelSettings, TrainSettings, check_settings
from kws.decode.network import Network
from kws.errors import KwsError

ENCODERS = {
    "whisper": ("Whisper", {}),
    "wav2vec2": ("Wav2Vec2", {}),
    "xlsr": ("Wav2Vec2", {"do_stable_layer_norm": True, "feat_extract_norm": "layer"}),
    "hubert": ("Hubert", {}),
    "w2v-bert": ("Wav2Vec2Bert", {}),
    "conformer": None,
}


def noise(samples):
    return torch.from_numpy(np.random.default_rng(samples).normal(0, 0.1, samples).astype(np.float32))


@pytest.fixture(scope="module", params=ENCODERS)
def model(request, tmp_path_factory):
    settings = tones.CONFORMER
    if request.param != "conformer":
        settings = ModelSettings(str(tmp_path_factory.mktemp("encoder")), width=16, blocks=2)
        settings.intermediate = request.param == "w2v-bert"
        tones.save_encoder(settings.encoder, ENCODERS[request.param][0], **ENCODERS[request.param][1])
    encoder = build_encoder(settings, 0.1)
    return AcousticModel(encoder, build_head(encoder, 7, settings, 0.1)).eval()


@torch.no_grad()
def test_a_clip_gives_the_same_alone_and_batched_with_a_longer_one(model):
    clips = [noise(samples) for samples in (3300, 3530, 3700, 3850, 20000)]
    batch = torch.nn.utils.rnn.pad_sequence(clips, batch_first=True)
    for clip, row, length in zip(clips, *model(batch, torch.tensor([len(clip) for clip in clips])), strict=True):
        assert length == model.encoder.frames(len(clip))
        torch.testing.assert_close(row[:length], OneClip(model)(clip[None])[0], atol=1e-4, rtol=0)


@torch.no_grad()
def test_the_export_matches_at_lengths_it_was_not_traced_with(model, tmp_path):
    export_network(OneClip(model), tmp_path)
    network = Network(tmp_path / "network.onnx")
    for clip in map(noise, (400, 799, 961, 16160, 31 * 16000)):
        np.testing.assert_allclose(network(clip.numpy()), OneClip(model)(clip[None])[0], atol=1e-3)


def test_every_trainable_weight_gets_a_gradient(model):
    """DistributedDataParallel demands it."""
    model(torch.stack([noise(4000)] * 2), torch.tensor([4000, 3000]))[0].sum().backward()
    assert [name for name, weight in model.named_parameters() if weight.requires_grad and weight.grad is None] == []


@pytest.mark.parametrize("family", ["Whisper", "Wav2Vec2", "Wav2Vec2Bert"])
@torch.no_grad()
def test_features_are_those_of_transformers(tmp_path, family):
    theirs, audio = tones.save_encoder(tmp_path, family), noise(480000 if family == "Whisper" else 9200)
    audio[:400] = audio[-400:] = 0  # where Whisper mirrors the clip
    extractor = getattr(transformers, f"{family.replace('Wav2Vec2Bert', 'SeamlessM4T')}FeatureExtractor")()
    inputs = extractor(audio.numpy(), sampling_rate=16000, return_tensors="pt")
    hidden = (theirs.encoder if family == "Whisper" else theirs)(**inputs, output_hidden_states=True).hidden_states[1]
    ours = OneClip(build_encoder(ModelSettings(str(tmp_path), layers=[1]))).eval()(audio[None])
    torch.testing.assert_close(ours[:, 0], torch.nn.functional.layer_norm(hidden, [32]), atol=2e-3, rtol=0)


def test_a_network_that_tracing_fixes_to_one_length_is_refused(tmp_path):
    class Fixed(torch.nn.Module):
        def forward(self, audio):
            return (audio + len(audio[0].tolist()) / 1000)[:, :, None]

    with pytest.raises(KwsError, match="differs from the model"):
        export_network(Fixed(), tmp_path)
    assert not list(tmp_path.iterdir())


def test_weights_kept_beside_a_large_network_end_in_one_file(tmp_path, monkeypatch):
    def trace_as_if_large(model, path, trace=export._trace):
        trace(model, path)
        onnx.save(onnx.load(path), path, save_as_external_data=True, all_tensors_to_one_file=False)

    monkeypatch.setattr(export, "_trace", trace_as_if_large)
    export_network(OneClip(build_encoder(tones.CONFORMER)), tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["network.onnx", "network.onnx.data"]
    assert len({path.stat().st_mode for path in tmp_path.iterdir()}) == 1
    assert Network(tmp_path / "network.onnx")(noise(3200).numpy()).shape == (1, 10, 16)


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[2].glob("conf/model/*.yaml")), ids=lambda path: path.stem
)
def test_each_shipped_model_fits_the_settings(path):
    check_settings(OmegaConf.to_object(OmegaConf.merge(ModelSettings, OmegaConf.load(path))), TrainSettings())
