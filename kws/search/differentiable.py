"""Differentiable search: how likely it is that a keyword occurs in an utterance."""

from math import inf

import numpy as np
import torch
from torch import Tensor

from kws.decode.differentiable import intersect, log_posterior
from kws.errors import KwsError
from kws.graph.ctc import compose_ctc
from kws.graph.graph import FINAL, Graph
from kws.graph.lexicon import letter_loop
from kws.search.sources.acceptor import delimited
from kws.text.alphabet import BLANK, BOUNDARY, Alphabet


def keyword_log_posterior(
    log_probs: Tensor,
    keyword: str,
    letters: str,
    *,
    lengths: Tensor | None = None,
    graph: Graph | None = None,
    scores: Tensor | None = None,
    beam: float = inf,
) -> Tensor:
    """The log-probability that a keyword is spoken at least once, as whole words. This needs k2.

    Gradients reach ``log_probs`` and ``scores``.

    Args:
        log_probs: float [frames, labels] or [batch, frames, labels]. Label 0 is the blank, and 1 the word boundary.
        keyword: words in ``letters``, with spaces between them.
        letters: those of the labels from 2 on.
        lengths: int [batch], if the rows are padded.
        graph: what can be said; by default any letters. After the frames it reads one more, which is a boundary.
        scores: float [arcs], in place of the graph's own.
        beam: prunes the paths, as a large graph needs.

    Returns:
        float64, a scalar or [batch]. It is -inf where no path holds the keyword.
    """
    alphabet, text = Alphabet(letters), " ".join(keyword.split())
    if not text:
        raise KwsError("the keyword is empty; give at least one word")
    if log_probs.ndim not in (2, 3) or log_probs.shape[-1] != len(alphabet):
        raise ValueError(f"log_probs must be [frames, {len(alphabet)}] or a batch of such, not {list(log_probs.shape)}")
    rows = log_probs if log_probs.ndim == 3 else log_probs[None]
    lengths = torch.full([len(rows)], rows.shape[1]) if lengths is None else lengths
    spotter = _containing(alphabet.encode(delimited(text)), len(alphabet))
    fsa = (graph or compose_ctc(letter_loop(len(alphabet)))).to_fsa(scores)
    found = log_posterior(intersect(fsa, _with_boundary(rows, lengths), lengths + 1, beam), spotter, units=False)
    return found if log_probs.ndim == 3 else found[0]


def _with_boundary(rows: Tensor, lengths: Tensor) -> Tensor:
    """End each row's last word, as ``Frames`` does."""
    boundary = rows.new_full([rows.shape[2]], -inf)
    boundary[BOUNDARY] = 0.0
    after = torch.arange(rows.shape[1] + 1, device=rows.device) >= lengths.to(rows.device)[:, None]
    return torch.where(after[:, :, None], boundary, torch.nn.functional.pad(rows, (0, 0, 0, 1)))


def _containing(pattern: list[int], labels: int) -> Graph:
    """The deterministic acceptor of the frames that spell ``pattern`` somewhere (Knuth, Morris and Pratt, 1977).

    A state is how much of the pattern has just been spelled, and whether its last label is still being held. The
    start counts as a boundary, and a boundary is held through blanks.
    """
    size = len(pattern)
    advance = np.zeros((size + 1, labels), np.int64)
    fallback = 0
    for matched, label in enumerate(pattern):
        advance[matched] = advance[fallback]
        fallback, advance[matched, label] = advance[fallback, label], matched + 1
    advance[size] = size

    following = np.repeat(2 * advance + 1, 2, axis=0)  # state 2n has matched n labels, and 2n + 1 holds the last
    following[:, BLANK] = np.arange(len(following)) // 2 * 2
    for matched, label in enumerate(pattern, 1):
        following[2 * matched + 1, label] = 2 * matched + 1
        if label == BOUNDARY:
            following[2 * matched + 1, BLANK] = 2 * matched + 1
    following = np.vstack([following[2 * advance[0, BOUNDARY] + 1], following]) + 1  # a start of its own comes first
    source, read = np.indices(following.shape).reshape(2, -1)
    done = [2 * size + 1, 2 * size + 2]
    return Graph.of([(source, following.ravel(), read, 0.0, read), (done, 0, FINAL, 0.0, FINAL)])
