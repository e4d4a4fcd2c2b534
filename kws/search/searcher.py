"""From a keyword to its hits: its readings, their candidates, a probability for each, and a decision."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from operator import attrgetter

import numpy as np
from rapidfuzz.distance import Indel

from kws.decode.parallel import cores, in_order
from kws.errors import KwsError
from kws.index.catalogue import NETWORK
from kws.index.moments import from_moments
from kws.index.snapshot import Snapshot
from kws.search.bursts.support import Supporter
from kws.search.candidates import Candidates, best_of_overlapping, find_candidates
from kws.search.context import contexts, to_word_ends, word_counts
from kws.search.hit import Hit, Result
from kws.search.query import Query, Reader, Scope, near
from kws.search.ranking.ranking import Ranking
from kws.search.sources.acceptor import WILDCARD
from kws.search.sources.alignment import Vocabulary
from kws.search.sources.selection import open_sources, systems_of
from kws.search.sources.source import Depth
from kws.search.sources.transcripts import matched_spans
from kws.search.tuned import Tuned
from kws.text.keywords import Keyword
from kws.text.rules import words
from kws.text.sounds import sound

log = logging.getLogger(__name__)

LISTED = 1e-3  # the least score of a rejected hit that is still returned
_NEAREST, _ALIKE = 3, 0.65  # things that were heard, which are offered where nothing is found, and their least likeness
_GROWTH = 0.25  # the power of the hours with which the near matches that are tried grow
_DEEPER = 4  # times as many places are tried, when those so far were too few
_FRUITFUL = 0.15  # a score; where a third of the near matches reach it, there may be more
_SETTLED = 0.01  # under a limit, the gain in score that is not worth a further look
_THREADS = 2  # more would wait for the interpreter
_THREADED_SECONDS = 20 * 3600


_Decided = tuple[np.ndarray, np.ndarray, np.ndarray]  # spans as for ``contexts``, decisions and scores


def _together(one: _Decided, other: _Decided, seconds: float) -> _Decided:
    """Each hit of one term that has one of the other near it. The span takes in both, if they are on one channel."""
    pairs = [np.empty((2, 0), np.int64)]
    for chosen in (other[1], other[2] >= LISTED):  # a doubtful one counts only where no accepted one is near
        left, right = np.setdiff1d(np.flatnonzero(one[2] >= LISTED), np.hstack(pairs)[0]), np.flatnonzero(chosen)
        i, j = near(one[0][left], other[0][right], seconds)
        pairs.append(np.array([left[i], right[j]]))
    i, j = np.hstack(pairs)
    both = np.where([True, False] * 2, np.minimum(one[0][i], other[0][j]), np.maximum(one[0][i], other[0][j]))
    channels = from_moments(both)[1]
    spans = np.where((channels[:, 0] == channels[:, 1])[:, None], both, one[0][i])
    return spans, one[1][i] & other[1][j], np.minimum(one[2][i], other[2][j])


class Searcher:
    """Searches one snapshot of an index under one tuning."""

    def __init__(self, snapshot: Snapshot, tuned: Tuned, for_scoring: bool = True, scope: Scope | None = None) -> None:
        """``for_scoring`` is as for ``decide``."""
        self.for_scoring, self._scope = for_scoring, scope
        named = {number: (snapshot.names[number], r.path) for number, r in snapshot.recordings.items()} if scope else {}
        self._recordings = scope.recordings(named) if scope else []
        self._read = Reader(snapshot.languages, lambda: word_counts(snapshot), self._endings)
        self.snapshot, held, settings = snapshot, systems_of(snapshot), tuned.settings
        self.systems = list(dict.fromkeys(settings.systems or held))
        if unknown := [name for name in [*self.systems, *settings.weights] if name not in held]:
            raise KwsError(f"{snapshot.folder}: has no system {unknown[0]!r}; choose from {', '.join(held)}")
        self.ranking = Ranking({name: held[name] for name in self.systems}, tuned)
        if settings.combination == "learned" and (lacking := [k for k in self.ranking.keys if k not in tuned.rankers]):
            log.warning("No combination was learned for %s, so their scores are averaged", lacking[0])
        self.vocabulary = Vocabulary(snapshot.profile.vocabulary)
        self.sources = open_sources(snapshot, self.systems, tuned, self.vocabulary)
        self._near = round(settings.near_matches * max(1.0, snapshot.seconds / 3600) ** _GROWTH)
        self.support = Supporter(snapshot, self.find, self.ranking)
        self._rescorers: list[Callable[[Sequence[str], Candidates, np.ndarray], np.ndarray]] = []
        if settings.second_pass:
            from kws.search.grammar.second_pass import SecondPass

            self._rescorers.append(SecondPass(snapshot, settings.second_pass))
        if settings.second_look:
            from kws.search.second_look import SecondLook

            self._rescorers.append(SecondLook(snapshot))

    @property
    def tuned(self) -> Tuned:
        return self.ranking.tuned

    def search_all(self, keywords: Sequence[Keyword], rejected: bool = True, limit: int = 0) -> Iterator[Result]:
        """Each keyword's result, in order. In a large index the kernels take most of the time, so threads help."""
        search = partial(self.search, rejected=rejected, limit=limit)
        if self.snapshot.seconds < _THREADED_SECONDS or len(keywords) < 2:
            return map(search, keywords)
        return (result for _, result in in_order(search, keywords, min(cores(), _THREADS)))

    def search(self, keyword: Keyword, rejected: bool = True, limit: int = 0) -> Result:
        """With a ``limit``, only so many hits, the best first; else all, in order of file, channel and time."""
        began, query = time.perf_counter(), Query.parse(keyword.text)
        with self.snapshot.guarded():
            readings = [self.readings(term) for term in query.terms]
            spans, accepted, scores = self._decided(readings[0], 0 if query.within else limit)
            for own, seconds in zip(readings[1:], query.within, strict=True):
                spans, accepted, scores = _together((spans, accepted, scores), self._decided(own, 0), seconds)
            wanted = self.in_scope(spans)
            listed = np.flatnonzero(wanted & (accepted | (rejected & (scores >= LISTED))))
            listed = listed[np.lexsort((-scores[listed], ~accepted[listed]))[:limit]] if limit else listed
            hits = self.hits(keyword.text, spans[listed], accepted[listed], scores[listed])
            nearest = (
                ()
                if accepted[wanted].any() or self.for_scoring
                else self._nearest(readings[0], spans[wanted], scores[wanted])
            )
        hits = hits if limit else sorted(hits, key=attrgetter("file", "channel", "start"))
        unknown, searched = self._unknown_words(readings[0]), tuple(reading for own in readings for reading in own)
        return Result(keyword, tuple(hits), time.perf_counter() - began, unknown, searched, nearest)

    def _nearest(self, readings: Sequence[str], spans: np.ndarray, scores: np.ndarray) -> tuple[str, ...]:
        """What was heard at the best candidates, as far as it is like the keyword."""
        heard = dict.fromkeys(c.heard for c in contexts(self.snapshot, spans[np.argsort(-scores)[: 10 * _NEAREST]]))
        likeness = {text: max(Indel.normalized_similarity(sound(text), sound(r)) for r in readings) for text in heard}
        return tuple(
            sorted((text for text in heard if likeness[text] >= _ALIKE), key=lambda t: -likeness[t])[:_NEAREST]
        )

    def in_scope(self, spans: np.ndarray) -> np.ndarray:
        return self._scope.holds(spans, self._recordings) if self._scope else np.ones(len(spans), bool)

    def _decided(self, readings: Sequence[str], limit: int) -> _Decided:
        """Under a limit, look at more and more of the best places, until the last hit that is wanted has settled.

        Scores are local, so each is what it would be without the limit. Bursts and NIST's threshold need all hits.
        """
        local = self.tuned.burst.form == "off" and not (self.for_scoring or self.tuned.settings.sum_to_one)
        depth, last = Depth(self._near, 3 * limit * local), -1.0
        while True:
            found, scores = self.probabilities(readings, depth)
            accepted, shown = self.ranking.decide(found, scores, self.snapshot.seconds, self.for_scoring)
            best = np.sort(scores[accepted & self.in_scope(found.spans)])[::-1]
            before, last = last, best[limit - 1] if depth.enough and len(best) >= limit else -1.0
            if found.cut:
                settled = last >= 1 - _SETTLED or 0 <= last <= before + _SETTLED
                depth = depth._replace(enough=_DEEPER * depth.enough)
            else:
                settled = last >= 0 or np.count_nonzero(found.column("near") * scores >= _FRUITFUL) <= depth.near // 3
                depth = depth._replace(near=_DEEPER * depth.near)
            if settled:
                return np.hstack([found.spans, matched_spans(found)]), accepted, shown

    def find(self, readings: Sequence[str], depth: Depth | None = None) -> Candidates:
        return find_candidates(self.sources, readings, depth or Depth(self._near))

    def probabilities(self, readings: Sequence[str], depth: Depth | None = None) -> tuple[Candidates, np.ndarray]:
        """The candidates of some readings, of which none overlap, and the probability of each."""
        found, burst = self.find(readings, depth), self.tuned.burst
        scores = self.ranking.score(found)
        if not len(found):
            return found, scores
        kept = best_of_overlapping(found, scores)
        found, scores = (found[kept], scores[kept]) if len(kept) < len(found) else (found, scores)
        for rescore in self._rescorers:
            scores = rescore(readings, found, scores)
        if burst.form and burst.form != "off" and burst.window:
            scores = self.support(burst.form, readings[0], found, scores, burst.window).rescored(burst)
        if (opened := np.array([reading.endswith(WILDCARD) for reading in readings])[found.reading]).any():
            found.spans[opened] = to_word_ends(self.snapshot, found.spans[opened])
        return found, self.ranking.probabilities(found, scores)

    def readings(self, term: str) -> list[str]:
        """The ways to say a term that some source can spell."""
        said, profile = self._read(term), self.snapshot.profile
        usable = [reading for reading in said if any(source.spell(reading) for source in self.sources)]
        if not any(map(str.isalnum, term)) and not said:
            log.warning("The keyword %r has no letters, so it cannot be found", term)
        elif said and not usable and self.sources:
            letters = ", ".join(profile.missing(profile.spell(said[0].removesuffix(WILDCARD))))
            log.warning("The keyword %r cannot be found: the decoder's alphabet lacks %s. Respell it", term, letters)
        return usable

    def _endings(self, reading: str) -> list[str]:
        """The words that were heard for a reading with a wildcard, the surest first."""
        found, scores = self.probabilities([reading])
        likely = [i for i in np.argsort(-scores).tolist() if scores[i] >= LISTED]
        return list(dict.fromkeys(c.heard for c in contexts(self.snapshot, found.spans[likely]) if c.heard))

    def _unknown_words(self, readings: Sequence[str]) -> int | None:
        if not (self.vocabulary.words and readings):
            return None
        spelled = self.snapshot.profile.spell(readings[0]) if NETWORK in self.snapshot.layers else readings[0]
        return sum(not self.vocabulary.knows(word) for word in words(spelled))

    def hits(self, keyword: str, spans: np.ndarray, accepted: np.ndarray, scores: np.ndarray) -> list[Hit]:
        """A hit for each span, in their order."""
        if not len(spans):
            return []
        (number, _), (channel, _), (start, end) = (column.T.tolist() for column in from_moments(spans[:, :2]))
        names, recordings = self.snapshot.names, self.snapshot.recordings
        heard = contexts(self.snapshot, spans)
        rows = zip(number, channel, start, end, scores.round(9).tolist(), accepted.tolist(), heard, strict=True)
        return [
            Hit(keyword, names[n], c, begins, ends, score, yes, at.text, recordings[n].path, "", (), at.heard, at.start)
            for n, c, begins, ends, score, yes, at in rows
        ]
