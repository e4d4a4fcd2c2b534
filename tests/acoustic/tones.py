"""A language whose letters are tones, and tiny random encoders to learn it with.

Run as a program, it trains on a folder that ``write_corpus`` filled.
"""

import json
import sys
from pathlib import Path

import numpy as np
import soundfile
import torch

from kws.acoustic.settings import ModelSettings, TrainSettings
from kws.corpus.reader import read_corpus
from kws.text.rules import TextRules

PITCHES = {"a": 300, "б": 600, "ç": 1100, "δ": 1900}
CONFORMER = ModelSettings("conformer", width=16, blocks=1, dropout=0.1)
QUICK = {"epochs": 6, "batch_seconds": 3.0, "learning_rate": 0.01, "augment": False, "masking": 0.01, "device": "cpu"}


def speak(text, rng, edges=0.1, floor=1e-3):
    pieces = [np.zeros(int(16000 * edges * rng.uniform(0.5, 1)))]
    for letter in text:
        times = np.arange(rng.integers(1200, 1600)) / 16000
        pieces.append(0.3 * np.sin(2 * np.pi * PITCHES.get(letter, 3200) * times) * np.hanning(len(times)))
    samples = np.concatenate([*pieces, pieces[0]])
    return (samples + rng.normal(0, floor, len(samples))).astype(np.float32)


def sentence(rng):
    return " ".join("".join(rng.permutation(list(PITCHES))[: rng.integers(2, 5)]) for _ in range(rng.integers(1, 4)))


def write_corpus(folder, mislabelled=False, **options):
    rng = np.random.default_rng(0)
    for split, count in (("train", 48), ("dev", 8)):
        rows = ["audio,text"]
        for i in range(count):
            text = sentence(rng)
            soundfile.write(folder / f"{split}{i}.wav", speak(text, rng, **options), 16000)
            rows.append(f"{split}{i}.wav,{sentence(rng) if mislabelled else text}")
        (folder / f"{split}.csv").write_text("\n".join(rows), encoding="utf-8")
    return read_splits(folder)


def read_splits(folder):
    return [read_corpus(folder / f"{split}.csv", TextRules()) for split in ("train", "dev")]


def save_encoder(folder, family, **options):
    import transformers

    torch.manual_seed(0)
    if family == "Whisper":
        sizes = {f"{side}_{key}": 2 for side in ("encoder", "decoder") for key in ("layers", "attention_heads")}
        config = transformers.WhisperConfig(d_model=32, encoder_ffn_dim=32, decoder_ffn_dim=8, init_std=0.3, **sizes)
    elif family == "Wav2Vec2Bert":
        sizes = {"hidden_size": 32, "num_hidden_layers": 2, "num_attention_heads": 2, "intermediate_size": 32}
        config = transformers.Wav2Vec2BertConfig(left_max_position_embeddings=12, initializer_range=0.3, **sizes)
        transformers.SeamlessM4TFeatureExtractor().save_pretrained(folder)
    else:
        sizes = {"hidden_size": 32, "num_hidden_layers": 2, "num_attention_heads": 2, "intermediate_size": 32}
        config = getattr(transformers, f"{family}Config")(
            conv_dim=[8] * 7, num_conv_pos_embeddings=4, **sizes, **options
        )
        transformers.Wav2Vec2FeatureExtractor().save_pretrained(folder)
    model = transformers.AutoModel.from_config(config).eval()
    model.save_pretrained(folder)
    return model


if __name__ == "__main__":
    from kws.acoustic import training

    folder, fit = Path(sys.argv[1]), training.Trainer.fit

    def fit_and_report(trainer, checkpoint):
        finished = fit(trainer, checkpoint)
        torch.save(trainer.model.state_dict(), folder / f"rank{trainer.cluster.rank}.pt")
        return finished

    training.Trainer.fit = fit_and_report
    model, settings = ModelSettings(**json.loads(sys.argv[2])), TrainSettings(**json.loads(sys.argv[3]))
    trained = training.train_network(*read_splits(folder), folder / "out", folder / "work", model, settings)
    print(f"result {trained and trained.dev_error}\n", end="")
