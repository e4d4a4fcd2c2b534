"""Learning a grammar's weights from transcribed utterances, which Lin et al. leave as future work."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from kws.corpus.corpus import Corpus
from kws.decode.cpu import CpuEngine
from kws.decode.decoder import Decoder
from kws.decode.differentiable import intersect, total_scores
from kws.decode.frames import Frames
from kws.decode.lattice import forward_backward
from kws.decode.profile import Profile
from kws.errors import KwsError
from kws.graph.grammar.grammar import END, Grammar
from kws.graph.grammar.integrated import Integrated
from kws.graph.grammar.settings import GrammarSettings
from kws.graph.grammar.weights import Weights
from kws.transcription.transcriber import hear_corpus

log = logging.getLogger(__name__)

MAX_UTTERANCES = 200  # more add time, and little to two numbers
_SPREADS = 2.0, 0.5, 0.5  # nats by which the boost, the penalty and an arc's weight are expected to move
_EVALUATIONS = 8  # of the loss, each of which decodes all the utterances
_BATCH = 16

Total = Callable[[Tensor], Tensor]  # from changes to the grammar's arcs to the sum of the utterances' total scores


class TrainingPhrase(NamedTuple):
    frames: Frames
    text: str  # normalised


def hear_examples(corpus: Corpus, grammar: Grammar, decoder: Decoder) -> list[TrainingPhrase]:
    """Run the network. Of too many utterances, those with a phrase and those without get an equal share."""
    holding = [u for u in corpus.utterances if grammar.find(u.text)]
    others = [u for u in corpus.utterances if not grammar.find(u.text)]
    if not holding:
        raise KwsError(f"no transcript holds a phrase of the grammar {grammar.name}; give utterances that do")
    if not others:
        log.warning("Every transcript holds a phrase. Add some without, or the weights will allow false alarms")
    chosen = [u for group in (holding, others) for u in group[:: -(-2 * len(group) // MAX_UTTERANCES) or 1]]
    return [TrainingPhrase(frames, u.text) for u, frames in hear_corpus(corpus.subset(chosen), decoder, "Listening")]


def learn_weights(
    examples: Sequence[TrainingPhrase],
    model: Integrated,
    profile: Profile,
    settings: GrammarSettings,
    arcs: bool = False,
    engine: str = "cpu",
) -> Weights:
    """Maximise the posterior of the transcripts' phrases (MMI), starting from the weights that ``model`` has.

    Every path that says the right phrases earns the same rewards, so the numerator is linear in the weights and needs
    no decoding, and the loss is convex. A Gaussian prior keeps the weights near their start where the data say little.
    """
    grammar, start = model.grammar, model.weights
    used = [arc for example in examples for match in grammar.find(example.text) for arc in match.arcs]
    said = torch.from_numpy(np.bincount(np.array(used, np.int64), minlength=len(grammar.word)))
    opening, spoken = torch.from_numpy(grammar.source == 0), torch.from_numpy(grammar.destination != END)
    log_probs = [example.frames.log_probs(len(profile.alphabet)) for example in examples]
    total = (k2_total if engine == "k2" else cpu_total)(model, log_probs, settings)

    # Each is a change in units of its spread.
    boost, penalty, own = (torch.zeros(size, dtype=torch.float64) for size in ((), (), len(grammar.word)))
    parameters = [parameter.requires_grad_() for parameter in (boost, penalty, own)[: 2 + arcs]]
    optimiser = torch.optim.LBFGS(
        parameters, max_eval=_EVALUATIONS, tolerance_grad=0.05, tolerance_change=0.01, line_search_fn="strong_wolfe"
    )

    def loss() -> Tensor:
        optimiser.zero_grad()
        change = (_SPREADS[0] * boost * opening + _SPREADS[1] * penalty + _SPREADS[2] * own) * spoken
        value = total(change) - (said * change).sum() + sum((parameter**2).sum() for parameter in parameters) / 2
        value.backward()
        return value

    optimiser.step(loss)
    offsets = (_SPREADS[2] * own.detach().numpy() + np.array(start.arcs or 0.0)).round(3).tolist()
    return Weights(
        round(start.boost + _SPREADS[0] * boost.item(), 3),
        round(start.penalty + _SPREADS[1] * penalty.item(), 3),
        start.letter,
        tuple(offsets) if arcs else start.arcs,
    )


def _phrase_arcs(model: Integrated, units: np.ndarray) -> np.ndarray:
    """The grammar's arc for each unit that is a word of a whole phrase; for all others, the number of its arcs."""
    arcs, count = units.astype(np.int64) - len(model.spellings), len(model.grammar.word)
    return np.where((arcs >= 0) & (arcs < count), arcs, count)


def k2_total(model: Integrated, log_probs: Sequence[np.ndarray], settings: GrammarSettings) -> Total:
    """k2 differentiates the sum over the paths. Each batch's gradient is taken at once, so that its lattices can go."""
    base, which = torch.tensor(model.graph.score), torch.from_numpy(_phrase_arcs(model, model.graph.aux_label))
    ordered = sorted(map(torch.from_numpy, log_probs), key=len)

    def total(change: Tensor) -> Tensor:
        point, value = change.detach().requires_grad_(), 0.0
        for first in range(0, len(ordered), _BATCH):
            batch = ordered[first : first + _BATCH]
            fsa = model.graph.to_fsa(base + torch.nn.functional.pad(point, (0, 1))[which])
            padded, lengths = torch.nn.utils.rnn.pad_sequence(batch, batch_first=True), torch.tensor([*map(len, batch)])
            totals = total_scores(intersect(fsa, padded, lengths, settings.beam, settings.max_active))
            (part := totals[totals.isfinite()].sum()).backward()
            value += part.item()
        return _with_gradient(value, change, point.grad)

    return total


def cpu_total(model: Integrated, log_probs: Sequence[np.ndarray], settings: GrammarSettings) -> Total:
    """The same without k2: the gradient to an arc's score is the number of times that it is expected."""
    which, count = _phrase_arcs(model, model.graph.aux_label), len(model.grammar.word)

    def total(change: Tensor) -> Tensor:
        score = model.graph.score + np.append(change.detach().numpy(), 0.0).astype(np.float32)[which]
        engine = CpuEngine(replace(model.graph, score=score), settings.beam, settings.max_active)
        value, expected = 0.0, np.zeros(count + 1)
        for trellis in map(engine.decode, log_probs):
            forward, backward = forward_backward(trellis)
            at = trellis.unit >= len(model.spellings)
            through = forward[trellis.source[at]] + trellis.score[at] + backward[trellis.destination[at]]
            expected += np.bincount(_phrase_arcs(model, trellis.unit[at]), np.exp(through - backward[0]), count + 1)
            value += backward[0]
        return _with_gradient(value, change, torch.from_numpy(expected[:-1]))

    return total


def _with_gradient(value: float, change: Tensor, gradient: Tensor) -> Tensor:
    return float(value) + (gradient * (change - change.detach())).sum()
