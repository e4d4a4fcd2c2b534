"""What can be chosen about an acoustic model and its training."""

from dataclasses import dataclass, field
from math import inf
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

from kws.errors import KwsError


@dataclass
class MmiSettings:
    start: float = 0.5  # the share of the steps that use CTC alone, since the denominator is slow on flat output
    order: int = 2  # of the letter n-gram model in the denominator
    beam: float = 10.0  # nats below the best path within which the denominator is summed
    boost: float = 0.5  # for bmmi: nats for each frame on which a path is wrong
    ctc_weight: float = 0.1  # CTC is added, so that the output stays of use without a language model


@dataclass
class ModelSettings:
    encoder: str = "facebook/w2v-bert-2.0"  # a Hugging Face id or folder, or "conformer" for none
    finetune: bool | None = None  # train a pretrained encoder too; None: on a GPU only
    layers: list[int] | None = (
        None  # the encoder's layers that the head reads, from 1; None: those that suit the encoder
    )
    width: int = 256  # of the head, or of the Conformer
    blocks: int = 2  # the same
    dropout: float = 0.3  # inside the head or the Conformer
    intermediate: bool = False  # the head also guesses the labels halfway, under a CTC loss of its own
    loss: str = "ctc"  # or k2-ctc, mmi and bmmi, which need k2; or "module:function"
    mmi: MmiSettings = field(default_factory=MmiSettings)


@dataclass
class TrainSettings:
    minutes: float | None = None  # use only so much of the transcribed speech; None: all
    epochs: int | None = None  # None: fewer as the corpus grows
    batch_seconds: float = 30.0  # of audio, for each process
    learning_rate: float = 2e-3  # at its peak
    encoder_learning_rate: float = 5e-5  # for a pretrained encoder that is fine-tuned
    weight_decay: float = 0.1  # AdamW's
    augment: bool = True  # change the audio's speed, and add noise and a telephone channel
    augment_minutes: float | None = None  # the most augmented audio that a frozen encoder is run on; None: by size
    masking: float = 0.1  # the share of frames, and of channels, that SpecAugment hides
    average: int = 4  # how many of the last checkpoints to average
    restarts: int = 2  # how often a run that does not learn starts again, at most 2
    max_error: float = 0.75  # a model with a higher dev character error rate is not exported
    untranscribed_minutes: float = 120.0  # the most untranscribed speech that is labelled
    confident: float = 0.6  # the share of it that is learned from
    rounds: int = 1  # how often it is labelled and learned from, at most
    device: str = "auto"  # auto, cpu or cuda
    precision: str = "auto"  # auto (mixed on a GPU), float32, bfloat16 or float16
    seed: int = 0  # decides all that is random


_RANGES = {
    "model.width": (4, 8192),
    "model.blocks": (0, 100),
    "model.dropout": (0, 0.9),
    "model.mmi.start": (0, 0.95),
    "model.mmi.order": (1, 6),
    "model.mmi.beam": (1, inf),
    "model.mmi.boost": (0, 100),
    "model.mmi.ctc_weight": (0, 100),
    "train.minutes": (0.01, inf),
    "train.untranscribed_minutes": (0.01, inf),
    "train.confident": (0.01, 1),
    "train.rounds": (1, 10),
    "train.epochs": (1, 10_000),
    "train.batch_seconds": (0.1, 100_000),
    "train.learning_rate": (0, 1000),
    "train.encoder_learning_rate": (0, 1000),
    "train.weight_decay": (0, 10),
    "train.augment_minutes": (0, inf),
    "train.masking": (0, 0.9),
    "train.average": (1, 16),
    "train.restarts": (0, 2),
    "train.max_error": (0, inf),
    "train.seed": (0, 2**32),
}


def shaping(settings: TrainSettings) -> dict[str, Any]:
    """Those of the settings that shape the network that given data lead to."""
    others = ("max_error", "minutes", "untranscribed_minutes", "confident", "rounds")
    return {name: value for name, value in vars(settings).items() if name not in others}


def check_settings(model: ModelSettings, train: TrainSettings) -> None:
    for name, (low, high) in _RANGES.items():
        value = attrgetter(name)(SimpleNamespace(model=model, train=train))
        if value is not None and not low <= value <= high:
            raise KwsError(f"{name}: {value} is out of range; choose from {low} to {high}")
