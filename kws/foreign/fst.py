"""Lattices as lists of arcs: Kaldi's text archives, and what ``k2.to_str`` writes."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path

from kws.errors import KwsError
from kws.foreign.lattice import FINAL, MAX_ARCS, START, Draft, NamedLattice, number
from kws.foreign.origin import Origin

log = logging.getLogger(__name__)

_KALDI_FRAME, _KALDI_SCALE = 0.01, 0.1
_K2_FRAME = 0.04  # icefall's models keep one frame in four

_Rows = Sequence[tuple[int, list[str]]]  # line numbers and fields


def read_arcs(lines: Iterable[str], path: Path, stem: str, origin: Origin) -> Iterator[NamedLattice]:
    """Empty lines part the lattices. Each has its name on a line above it, unless it is named by its file."""
    for filled, block in groupby(enumerate(map(str.split, lines), 1), lambda row: bool(row[1])):
        if not filled:
            continue
        rows = [row for row, _ in zip(block, range(2 * MAX_ARCS), strict=False)]
        place = f"{path}, line {rows[0][0]}"
        name = rows.pop(0)[1][0] if len(rows[0][1]) == 1 else stem
        if not rows:
            log.warning("%s: the lattice is empty", place)
            continue
        draft = Draft(place)
        (_k2 if any(fields[2:3] == ["-1"] for _, fields in reversed(rows)) else _kaldi)(rows, draft, path, origin)
        yield draft.finish(name)


def _kaldi(rows: _Rows, draft: Draft, path: Path, origin: Origin) -> None:
    """A compact lattice has ``from to word graph,acoustic,frame_frame_...``. The other kind has an arc for each frame,
    ``from to frame word graph,acoustic``. A final state stands alone or with a weight. Weights of nothing are left out.
    """
    frame, scale = origin.frame or _KALDI_FRAME, origin.scale or _KALDI_SCALE
    origin.note(f"Kaldi's lattices, frames of {frame:g} s (,frame= changes that), acoustic scale {scale:g}")
    draft.add(START, rows[0][1][0], "", 0.0, 0.0)
    for line, fields in rows:
        place = f"{path}, line {line}"
        weight = fields.pop().split(",") if len(fields) > 1 and "," in fields[-1] else ["0", "0"]
        if len(fields) not in (1, 3, 4) or len(weight) > 3 or not "".join(fields[:2]).isdigit():
            raise KwsError(f"{place}: is no arc of a Kaldi or k2 lattice; check that the file is whole, and is one")
        score = -(number(weight[0], place) + scale * number(weight[1], place))
        frames = weight[2].count("_") + 1 if len(weight) == 3 and weight[2] else 0
        if len(fields) == 1:
            draft.add(fields[0], FINAL, "", score, frames * frame)
        elif len(fields) == 3:
            draft.add(fields[0], fields[1], origin.word(fields[2], place), score, frames * frame)
        else:
            draft.add(fields[0], fields[1], origin.word(fields[3], place) or None, score, (fields[2] != "0") * frame)


def _k2(rows: _Rows, draft: Draft, path: Path, origin: Origin) -> None:
    """``from to token word ... score``, or with the words in brackets. Each arc but the last takes a frame."""
    frame, scale = origin.frame or _K2_FRAME, origin.scale or 1.0
    origin.note(f"k2's lattices, frames of {frame:g} s (,frame= changes that), scale {scale:g}")
    draft.add(START, "0", "", 0.0, 0.0)
    for line, fields in rows:
        place = f"{path}, line {line}"
        if len(fields) == 1:
            continue
        if len(fields) < 5 or not "".join(fields[:2]).isdigit() or fields.count("[") != fields.count("]"):
            raise KwsError(f"{place}: is no arc with a word; write k2.to_str of one lattice that has aux_labels")
        labels = fields[fields.index("[") + 1 : fields.index("]")] if "[" in fields else fields[3:4]
        words = [word for label in labels if (word := origin.word(label, place))]
        source, score, last = fields[0], scale * number(fields[-1], place), fields[2] == "-1"
        for count, word in enumerate(words if last else words[:-1]):
            draft.add(source, (source := f"{line}.{count}"), word, 0.0, 0.0)
        if last:
            draft.add(source, FINAL, "", score, 0.0)
        else:
            draft.add(source, fields[1], words[-1] if words else "" if fields[2] == "0" else None, score, frame)
