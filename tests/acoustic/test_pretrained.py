import json

import numpy as np
import pytest
import torch
import transformers
from safetensors.torch import save_file

from kws.acoustic.decoders import open_decoder
from kws.acoustic.pretrained import export_pretrained
from kws.decode.network import Network
from kws.errors import KwsError

TOKENS = ["B", "<s>", "|", "a", "[PAD]", "A", "'", "[UNK]", "-", "?", "É"]
SIZES = {"hidden_size": 16, "num_hidden_layers": 1, "num_attention_heads": 2, "intermediate_size": 16}
CONVOLUTIONS = {"conv_dim": [8] * 7, "num_conv_pos_embeddings": 8, "num_conv_pos_embedding_groups": 2}


def save(folder, family="Wav2Vec2", tokens=TOKENS, head="ForCTC", rate=16000, **options):
    folder.mkdir()
    (folder / "vocab.json").write_text(json.dumps({token: i for i, token in enumerate(tokens)}))
    tokenizer = transformers.Wav2Vec2CTCTokenizer(str(folder / "vocab.json"), pad_token="[PAD]", unk_token="[UNK]")
    bert = family == "Wav2Vec2Bert"
    extractor = transformers.SeamlessM4TFeatureExtractor if bert else transformers.Wav2Vec2FeatureExtractor
    options = {**SIZES, **({} if bert else CONVOLUTIONS), **options}
    config = getattr(transformers, f"{family}Config")(vocab_size=len(tokens), initializer_range=0.3, **options)
    torch.manual_seed(0)
    parts = getattr(transformers, family + head)(config).eval(), extractor(sampling_rate=rate), tokenizer
    for part in parts:
        part.save_pretrained(folder)
    return parts[:2]


@pytest.mark.parametrize(
    ("family", "options", "frame_seconds"),
    [
        ("Wav2Vec2", {}, 0.02),
        ("Hubert", {"do_stable_layer_norm": True, "feat_extract_norm": "layer"}, 0.02),
        ("WavLM", {}, 0.02),
        ("Wav2Vec2Bert", {"add_adapter": True}, 0.04),
    ],
)
def test_the_network_gives_the_models_probabilities_under_our_labels(tmp_path, family, options, frame_seconds):
    model, extractor = save(tmp_path / "model", family, **options)
    info = export_pretrained(str(tmp_path / "model"), tmp_path / "out")
    assert (info.letters, info.frame_seconds) == ("'abé", pytest.approx(frame_seconds))
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["network.onnx"]
    samples = np.random.default_rng(0).normal(0.02, 0.05, 23600).astype(np.float32)
    with torch.no_grad():
        theirs = model(**extractor(samples, sampling_rate=16000, return_tensors="pt")).logits[0].softmax(1).numpy()
    wanted = np.stack([theirs[:, columns].sum(1) for columns in ([1, 4, 7, 9], [2, 8], [6], [3, 5], [0], [10])], 1)
    np.testing.assert_allclose(np.exp(Network(tmp_path / "out/network.onnx")(samples)), wanted, atol=1e-3)


def test_a_model_without_a_word_boundary_never_emits_one(tmp_path):
    save(tmp_path / "model", tokens=["[PAD]", "[UNK]", "中", "文"])
    assert export_pretrained(str(tmp_path / "model"), tmp_path).letters == "中文"
    log_probs = Network(tmp_path / "network.onnx")(np.zeros(8000, np.float32))
    assert np.isfinite(log_probs).all() and log_probs[:, 1].max() < -50


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tokens": ["[PAD]", "[UNK]", "a", "the", "ing"]}, "word pieces"),
        ({"head": "Model"}, "not a CTC model"),
        ({"rate": 8000}, "8000 Hz"),
    ],
)
def test_other_models_are_refused(tmp_path, options, message):
    save(tmp_path / "model", **options)
    with pytest.raises(KwsError, match=message):
        export_pretrained(str(tmp_path / "model"), tmp_path / "out")


def test_damaged_weights_are_named(tmp_path):
    save(tmp_path / "model")
    (tmp_path / "model/model.safetensors").write_bytes(b"cut short")
    with pytest.raises(KwsError, match="model: cannot be loaded"):
        export_pretrained(str(tmp_path / "model"), tmp_path / "out")


def test_a_models_own_code_is_not_run(tmp_path):
    config = {"model_type": "novel", "auto_map": {"AutoConfig": "novel.Config"}}
    (tmp_path / "config.json").write_text(json.dumps(config))
    (tmp_path / "novel.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(KwsError, match="cannot be loaded"):
        export_pretrained(str(tmp_path), tmp_path / "out")
    assert not (tmp_path / "ran").exists()


def test_a_model_with_adapters_takes_that_of_the_language(tmp_path):
    folder = tmp_path / "mms"
    model, _ = save(folder, do_stable_layer_norm=True, adapter_attn_dim=4)
    letters = {"eng": TOKENS, "rus": ["[PAD]", "[UNK]", "|", "д", "а"], "srp-latin": TOKENS, "srp-cyrillic": TOKENS}
    vocabularies = {name: {token: i for i, token in enumerate(tokens)} for name, tokens in letters.items()}
    (folder / "vocab.json").write_text(json.dumps(vocabularies))
    special = {"pad_token": "[PAD]", "unk_token": "[UNK]", "target_lang": "eng"}
    transformers.Wav2Vec2CTCTokenizer(str(folder / "vocab.json"), **special).save_pretrained(folder)
    russian = {name: weights.clone() for name, weights in model.state_dict().items() if "adapter_layer" in name}
    russian |= {"lm_head.weight": torch.zeros(5, 16), "lm_head.bias": torch.tensor([0.0, 0, 0, 9, 0])}
    save_file(russian, folder / "adapter.rus.safetensors")
    decoder = open_decoder(folder, "ru")
    assert decoder.profile.alphabet.decode(decoder.listen(np.ones(4000, np.float32)).best_path()[0]) == " д "
    for language, listed in (("cs", "eng rus srp-cyrillic srp-latin"), ("sr", "of srp-cyrillic srp-latin")):
        with pytest.raises(KwsError, match=listed):
            open_decoder(folder, language)
