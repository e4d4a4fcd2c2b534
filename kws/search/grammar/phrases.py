"""From a grammar to its hits."""

import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter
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
from kws.index.catalogue import NETWORK
from kws.index.moments import to_moments
from kws.index.shard import Shard
from kws.index.snapshot import Snapshot
from kws.progress import Progress
from kws.search.candidates import Candidates
from kws.search.grammar.spotter import EVEN, Spotted, Spotter
from kws.search.hit import Result
from kws.search.ranking.decision import decide
from kws.search.searcher import LISTED, Searcher
from kws.text.keywords import Keyword

_MOST_FRAMES = 200_000  # in a stretch; about an hour without a pause


class _Stretch(NamedTuple):
    """Segments of one channel with no long pause between them, since a phrase may go on after a short one."""

    recording: int
    channel: int
    frames: Frames
    times: np.ndarray  # float64 [frames], in seconds


def index_filler(snapshot: Snapshot) -> Filler:
    """The index's n-gram, or a loop of letters if it has none."""
    profile, decode = snapshot.profile, snapshot.decode
    if NETWORK not in snapshot.layers:
        raise KwsError(
            f"{snapshot.folder}: has no network's frames, which a grammar needs; index the audio with --decoder too"
        )
    if kept := snapshot.filler():
        return parallel_filler(
            kept[1].weighted(decode.lm_scale, decode.letter_bonus), profile.systems[kept[0]].spellings
        )
    return parallel_filler(compose_ctc(letter_loop(len(profile.alphabet))), profile.all_systems[GRAPHEME].spellings)


def search_grammar(
    searcher: Searcher,
    grammar: Grammar,
    weights: Weights,
    settings: GrammarSettings,
    engine: str = "cpu",
    filler: Filler | None = None,
) -> list[Result]:
    """One result for each public rule. Each phrase is decided as a keyword of its own, and needs even odds."""
    began, snapshot = time.perf_counter(), searcher.snapshot
    profile, filler = snapshot.profile, filler or index_filler(snapshot)
    model = integrate(filler, spell_grammar(grammar, profile, snapshot.decode), weights.under(settings))
    with snapshot.guarded():
        phrases, found = _candidates(snapshot, Spotter(model, profile, settings, engine), settings.pause)
        scores, rule = searcher.ranking.score_phrases(found), replace(searcher.ranking.rule, evaluation=False)
        accepted, scores = decide(scores, 0.0, rule, np.arange(len(found)), EVEN, for_scoring=searcher.for_scoring)
        wanted = searcher.in_scope(found.spans)
        hits = [
            replace(hit, keyword=profile.rules.written(phrase.text), rule=phrase.rule, tags=phrase.tags)
            for hit, phrase, kept in zip(searcher.hits("", found.spans, accepted, scores), phrases, wanted, strict=True)
            if kept and (hit.decision or hit.score >= LISTED)
        ]
    hits.sort(key=attrgetter("file", "channel", "start"))
    seconds = (time.perf_counter() - began) / len(grammar.rules)
    return [
        Result(Keyword(name, f"<{name}>"), tuple(hit for hit in hits if hit.rule == name), seconds)
        for name in grammar.rules
    ]


def _candidates(snapshot: Snapshot, spot: Spotter, pause: float) -> tuple[list[Spotted], Candidates]:
    progress = Progress("Searching", sum(np.diff(part.shard.first)[part.live].sum() for part in snapshot.parts))
    phrases, rows = [], []
    for recording, channel, frames, times in _stretches(snapshot, pause):
        for phrase in spot(frames, times):
            phrases.append(phrase)
            rows.append(
                (recording, channel, times[phrase.start], times[phrase.end - 1] + snapshot.profile.frame_seconds)
            )
        progress.advance(len(times))
    table = np.array(rows).reshape(-1, 4)
    spans = to_moments(table[:, :1], table[:, 1:2].astype(np.int64), table[:, 2:])
    features = {"confidence": np.array([phrase.score for phrase in phrases])}
    return phrases, Candidates(spans, features, np.zeros(len(spans), np.int64))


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
