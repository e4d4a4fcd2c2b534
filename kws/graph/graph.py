"""A weighted graph as arrays in k2's arc layout."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from kws.arrays import load_arrays, row_starts, save_arrays
from kws.graph.k2_library import import_k2

if TYPE_CHECKING:
    from k2 import Fsa
    from torch import Tensor

EPSILON = 0
FINAL = -1

Arcs = tuple[ArrayLike, ArrayLike, ArrayLike, ArrayLike, ArrayLike]  # source, destination, label, score, aux_label


@dataclass(frozen=True)
class Graph:
    """Arcs in order of their source. State 0 is the start, and the last state the only final one.

    Exactly the arcs into the final state have the label and auxiliary label -1. In a graph that an engine decodes,
    every other arc consumes a frame and label 0 is the blank; before ``compose_ctc``, label 0 is epsilon.
    """

    source: np.ndarray  # int32 [arcs]
    destination: np.ndarray  # int32 [arcs]
    label: np.ndarray  # int32 [arcs]
    score: np.ndarray  # float32 [arcs], natural log; higher is better
    aux_label: np.ndarray  # int32 [arcs]: the unit that the arc completes, or 0

    @classmethod
    def of(cls, groups: Iterable[Arcs]) -> "Graph":
        """Join groups of arcs, in which a scalar stands for a whole column. Final arcs get their destination here."""
        columns = zip(*(np.broadcast_arrays(*map(np.atleast_1d, group)) for group in groups), strict=True)
        source, destination, label, score, aux = (
            np.concatenate(column, dtype=dtype, casting="unsafe")
            for column, dtype in zip(columns, (np.int32, np.int32, np.int32, np.float32, np.int32), strict=True)
        )
        final = label == FINAL
        destination[final] = max(source.max(initial=0), destination[~final].max(initial=0)) + 1
        aux[final] = FINAL
        order = np.argsort(source, kind="stable")
        return cls(source[order], destination[order], label[order], score[order], aux[order])

    @cached_property
    def num_states(self) -> int:
        return int(max(self.source.max(initial=0), self.destination.max(initial=0))) + 1

    @cached_property
    def first_arc(self) -> np.ndarray:
        """int32 [states + 1]: state ``s`` has the arcs from ``first_arc[s]`` up to ``first_arc[s + 1]``."""
        return row_starts(self.source, self.num_states)

    def arcs(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return (
            self.source[chosen],
            self.destination[chosen],
            self.label[chosen],
            self.score[chosen],
            self.aux_label[chosen],
        )

    def weighted(self, scale: float, letter_bonus: float) -> "Graph":
        """Scale a decoding graph's scores, and reward each letter, which a language model would sooner leave out."""
        new_letter = (self.label > 0) & ((self.source != self.destination) | (self.aux_label > 0))
        return replace(self, score=(self.score * scale + new_letter * np.float32(letter_bonus)).astype(np.float32))

    def to_fsa(self, scores: "Tensor | None" = None) -> "Fsa":
        """The same arcs in the same order, for k2.

        Args:
            scores: float [arcs] in place of the graph's. The result is on their device, and gradients reach them.
        """
        k2 = import_k2()
        import torch

        table = np.stack([self.source, self.destination, self.label, self.score.astype(np.float32).view(np.int32)], 1)
        fsa = k2.Fsa(torch.from_numpy(table.astype(np.int32, copy=False)), torch.tensor(self.aux_label))
        if scores is not None:
            if scores.shape != self.score.shape:
                raise ValueError(f"the graph has {len(self.score)} arcs, but the scores are {list(scores.shape)}")
            fsa = fsa.to(scores.device)
            fsa.scores = scores.float()
        return fsa

    @classmethod
    def from_fsa(cls, fsa: "Fsa") -> "Graph":
        """From one ``k2.Fsa``. An acceptor gets its labels as auxiliary labels too."""
        if len(fsa.shape) != 2:
            raise ValueError(f"this is a vector of {fsa.shape[0]} graphs; give one, such as fsa[0]")
        aux = getattr(fsa, "aux_labels", fsa.labels)
        if isinstance(aux, import_k2().RaggedTensor):
            raise ValueError("an arc can have only one auxiliary label; apply k2.expand_ragged_attributes first")
        source, destination, label = fsa.arcs.values()[:, :3].cpu().numpy().T.copy()
        aux_label = np.where(label == FINAL, FINAL, aux.cpu().numpy()).astype(np.int32)
        return cls(source, destination, label, fsa.scores.detach().cpu().numpy().copy(), aux_label)

    def save(self, path: Path) -> None:
        save_arrays(path, {name: getattr(self, name) for name in self.__dataclass_fields__})

    @classmethod
    def load(cls, path: Path) -> "Graph":
        return cls(**load_arrays(path, "copy or train the decoder again"))
