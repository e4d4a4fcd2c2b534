"""What was heard at a hit and around it. The keyword is never written in."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numba import njit

from kws.decode.frames import Frames
from kws.decode.profile import Profile
from kws.index.catalogue import IMPORTED, NETWORK, WHISPER
from kws.index.snapshot import Placed, Snapshot, Timeline
from kws.search.sources.alignment import decode_rows
from kws.search.sources.source import NO_SPANS, stacked
from kws.text.alphabet import BLANK, BOUNDARY
from kws.text.rules import is_unspaced, join

WORDS = 5  # on either side
_LETTERS = 48  # and at most this many, for scripts without spaces
_SLOTS = 16  # from which those words are taken
_BREAK = "\n"  # between texts that are worked on together; no normalised text has one


class Context(NamedTuple):
    text: str
    start: int  # the characters of ``text`` that were heard at the hit
    end: int

    @property
    def heard(self) -> str:
        return self.text[self.start : self.end]


def contexts(snapshot: Snapshot, spans: np.ndarray, only: str | None = None) -> list[Context]:
    """From the most readable layer that heard something at each span, or ``only`` from one.

    ``spans`` may have two more columns, which then hold the spans for Whisper, whose times differ a little.
    """
    found, waiting = [Context("", 0, 0)] * len(spans), np.ones(len(spans), bool)
    for layer in (name for name in ([only] if only else (WHISPER, NETWORK, IMPORTED)) if name in snapshot.layers):
        chosen, timeline = np.flatnonzero(waiting), snapshot.layers[layer]
        if not len(chosen):
            break
        placed = timeline.place(spans[chosen, -2:] if layer == WHISPER else spans[chosen, :2])
        heard = _joined(
            (_spelled if layer == NETWORK else _words)(timeline, placed, snapshot.profile), snapshot.profile
        )
        for row, context in zip(chosen[placed.rows].tolist(), heard, strict=True):
            if (at := context.heard) or not found[row].text:
                found[row] = context
            waiting[row] = not at or (not at.isalpha() and any(map(str.isdigit, at)))  # digits may be said many ways
    return found


def word_counts(snapshot: Snapshot) -> Counter[str]:
    """How often each word was the choice of a recogniser."""
    counts, profile = Counter[str](), snapshot.profile
    for name, layer in snapshot.layers.items():
        for part in layer.parts:
            shard = part.shard
            if name == NETWORK:
                labels = Frames(shard.labels[np.repeat(part.live, np.diff(shard.first)), :1], shard.costs).best_path()[
                    0
                ]
                (text,) = decode_rows(np.append(labels, BLANK), profile)
                for word, count in Counter(text.split()).items():
                    counts[profile.write(word)] += count
            else:
                own = np.bincount(shard.choices[np.repeat(part.live, np.diff(shard.slot_first))])
                counts.update({shard.word(word): int(own[word]) for word in np.flatnonzero(own[1:]) + 1})
    return counts


def _joined(sides: Iterator[tuple[str, str, str]], profile: Profile) -> Iterator[Context]:
    parts = [(" ".join(left.split()[-WORDS:]), heard, " ".join(right.split()[:WORDS])) for left, heard, right in sides]
    lines = _BREAK.join(" ".join(filter(None, three)) for three in parts)
    joined = join([lines])
    for (left, heard, _), text in zip(parts, profile.rules.written(joined).split(_BREAK), strict=False):
        if len(joined) < len(lines):
            left, heard = join([left]), join([heard])
        start = len(left) + (text[len(left) : len(left) + 1] == " ")
        yield Context(text, start, start + len(heard))


def _spelled(timeline: Timeline, placed: Placed, profile: Profile) -> Iterator[tuple[str, str, str]]:
    """The network's best path, with the hit widened to whole words."""
    rows = [_sides(part.shard.labels, placed.windows[own]) for part, own in timeline.runs(placed.parts)]
    texts = decode_rows(stacked(rows, NO_SPANS[:, 0]), profile)
    for left, heard, right in zip(texts[::3], texts[1::3], texts[2::3], strict=True):
        if heard[:1].strip() and not is_unspaced(heard[0]):
            left, _, head = left.rpartition(" ")
            heard = head + heard
        if heard[-1:].strip() and not is_unspaced(heard[-1]):
            tail, _, right = right.partition(" ")
            heard += tail
        sides = left, " ".join(heard.split()), right
        yield tuple(map(profile.write, sides)) if profile.pronouncer else sides  # type: ignore[misc]


def _words(timeline: Timeline, placed: Placed, _: Profile) -> Iterator[tuple[str, str, str]]:
    """A recogniser's own choice in each slot. A slot belongs to the hit if either holds the other's middle."""
    for number, (start, end, *stretch) in zip(placed.parts.tolist(), placed.windows.tolist(), strict=True):
        shard = timeline.parts[number].shard
        least, most = shard.slot_first[shard.first.searchsorted(np.array(stretch, np.int32))]
        begins, ends = shard.slot_begins[least:most], shard.slot_ends[least:most]
        inside = np.flatnonzero(
            2 * (np.minimum(ends, end) - np.maximum(begins, start)) >= np.minimum(ends - begins, end - start)
        )
        first, last = (inside[0], inside[-1] + 1) if len(inside) else (np.searchsorted(begins, start),) * 2
        shown = shard.shown[least:most]
        while 0 < first < last and not shown[first]:  # the digits for which a slot stands are in an earlier one
            first -= 1
        three = shown[max(first - _SLOTS, 0) : first], shown[first:last], shown[last : last + _SLOTS]
        yield tuple(join(shard.word(word) for word in own.tolist() if word) for own in three)  # type: ignore[misc]


@njit(cache=True, nogil=True, boundscheck=True)
def _sides(labels: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """The best path's labels before, in and after each window, in one row, with a blank after each third."""
    row, count = np.empty(len(spans) * (2 * _LETTERS + 3) + (spans[:, 1] - spans[:, 0]).clip(0).sum(), np.int64), 0
    for i in range(len(spans)):
        start, end, least, most = spans[i]
        low, high, end, before, after = start, max(start, end), max(start, end), 0, 0
        while low > least and before < _LETTERS:
            low -= 1
            before += _begins(labels, low)
        while high < most and after < _LETTERS:
            after += _begins(labels, high)
            high += 1
        for first, last in ((low, start), (start, end), (end, high)):
            for t in range(first, last):
                row[count] = labels[t, 0]
                count += _begins(labels, t)
            row[count] = BLANK
            count += 1
    return row[:count]


@njit(cache=True, nogil=True, boundscheck=True)
def _begins(labels: np.ndarray, frame: int) -> bool:
    """Whether the best path spells a label here."""
    return labels[frame, 0] != BLANK and (frame == 0 or labels[frame, 0] != labels[frame - 1, 0])


def to_word_ends(snapshot: Snapshot, spans: np.ndarray) -> np.ndarray:
    """Lengthen the spans of a wildcard to the last letter of the word that the network heard."""
    spans = spans.copy()
    for part, rows, _, frames in snapshot.layers[NETWORK].locate(spans) if NETWORK in snapshot.layers else ():
        best = part.shard.labels[:, 0]
        for i, frame in enumerate(frames[:, 1].tolist()):
            while best[frame] != BOUNDARY:
                frame += 1
                frames[i, 1] = frame if best[frame - 1] != BLANK else frames[i, 1]
        spans[rows, 1] = np.maximum(spans[rows, 1], part.moments(frames)[:, 1])
    return spans
