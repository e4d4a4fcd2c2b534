"""From a grammar to its hits."""

import time
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kws.decode.frames import Frames
from kws.decode.phrases import spell_grammar
from kws.decode.profile import GRAPHEME
from kws.errors import KwsError
from kws.graph.ctc import compose_ctc
from kws.graph.grammar.fillers import Filler, parallel_filler
from kws.graph.grammar.grammar import Grammar
from kws.graph.grammar.integrated import integrate
from kws.graph.grammar.settings import GrammarSettings
from kws.graph.grammar.weights import Weights
from kws.graph.lexicon import letter_loop
from kws.index.shard import Shard
from kws.index.snapshot import Snapshot
from kws.progress import Progress
from kws.search.context import context
from kws.search.grammar.spotter import EVEN, Spotted, Spotter
from kws.search.hit import Hit, Result
from kws.search.settings import SearchSettings
from kws.text.keywords import Keyword

_LISTED = 1e-3  # the least score of a rejected hit that is still returned
_MOST_FRAMES = 200_000  # in a stretch; about an hour without a pause
_AROUND = 250  # frames on either side of a hit from which its context is taken


class _Stretch(NamedTuple):
    """Segments of one channel with no long pause between them, since a phrase may go on after a short one."""

    recording: int
    channel: int
    frames: Frames
    times: np.ndarray  # float64 [frames], in seconds


def index_filler(snapshot: Snapshot) -> Filler:
    """The index's n-gram, or a loop of letters if it has none."""
    profile, decode = snapshot.profile, snapshot.decode
    if profile.imported:
        raise KwsError(f"{snapshot.folder}: holds imported lattices, and a grammar needs an index made from audio")
    if kept := snapshot.filler():
        return parallel_filler(
            kept[1].weighted(decode.lm_scale, decode.letter_bonus), profile.systems[kept[0]].spellings
        )
    return parallel_filler(compose_ctc(letter_loop(len(profile.alphabet))), profile.all_systems[GRAPHEME].spellings)


def search_grammar(
    snapshot: Snapshot,
    grammar: Grammar,
    weights: Weights,
    settings: GrammarSettings,
    search: SearchSettings,
    engine: str = "cpu",
) -> list[Result]:
    """One result for each public rule."""
    began, profile, filler = time.perf_counter(), snapshot.profile, index_filler(snapshot)
    model = integrate(filler, spell_grammar(grammar, profile, snapshot.decode), weights.under(settings))
    spot = Spotter(model, profile, settings, engine)
    progress = Progress("Searching", sum(np.diff(part.shard.first)[part.live].sum() for part in snapshot.parts))
    hits: dict[str, list[Hit]] = {rule: [] for rule in grammar.rules}
    with snapshot.guarded():
        for stretch in _stretches(snapshot, settings.pause):
            for spotted in spot(stretch.frames, stretch.times):
                if (hit := _hit(spotted, stretch, snapshot, search)).decision or hit.score >= _LISTED:
                    hits[hit.rule].append(hit)
            progress.advance(len(stretch.times))
    seconds = (time.perf_counter() - began) / len(hits)
    return [
        Result(Keyword(rule, f"<{rule}>"), tuple(sorted(own, key=lambda h: (h.file, h.channel, h.start))), seconds)
        for rule, own in hits.items()
    ]


def _hit(spotted: Spotted, stretch: _Stretch, snapshot: Snapshot, search: SearchSettings) -> Hit:
    """A rejected hit's score is kept below that of any accepted keyword, as ``decide`` does."""
    (text, rule, tags, first, last, score), (number, channel, frames, times) = spotted, stretch
    accepted = score >= (search.least or EVEN)
    if not accepted and not search.least:
        score *= min((search.evidence or EVEN) / EVEN, 1.0)
    low = max(first - _AROUND, 0)
    around, lead = context(frames.cut(low, last + _AROUND), first - low, last - low, text, snapshot.profile)
    start, end = round(float(times[first]), 3), round(float(times[last - 1]) + snapshot.profile.frame_seconds, 3)
    name, path = snapshot.names[number], snapshot.recordings[number].path
    return Hit(
        snapshot.profile.rules.written(text), name, channel, start, end, score, accepted, around, path, rule, tags, lead
    )


def _stretches(snapshot: Snapshot, pause: float) -> Iterator[_Stretch]:
    tracks: dict[tuple[int, int], list[tuple[float, Shard, int]]] = defaultdict(list)
    for part in snapshot.parts:
        shard = part.shard
        for segment in np.flatnonzero(part.live).tolist():
            track = int(shard.recording[segment]), int(shard.channel[segment])
            tracks[track].append((float(shard.start[segment]), shard, segment))
    for track, segments in tracks.items():
        frames: list[Frames] = []
        times: list[np.ndarray] = []
        held = 0
        for start, shard, segment in sorted(segments, key=lambda entry: entry[0]):
            if frames and (start - times[-1][-1] > pause or held > _MOST_FRAMES):
                yield _Stretch(*track, Frames.join(frames), np.concatenate(times))
                frames, times, held = [], [], 0
            frames.append(shard.frames(segment))
            places = shard.first[segment] + np.arange(len(frames[-1].labels))
            times.append(shard.seconds(np.array(segment), places, snapshot.profile.frame_seconds))
            held += len(places)
        yield _Stretch(*track, Frames.join(frames), np.concatenate(times))
