"""The n-gram model of letters that MMI trains against, and that the trained network then carries."""

from collections.abc import Iterable, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from kws.acoustic.filterbank import frame_mask
from kws.arrays import row_starts
from kws.errors import KwsError
from kws.graph.ctc import compose_ctc
from kws.graph.graph import FINAL, Graph
from kws.lm.kneser_ney import estimate
from kws.lm.model import END, START
from kws.lm.perplexity import token_log_probs
from kws.text.alphabet import BLANK

MAX_ARCS = 2_000_000


class LetterModel:
    """Scores are centred, so that an average letter costs nothing and a network from CTC needs little change."""

    def __init__(self, transcripts: Iterable[Sequence[int]], labels: int, order: int) -> None:
        texts = [[*map(str, row)] for row in transcripts]
        self.model = estimate(texts, order, [str(label) for label in range(1, labels)], quiet=True)
        arcs = 2 * labels * max(labels, sum(map(len, self.model.ngrams[:-1])))
        if arcs > MAX_ARCS:
            raise KwsError(
                f"model.mmi.order: with {labels} labels the denominator would have about {arcs:,} arcs, and the limit "
                f"is {MAX_ARCS:,}; lower the order, or use model.loss=ctc"
            )
        self.bonus = -float(token_log_probs(self.model, texts).mean())  # for each letter
        self.graph = compose_ctc(self._without_backoff())

    def score(self, labels: Sequence[int]) -> float:
        return float(token_log_probs(self.model, [[*map(str, labels)]]).sum()) + self.bonus * len(labels)

    def _without_backoff(self) -> Graph:
        """An arc for every context and label. With back-off arcs, a path could be counted more than once."""
        model = self.model
        seen = {(), *(tuple(row) for ngrams in model.ngrams[:-1] for row in ngrams.tolist())}

        def context(history: tuple[int, ...]) -> tuple[int, ...]:
            return next(history[i:] for i in range(len(history) + 1) if history[i:] in seen)

        tokens = range(END, len(model.vocabulary))  # the end, then the labels from 1 in order
        labels = np.array([FINAL, *range(1, len(tokens))])
        contexts = [context((START,))]
        states, groups = {contexts[0]: 0}, []
        for state, history in enumerate(contexts):  # the list grows as states are reached
            following = [context((*history, token)) for token in tokens[1:]]
            for reached in following:
                if states.setdefault(reached, len(contexts)) == len(contexts):
                    contexts.append(reached)
            scores = model.log_prob(np.array([(*history, token) for token in tokens])) + self.bonus * (labels != FINAL)
            groups.append((state, [0, *(states[reached] for reached in following)], labels, scores, labels))
        return Graph.of(groups)


class Posteriors(nn.Module):
    """Each frame's label posteriors under a ``LetterModel``'s graph, by the forward-backward algorithm.

    MMI teaches a network to leave the letter model's part to the graph. As the network's last layer, this puts that
    part back, for all that reads its frames.
    """

    def __init__(self, graph: Graph) -> None:
        super().__init__()
        inner, states = graph.label != FINAL, graph.num_states - 1
        source, destination, label = (column[inner] for column in (graph.source, graph.destination, graph.label))
        weight, ending = np.exp(graph.score[inner].astype(float)), np.zeros(states)
        ending[graph.source[~inner]] = np.exp(graph.score[~inner])
        arrays = {"start": np.eye(1, states)[0], "ending": ending, "weight": weight}
        arrays |= {"source": source.astype(int), "destination": destination.astype(int), "label": label.astype(int)}
        for name, column in (("entering", destination), ("leaving", source), ("labelled", label)):
            arrays[name] = order = np.argsort(column, kind="stable")
            arrays[f"{name}_first"] = row_starts(column[order], int(column.max()) + 1).astype(int)
        self._names = list(arrays)
        for name, values in arrays.items():
            self.register_buffer(name, torch.from_numpy(values), persistent=False)
        self.register_buffer("temperature", torch.ones(1))

    def forward(self, log_probs: Tensor, lengths: Tensor) -> Tensor:
        """float32 [batch, frames, labels] log-probabilities, and the same out."""
        blank = torch.arange(log_probs.shape[2], device=log_probs.device) == BLANK
        inside = frame_mask(lengths, log_probs.shape[1])[:, :, None].double()
        heard = log_probs.double().exp() * inside + blank.double() * (1 - inside)
        shares = _forward_backward(heard.transpose(0, 1), *(getattr(self, name) for name in self._names))
        floored = shares.transpose(0, 1).clamp(min=0) + 1e-9 * heard + 1e-30  # sums in float64 resolve no less
        return (floored.log().float() / self.temperature).log_softmax(dim=2)


def _shares(values: Tensor, order: Tensor, first: Tensor) -> Tensor:
    """[batch, arcs] to [batch, groups]: each group's share of the sum. ONNX has no sum that scatters."""
    sums = torch.cat([torch.zeros_like(values[:, :1]), values.index_select(1, order).cumsum(1)], 1).index_select(
        1, first
    )
    return (sums[:, 1:] - sums[:, :-1]) / sums[:, -1:]


@torch.jit.script_if_tracing  # a trace would fix the number of frames
def _forward_backward(
    heard: Tensor,
    start: Tensor,
    ending: Tensor,
    weight: Tensor,
    source: Tensor,
    destination: Tensor,
    label: Tensor,
    entering: Tensor,
    entering_first: Tensor,
    leaving: Tensor,
    leaving_first: Tensor,
    labelled: Tensor,
    labelled_first: Tensor,
) -> Tensor:
    """float64 [frames, batch, labels] probabilities, to the posteriors."""
    frames, rows = heard.size(0), torch.ones_like(heard[0][:, :1])
    after, afters = rows * ending, []
    for t in range(frames):
        afters.append(after)
        arcs = heard[frames - 1 - t].index_select(1, label) * weight * after.index_select(1, destination)
        after = _shares(arcs, leaving, leaving_first) + 1e-15
    following, before, posteriors = torch.stack(afters), rows * start, []
    for t in range(frames):
        arcs = before.index_select(1, source) * weight * heard[t].index_select(1, label)
        posteriors.append(
            _shares(arcs * following[frames - 1 - t].index_select(1, destination), labelled, labelled_first)
        )
        before = _shares(arcs, entering, entering_first) + 1e-15
    return torch.stack(posteriors)
