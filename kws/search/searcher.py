"""From a keyword to its hits."""

import logging
import re
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from operator import attrgetter

import numpy as np

from kws.decode.parallel import cores, in_order
from kws.decode.profile import GRAPHEME
from kws.errors import KwsError
from kws.index.snapshot import Snapshot
from kws.search.bursts.support import Supporter
from kws.search.candidates import Candidates, Finder
from kws.search.context import contexts, ending
from kws.search.hit import Hit, Result
from kws.search.ranking.calibration import calibrated
from kws.search.ranking.combination import average, comb_mnz, comb_sum
from kws.search.ranking.decision import decide
from kws.search.ranking.ranker import features, probabilities
from kws.search.sources.acceptor import WILDCARD
from kws.search.sources.aligning import Fit
from kws.search.tuned import Tuned, ranker_key
from kws.text.keywords import Keyword
from kws.text.rules import is_unspaced, join, words

log = logging.getLogger(__name__)

MAX_LETTERS = 500  # in a keyword
_LISTED = 1e-3  # the least score of a rejected hit that is still returned
_ENDINGS = 20  # tried for a wildcard that is followed by more words
_THREADS = 2  # more would wait for the interpreter
_THREADED_SECONDS = 20 * 3600


class Searcher:
    """Searches one snapshot of an index under one tuning."""

    def __init__(self, snapshot: Snapshot, tuned: Tuned) -> None:
        self.snapshot, self.tuned = snapshot, tuned
        held = snapshot.profile.all_systems
        self.systems = list(dict.fromkeys(tuned.settings.systems or held))
        if unknown := [name for name in [*self.systems, *tuned.settings.weights] if name not in held]:
            raise KwsError(f"{snapshot.folder}: has no system {unknown[0]!r}; choose from {', '.join(held)}")
        if tuned.settings.combination == "learned" and ranker_key(self.systems) not in tuned.rankers:
            log.warning("No combination was learned for %s, so their scores are averaged", ", ".join(self.systems))
            self.tuned = replace(tuned, settings=replace(tuned.settings, combination="average"))
        self.find = Finder(snapshot, self.systems, tuned)
        self.support = Supporter(snapshot, self.find, self.score, tuned)
        self.second_pass = None
        if tuned.settings.second_pass:
            from kws.search.grammar.second_pass import SecondPass

            self.second_pass = SecondPass(snapshot, tuned.settings.second_pass)

    def search_all(self, keywords: Iterable[Keyword], rejected: bool = True) -> Iterator[Result]:
        """Each keyword's result, in order. In a large index the kernels take most of the time, so threads help."""
        if self.snapshot.seconds < _THREADED_SECONDS:
            return (self.search(keyword, rejected) for keyword in keywords)
        results = in_order(lambda keyword: self.search(keyword, rejected), keywords, min(cores(), _THREADS))
        return (result for _, result in results)

    def search(self, keyword: Keyword, rejected: bool = True) -> Result:
        began = time.perf_counter()
        readings = self.readings(keyword.text)
        with self.snapshot.guarded():
            found = self.find(readings)
            scores = self.score(found)
            if readings:
                scores = self.second_pass(keyword.text, found, scores) if self.second_pass else scores
                scores = self.probabilities(readings[0], found, scores)
            accepted, scores = decide(scores, self.snapshot.seconds, self.tuned.settings)
            listed = accepted | (rejected & (scores >= _LISTED))
            hits = self.hits(keyword.text, found[listed], accepted[listed], scores[listed])
        known = self.find.vocabulary
        unknown = sum(not self.find.knows(word) for word in words(readings[0])) if known and readings else None
        return Result(keyword, tuple(hits), time.perf_counter() - began, unknown)

    def readings(self, text: str) -> list[str]:
        """The ways to say a keyword that the network can spell."""
        profile = self.snapshot.profile
        if len(text) > MAX_LETTERS:
            raise KwsError(f"the keyword {text[:40]!r}... has over {MAX_LETTERS} letters; search for a part of it")
        head, *starred = re.split(r"(?<=\w)\*+(?=\s|$)", text, maxsplit=1)
        spelled = [*dict.fromkeys(s for said in profile.rules.readings(head) for s in profile.spellings(said) if s)]
        usable = [reading for reading in spelled if not profile.alphabet.missing(reading)]
        if not spelled:
            log.warning("The keyword %r has no letters, so it cannot be found", text)
        elif not usable:
            letters = ", ".join(profile.missing(spelled[0]))
            log.warning("The keyword %r cannot be found: the decoder's alphabet lacks %s. Respell it", text, letters)
        if not starred:
            return usable
        opened = [reading if is_unspaced(reading[-1]) else reading + WILDCARD for reading in usable]
        if not profile.rules.normalise(starred[0]):
            return opened
        rests = self.readings(starred[0])
        return [join([form, rest]) for reading in opened for form in self._forms(reading) for rest in rests][:_ENDINGS]

    def _forms(self, reading: str) -> list[str]:
        """A reading with its wildcard replaced by each of the endings that the network heard, the surest first."""
        if not reading.endswith(WILDCARD):
            return [reading]
        found = self.find([reading])
        scores = self.score(found)
        likely = (i for i in np.argsort(-scores).tolist() if scores[i] >= _LISTED)
        return list(dict.fromkeys(reading[:-1] + self._ending(found, i)[0] for i in likely))

    def _ending(self, found: Candidates, i: int) -> tuple[str, int]:
        shard, segment = self.snapshot.parts[found.part[i]].shard, found.segment[i]
        first = int(shard.first[segment])
        letters, end = ending(shard.frames(segment), int(found.fit[i, Fit.END]) - first, self.snapshot.profile.alphabet)
        return letters, first + end

    def system_scores(self, found: Candidates) -> np.ndarray:
        """float64 [candidates, systems]. The grapheme system's is its ranker's, the others' a lattice posterior."""
        scores = found.posteriors.copy()
        if GRAPHEME in self.systems:
            alone = features(found, self.systems, [GRAPHEME])
            scores[:, self.systems.index(GRAPHEME)] = probabilities(self.tuned.rankers[GRAPHEME], alone)
        return scores

    def score(self, found: Candidates) -> np.ndarray:
        settings = self.tuned.settings
        if settings.combination == "learned":
            ranker = self.tuned.rankers[ranker_key(self.systems)]
            return probabilities(ranker, features(found, self.systems, self.systems))
        if settings.combination == "average":
            return average(self.system_scores(found))
        weights = np.array([settings.weights.get(name, 1.0) for name in self.systems])
        return (comb_sum if settings.combination == "sum" else comb_mnz)(self.system_scores(found), weights)

    def probabilities(self, reading: str, found: Candidates, scores: np.ndarray) -> np.ndarray:
        """The scores after word bursts and calibration."""
        burst = self.tuned.burst
        if burst.form and burst.form != "off" and burst.window:
            scores = self.support(burst.form, reading, found, scores, burst.window).rescored(burst)
        return calibrated(scores, self.tuned.calibrations.get(self.tuned.calibration_key(self.systems)))

    def hits(self, keyword: str, found: Candidates, accepted: np.ndarray, scores: np.ndarray) -> list[Hit]:
        """A hit for each candidate, in order of file, channel and time."""
        hits = []
        for part in np.unique(found.part).tolist():
            own = found.part == part
            hits += self._hits_in_part(keyword, found[own], accepted[own], scores[own])
        return sorted(hits, key=attrgetter("file", "channel", "start"))

    def hit(self, keyword: str, found: Candidates, i: int, score: float, decision: bool) -> Hit:
        return self._hits_in_part(keyword, found[np.array([i])], np.array([decision]), np.array([score]))[0]

    def _hits_in_part(self, keyword: str, found: Candidates, accepted: np.ndarray, scores: np.ndarray) -> list[Hit]:
        profile, shard, segment = self.snapshot.profile, self.snapshot.parts[found.part[0]].shard, found.segment
        frames = found.fit[:, Fit.START], found.fit[:, Fit.END]
        spans = np.column_stack([shard.first[segment], *frames, shard.first[segment + 1]]).astype(np.int64)
        said = [profile.rules.normalise(keyword)] * len(found)
        if keyword.rstrip().endswith(WILDCARD) and not is_unspaced(said[0][-1]):
            stem = profile.spell(said[0])
            for i in range(len(found)):
                letters, spans[i, 2] = self._ending(found, i)
                said[i] = profile.write(stem + letters) if letters else said[i]
        times = shard.seconds(segment[:, None], spans[:, 1:3], profile.frame_seconds).round(3)
        columns = (c.tolist() for c in (shard.recording[segment], shard.channel[segment], *times.T, scores, accepted))
        names, recordings = self.snapshot.names, self.snapshot.recordings
        return [
            Hit(
                keyword,
                names[number],
                channel,
                start,
                end,
                score,
                decision,
                around,
                recordings[number].path,
                _lead=lead,
            )
            for number, channel, start, end, score, decision, (around, lead) in zip(
                *columns, contexts(shard.labels, spans, said, profile), strict=True
            )
        ]
