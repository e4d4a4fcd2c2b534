"""The ``k2`` engine: batches of segments through ``intersect_dense_pruned``, on a GPU if there is one."""

import logging
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from kws.decode.cpu import ARCS_PER_STATE, CpuEngine
from kws.decode.differentiable import intersect
from kws.decode.frames import Frames
from kws.decode.lattice import Trellis, thinned
from kws.errors import KwsError
from kws.graph.graph import FINAL, Graph
from kws.graph.k2_library import import_k2

if TYPE_CHECKING:
    from k2 import Fsa

log = logging.getLogger(__name__)

BATCH_FRAMES = {"cpu": 10_000, "cuda": 45_000}  # padding included
_SORTED_BATCHES = 4  # how many batches' worth of segments are sorted by length, and their results held
_ARC_BYTES = 80  # at k2's peak, for each arc of a lattice
_NO_MEMORY = ("out of memory", "can't allocate memory", "not enough memory", "bad_alloc")


class K2Engine:
    """Decodes any graph in k2's layout, as ``CpuEngine`` does."""

    def __init__(self, graph: Graph, beam: float, max_active: int) -> None:
        k2 = import_k2()
        self._beam, self._max_active = beam, max_active
        self._fsa = k2.arc_sort(k2.create_fsa_vec([graph.to_fsa()]))
        self._fallback = CpuEngine(graph, beam, max_active)
        self._most_frames = max(BATCH_FRAMES.values())  # falls when memory runs out

    def decode_frames(self, segments: Sequence[Frames], labels: int) -> Iterator[Trellis]:
        """Decode stored frames, on the GPU if k2 and torch can use one."""
        device = torch.device("cuda" if import_k2().with_cuda and torch.cuda.is_available() else "cpu")
        waiting: list[Tensor] = []
        frames = 0
        for count, segment in enumerate(segments, 1):
            waiting.append(torch.from_numpy(segment.log_probs(labels)).to(device))
            frames += len(waiting[-1])
            if frames >= _SORTED_BATCHES * self._batch_frames(device) or count == len(segments):
                yield from self.decode(waiting)
                waiting, frames = [], 0

    @torch.no_grad()
    def decode(self, segments: Sequence[Tensor]) -> list[Trellis]:
        """Decode float32 [frames, labels] on the device where they lie, in batches of similar length."""
        waiting = sorted(range(len(segments)), key=lambda i: -len(segments[i]))
        done: dict[int, Trellis] = {}
        while waiting:
            longest = segments[waiting[0]]
            batch = waiting[: max(1, self._batch_frames(longest.device) // len(longest))]
            try:
                done.update(zip(batch, self._decode_batch([segments[i] for i in batch]), strict=True))
            except (RuntimeError, MemoryError) as error:
                if not isinstance(error, MemoryError) and not any(sign in str(error) for sign in _NO_MEMORY):
                    raise
                if len(batch) == 1:
                    raise KwsError(
                        f"k2 has too little memory on {longest.device} for one segment of {len(longest)} frames; "
                        "lower decode.max_active, or use --set engine=cpu"
                    ) from error
                self._most_frames = len(batch) // 2 * len(longest)
                log.info("Memory ran out, so k2 goes on with batches of %d frames", self._most_frames)
            else:
                del waiting[: len(batch)]
        return [done[i] for i in range(len(segments))]

    def _batch_frames(self, device: torch.device) -> int:
        return min(self._most_frames, BATCH_FRAMES[device.type])

    def _reserve(self, frames: int, device: torch.device) -> None:
        """Allocate and free the memory that the largest lattices would need, as those of noise are.

        k2 prunes on a second thread, where running out of memory ends the process. Here it is an exception.
        """
        arcs = min(self._fsa.num_arcs, 2 * ARCS_PER_STATE * self._max_active)
        torch.empty(frames * arcs * _ARC_BYTES, dtype=torch.uint8, device=device)

    def _decode_batch(self, segments: Sequence[Tensor]) -> list[Trellis]:
        padded = torch.nn.utils.rnn.pad_sequence(list(segments), batch_first=True)
        self._fsa = self._fsa.to(padded.device)
        self._reserve(sum(map(len, segments)), padded.device)
        lengths = torch.tensor([len(segment) for segment in segments])
        lattices = intersect(self._fsa, padded, lengths, self._beam, self._max_active).to("cpu")
        trellises = []
        for row, segment in enumerate(segments):
            if trellis := _trellis(lattices[row], len(segment)):
                trellises.append(thinned(trellis, ARCS_PER_STATE * self._max_active))
            else:  # no path reached the final state, and k2 1.23 cannot return the partial ones
                trellises.append(self._fallback.decode(segment.cpu().numpy()))
        return trellises


def _trellis(lattice: "Fsa", frames: int) -> Trellis | None:
    """k2 numbers a lattice's states frame by frame, and every arc leads from one frame to the next."""
    if not lattice.num_arcs or lattice.labels[-1] != FINAL:  # a search that failed can leave its beginning
        return None
    arcs = Graph.from_fsa(lattice)
    furthest = np.maximum.accumulate(arcs.destination)
    ends = [0]  # each frame's last state
    for _ in range(frames + 1):
        ends.append(int(furthest[arcs.first_arc[ends[-1] + 1] - 1]))
    frame = np.searchsorted(ends, np.arange(arcs.num_states)).clip(max=frames).astype(np.int32)
    return Trellis(frame, arcs.source, arcs.destination, arcs.aux_label, arcs.score)
