"""Sums over a graph's paths as torch values, with gradients to the network's output and to the arcs' scores."""

from collections.abc import Sequence
from math import inf
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from kws.graph.graph import EPSILON, Graph
from kws.graph.k2_library import import_k2

if TYPE_CHECKING:
    from k2 import Fsa

_WIDEST = 1e9  # stands for no beam; k2 does arithmetic on it


def intersect(
    graphs: "Fsa | Sequence[Fsa]",
    log_probs: Tensor,
    lengths: Tensor | None = None,
    beam: float = inf,
    max_active: int | None = None,
) -> "Fsa":
    """The paths of a graph through each row's frames, as a vector of lattices. By default nothing is pruned.

    Args:
        graphs: one for all rows or one for each, as from ``Graph.to_fsa``.
        log_probs: float [batch, frames, labels]. The work is done on its device.
        lengths: int [batch], the frames of each row that count.
    """
    k2 = import_k2()
    batch, frames, labels = log_probs.shape
    fsa = k2.create_fsa_vec(list(graphs)) if isinstance(graphs, Sequence) else graphs
    fsa = k2.arc_sort((fsa if len(fsa.shape) == 3 else k2.create_fsa_vec([fsa])).to(log_probs.device))
    counts = torch.full([batch], frames) if lengths is None else lengths.cpu()
    # k2 checks none of this, or does so by aborting.
    if int(fsa.labels.max()) >= labels:
        raise ValueError(f"the graph has {int(fsa.labels.max()) + 1} labels but the network only {labels}")
    if fsa.shape[0] not in (1, batch):
        raise ValueError(f"there are {fsa.shape[0]} graphs for {batch} rows")
    if counts.shape != (batch,) or counts.min() < 1 or counts.max() > frames:
        raise ValueError(f"each of the {batch} rows needs a length from 1 to {frames}, not {counts.tolist()}")
    segments = torch.stack([torch.arange(batch), torch.zeros_like(counts), counts], dim=1).int()
    states = int(fsa.arcs.row_splits(1).diff().max()) + 1  # the limit also sizes a hash table
    width = min(beam, _WIDEST)
    dense = k2.DenseFsaVec(log_probs.float(), segments)
    return k2.intersect_dense_pruned(fsa, dense, width, width, 0, min(max_active or states, states))


def total_scores(lattices: "Fsa") -> Tensor:
    """float64 [batch]: the log of the sum over each lattice's paths, which is -inf if it has none."""
    return lattices.get_tot_scores(use_double_scores=True, log_semiring=True)


def log_posterior(lattices: "Fsa", acceptors: Graph | Sequence[Graph], units: bool = True) -> Tensor:
    """float64 [batch]: the log of the share of each lattice's paths that an acceptor takes, or -inf.

    Args:
        acceptors: one for all lattices or one for each. They must be deterministic, or a path counts several times.
        units: they read the auxiliary labels other than 0. Otherwise they read every frame's label, blanks too.
    """
    k2, batch = import_k2(), lattices.shape[0]
    each = [acceptors] if isinstance(acceptors, Graph) else acceptors
    if len(each) not in (1, batch):
        raise ValueError(f"there are {len(each)} acceptors for {batch} lattices")
    acceptor_vec = k2.create_fsa_vec([(_ignoring_epsilons(graph) if units else graph).to_fsa() for graph in each])
    del acceptor_vec.aux_labels
    acceptor_vec = k2.arc_sort(acceptor_vec.to(lattices.device))
    acceptor_of = torch.arange(batch, dtype=torch.int32, device=lattices.device) % len(each)
    paths = k2.invert(lattices) if units else lattices
    matched = k2.intersect_device(acceptor_vec, paths, acceptor_of, sorted_match_a=True)
    accepted = total_scores(k2.top_sort(k2.connect(matched)))
    return torch.where(accepted.isfinite(), accepted - total_scores(lattices), accepted)


def _ignoring_epsilons(acceptor: Graph) -> Graph:
    states = np.arange(acceptor.num_states - 1)
    return Graph.of([acceptor.arcs(np.arange(len(acceptor.label))), (states, states, EPSILON, 0.0, EPSILON)])
