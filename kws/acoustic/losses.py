"""Training criteria."""

import importlib
from collections.abc import Callable, Sequence
from itertools import pairwise

import torch
from torch import Tensor

from kws.acoustic.letter_model import LetterModel
from kws.acoustic.sequence import Mmi, k2_ctc
from kws.acoustic.settings import ModelSettings
from kws.errors import KwsError
from kws.graph.k2_library import import_k2
from kws.text.alphabet import BLANK

# float32 [batch, frames, labels] log-probabilities, int64 [batch] frames and each row's labels, to float32 [batch]
Loss = Callable[[Tensor, Tensor, Sequence[Sequence[int]]], Tensor]


def ctc(log_probs: Tensor, lengths: Tensor, targets: Sequence[Sequence[int]]) -> Tensor:
    """Connectionist temporal classification (Graves et al., 2006): minus the log of the sum over alignments."""
    labels = torch.tensor([label for target in targets for label in target], dtype=torch.int64, device=log_probs.device)
    counts = torch.tensor([len(target) for target in targets])
    return torch.nn.functional.ctc_loss(
        log_probs.transpose(0, 1), labels, lengths.cpu(), counts, BLANK, reduction="none", zero_infinity=True
    )


def frames_needed(labels: Sequence[object]) -> int:
    """The length of the shortest CTC alignment, which has a blank between repeats."""
    return len(labels) + sum(first == second for first, second in pairwise(labels))


LOSSES: dict[str, Loss] = {"ctc": ctc, "k2-ctc": k2_ctc}
MMI = ("mmi", "bmmi")


def build_loss(settings: ModelSettings, letters: LetterModel | None = None) -> Loss:
    """One of ours by name, or anyone's as ``module:function``. MMI needs ``letters``."""
    name = settings.loss
    if name in ("k2-ctc", *MMI):
        import_k2()
    if letters:
        mmi = Mmi(letters, settings.mmi, boosted=name == "bmmi")
        return lambda *batch: mmi(*batch) + settings.mmi.ctc_weight * ctc(*batch)
    if name in LOSSES:
        return LOSSES[name]
    module, _, function = name.partition(":")
    try:
        return getattr(importlib.import_module(module), function)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        known = ", ".join([*LOSSES, *MMI])
        raise KwsError(f"model.loss: {name!r} is unknown; use {known} or module:function") from error
