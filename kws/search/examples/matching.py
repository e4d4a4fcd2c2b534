"""From spoken examples of one word to its hits."""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter

import numpy as np
from scipy.ndimage import maximum_filter1d

from kws.errors import KwsError
from kws.index.moments import SECOND
from kws.index.snapshot import Snapshot
from kws.search.candidates import Candidates, best_of_overlapping
from kws.search.examples.dtw import beginnings, best_endings
from kws.search.examples.example import MAX_EXAMPLES, SHORTEST, Place, SpokenExample, check_length
from kws.search.examples.letters import Letters, decoder_of, require_frames
from kws.search.examples.middle import Middle
from kws.search.examples.space import Block, Space
from kws.search.hit import Result
from kws.search.ranking.decision import decide
from kws.search.ranking.ranker import probabilities
from kws.search.searcher import LISTED, Searcher
from kws.search.sources.source import NO_SPANS
from kws.text.alphabet import BOUNDARY
from kws.text.keywords import Keyword

log = logging.getLogger(__name__)

MARGIN = 0.04  # seconds that a word reaches past the frames of its first and last letter
_AGREEMENT = 0.08  # seconds by which the matches of two examples may end apart


def search_examples(searcher: Searcher, examples: Sequence[SpokenExample], rejected: bool = True) -> Result:
    began, snapshot = time.perf_counter(), searcher.snapshot
    if len(examples) > MAX_EXAMPLES:
        raise KwsError(f"there are {len(examples)} examples; give up to {MAX_EXAMPLES}, all of one word")
    space, name = choose_space(snapshot), " + ".join(example.name for example in examples)
    with snapshot.guarded():
        found, scores = match(space, [vectors_of(example, space, snapshot) for example in examples])
        # An example from the index matches itself, so how far the others lie behind the best says nothing.
        rule = replace(searcher.ranking.rule, lag=0.0)
        accepted, scores = decide(scores, snapshot.seconds, rule, for_scoring=searcher.for_scoring)
        listed = searcher.in_scope(found.spans) & (accepted | (rejected & (scores >= LISTED)))
        hits = searcher.hits(name, found.spans[listed], accepted[listed], scores[listed])
    hits.sort(key=attrgetter("file", "channel", "start"))
    return Result(Keyword("example", name), tuple(hits), time.perf_counter() - began)


def choose_space(snapshot: Snapshot) -> Space:
    """The stored features if every recording has them, and else the frames."""
    require_frames(snapshot)
    if (middle := Middle(snapshot)).basis_path.exists():
        if not (lacking := sum(not path.exists() for path in middle.paths.values())):
            return middle
        log.warning("%s: %d recordings lack features, so none are used; run `kws features`", snapshot.folder, lacking)
    return Letters(snapshot)


def vectors_of(example: SpokenExample, space: Space, snapshot: Snapshot) -> np.ndarray:
    if isinstance(example, Place):
        check_length(example.name, example.end - example.start)
        vectors = space.stored(example)
    else:
        start, end = example.span or _spoken_span(example.samples, snapshot)
        if end > start:
            check_length(example.name, end - start)
        vectors = space.hear(example.samples)[round(start / space.step) : round(end / space.step)]
    if (len(vectors) + 1) * space.step < SHORTEST or len(vectors) < 2:
        raise KwsError(f"{example.name}: no speech was heard there; give another example, or other times")
    return vectors


def _spoken_span(samples: np.ndarray, snapshot: Snapshot) -> tuple[float, float]:
    """Empty if the network spells nothing."""
    labels, frames = decoder_of(snapshot).listen(samples).best_path()
    times = (frames[labels != BOUNDARY] - 1) * (step := snapshot.profile.frame_seconds)
    return (max(0.0, times[0] - MARGIN), times[-1] + step + MARGIN) if len(times) else (0.0, 0.0)


def match(space: Space, examples: Sequence[np.ndarray]) -> tuple[Candidates, np.ndarray]:
    """The places that may sound like the examples, of which none overlap, and the probability of each."""
    dimensions = np.flatnonzero(np.concatenate(examples).any(axis=0))  # few, of a large alphabet
    narrow = [np.ascontiguousarray(example[:, dimensions].T) for example in examples]
    groups = [_match_block(space, block, narrow) for block in space.blocks(dimensions)]
    found = Candidates.join(groups) if groups else Candidates(NO_SPANS, {}, NO_SPANS[:, 0])
    if not len(found):
        return found, np.zeros(0)
    scores = probabilities(space.ranker, found.features)
    kept = best_of_overlapping(found, scores)
    return found[kept], scores[kept]


def _match_block(space: Space, block: Block, examples: Sequence[np.ndarray]) -> Candidates:
    """A place is as similar as it is to the examples on average. The one that fits it best gives its times."""
    opens = np.zeros(len(block.vectors), bool)
    opens[block.first[:-1]] = True
    similarities = [block.vectors @ example for example in examples]
    curves = np.array([best_endings(similarity, opens) for similarity in similarities]).clip(min=0)
    curve, length = curves[0], float(np.mean([example.shape[1] for example in examples]))
    if len(examples) > 1:
        near = maximum_filter1d(curves, 2 * round(_AGREEMENT / space.step) + 1)
        curve = near.mean(axis=0) + 1e-3 * curves.max(axis=0)  # the second term breaks ties
    lasts = np.flatnonzero((curve == maximum_filter1d(curve, 2 * int(length / 2) + 1)) & (curves.max(axis=0) > 0))
    segments = np.searchsorted(block.first, lasts, "right") - 1
    usual = np.add.reduceat(curve, block.first[:-1]) / np.add.reduceat(curve > 0, block.first[:-1]).clip(min=1)
    sameness = np.mean([np.square(example.mean(axis=1)).sum() for example in examples])
    features = _features(curve[lasts].astype(float), usual[segments], length * space.step, float(sameness))
    likely = probabilities(space.ranker, features) >= LISTED
    lasts, segments, starts = lasts[likely], segments[likely], np.zeros(likely.sum(), np.int64)
    firsts, best = block.first[segments].astype(np.int64), curves[:, lasts].argmax(axis=0)
    for number, similarity in enumerate(similarities):
        starts[best == number] = beginnings(similarity, firsts[best == number], lasts[best == number])
    steps = np.column_stack([starts, lasts + 1]) - firsts[:, None]
    spans = block.moments[segments, None] + np.rint(steps * space.step * SECOND).astype(np.int64)
    return Candidates(spans, {name: values[likely] for name, values in features.items()}, np.zeros_like(lasts))


def _features(similarity: np.ndarray, usual: np.ndarray, seconds: float, sameness: float) -> dict[str, np.ndarray]:
    """A good match means less if the rest of its segment matches too, or if the example is short or all one sound."""
    ones = np.ones(len(similarity))
    size = np.log(np.clip(seconds, 0.2, 1.2) / 0.5)  # dev has few examples beyond these
    return {"bias": ones, "similarity": similarity, "usual": usual, "size": size * ones, "sameness": sameness * ones}
