"""H∘: from a graph over letters to a graph over a CTC network's frames."""

import numpy as np

from kws.arrays import expand_rows
from kws.graph.graph import EPSILON, FINAL, Graph
from kws.text.alphabet import BLANK, BOUNDARY

MAX_FAN = 100_000  # letters entering a state times arcs leaving it, beyond which the exact topology is too large


def compose_ctc(letters: Graph) -> Graph:
    """Let each letter last several frames, with blanks between letters and always between two equal ones.

    A state of the result is a state of the epsilon-free ``letters`` and the label of the last frame. A run of
    boundaries and blanks is one boundary, and the start counts as one.

    A state with a fan past ``MAX_FAN``, as alphabets of thousands have, gets k2's "modified" topology: a letter's last
    frame leads to the blank state, so that two equal letters need no blank between them.
    """
    width = int(letters.label.max(initial=BOUNDARY)) + 1
    inner = letters.label != FINAL
    # A new state's key is its state in `letters` times `width`, plus the last frame's label.
    entered = np.union1d(letters.destination[inner].astype(np.int64) * width + letters.label[inner], [BOUNDARY])
    after_letter = entered[entered % width != BOUNDARY]
    keys = np.union1d(entered, after_letter // width * width + BLANK)
    start = int(np.searchsorted(keys, BOUNDARY))
    numbers = np.arange(len(keys))
    numbers[[0, start]] = start, 0

    def number(state: np.ndarray, label: np.ndarray | int) -> np.ndarray:
        return numbers[np.searchsorted(keys, state.astype(np.int64) * width + label).clip(max=len(keys) - 1)]

    state, last = keys // width, keys % width
    modified = np.bincount(state, minlength=letters.num_states) * np.diff(letters.first_arc) > MAX_FAN
    held = (last > BOUNDARY) & modified[state]
    after_blank = np.where(last == BOUNDARY, numbers, number(state, BLANK))
    pausing = last != BLANK

    owner, arc = expand_rows(letters.first_arc, state[~held])
    allowed = letters.label[arc] != last[~held][owner]
    source = numbers[~held][owner[allowed]]
    _, destination, label, score, aux = letters.arcs(arc[allowed])
    brief = modified[destination] & (label > BOUNDARY)
    repeats = numbers, numbers, last, 0.0, EPSILON
    pauses = numbers[pausing], after_blank[pausing], np.where(held, last, BLANK)[pausing], 0.0, EPSILON
    next_letters = source, number(destination, label), label, score, aux
    one_frame_letters = source[brief], number(destination[brief], BLANK), label[brief], score[brief], aux[brief]
    return Graph.of([repeats, pauses, next_letters, one_frame_letters])
