"""Sequence criteria through k2: CTC, lattice-free MMI and boosted MMI. Each is a ``kws.acoustic.losses.Loss``."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from kws.acoustic.letter_model import LetterModel
from kws.acoustic.settings import MmiSettings
from kws.decode.differentiable import intersect, total_scores
from kws.graph.k2_library import import_k2

if TYPE_CHECKING:
    from k2 import Fsa

Targets = Sequence[Sequence[int]]


def k2_ctc(log_probs: Tensor, lengths: Tensor, targets: Targets) -> Tensor:
    """CTC as the total score of each transcript's graph."""
    return _zero_if_infinite(-total_scores(_alignments(log_probs, lengths, targets)))


@dataclass
class Mmi:
    """Minus the log-posterior of the transcript among all letter sequences, each weighted by an n-gram model.

    This is lattice-free MMI (Povey et al., 2016) on CTC's topology, as in Xiang and Ou (2019).
    """

    letters: LetterModel
    settings: MmiSettings
    boosted: bool = False

    @cached_property
    def _denominator(self) -> "Fsa":
        k2 = import_k2()
        return k2.arc_sort(k2.create_fsa_vec([self.letters.graph.to_fsa()]))

    def __call__(self, log_probs: Tensor, lengths: Tensor, targets: Targets) -> Tensor:
        scores = boost(log_probs, lengths, targets, self.settings.boost) if self.boosted else log_probs
        self._denominator = self._denominator.to(log_probs.device)
        prior = log_probs.new_tensor([self.letters.score(target) for target in targets])
        numerator = total_scores(_alignments(scores, lengths, targets)) + prior
        denominator = total_scores(intersect(self._denominator, scores, lengths, self.settings.beam))
        return _zero_if_infinite(denominator - numerator)


def boost(log_probs: Tensor, lengths: Tensor, targets: Targets, factor: float) -> Tensor:
    """Boosted MMI (Povey et al., 2008) weighs a path by exp(-factor * its accuracy), so that errors count for more.

    Accuracy is here the number of frames on which the path agrees with the transcript's best alignment. That is a sum
    over frames, so it can be taken from the network's output.
    """
    with torch.enable_grad():
        frames = log_probs.detach().requires_grad_()
        best = _alignments(frames, lengths, targets).get_tot_scores(use_double_scores=False, log_semiring=False)
        (agrees,) = torch.autograd.grad(best, frames, torch.ones_like(best))  # 1 on the best path and 0 elsewhere
    return log_probs - factor * agrees


def _alignments(log_probs: Tensor, lengths: Tensor, targets: Targets) -> "Fsa":
    graphs = import_k2().ctc_graph([list(target) for target in targets], modified=False, device=log_probs.device)
    return intersect(graphs, log_probs, lengths)


def _zero_if_infinite(losses: Tensor) -> Tensor:
    """A transcript that does not fit its frames teaches nothing. NaN stays, so that a diverged run is noticed."""
    return losses.masked_fill(losses.isinf(), 0.0).float()
