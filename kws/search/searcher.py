"""From a keyword to its hits: its readings, their candidates, a probability for each, and a decision."""

import logging
import re
import time
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter

import numpy as np

from kws.decode.parallel import cores, in_order
from kws.errors import KwsError
from kws.index.catalogue import NETWORK
from kws.index.moments import from_moments
from kws.index.snapshot import Snapshot
from kws.search.bursts.support import Supporter
from kws.search.candidates import Candidates, best_of_overlapping, find_candidates
from kws.search.context import contexts, to_word_ends
from kws.search.hit import Hit, Result
from kws.search.ranking.decision import decide
from kws.search.ranking.ranking import Ranking, rivalled
from kws.search.sources.acceptor import WILDCARD
from kws.search.sources.alignment import Vocabulary
from kws.search.sources.selection import open_sources, systems_of
from kws.search.tuned import Tuned
from kws.text.keywords import Keyword
from kws.text.rules import is_unspaced, join, words

log = logging.getLogger(__name__)

MAX_LETTERS = 500  # in a keyword
LISTED = 1e-3  # the least score of a rejected hit that is still returned
_ENDINGS = 20  # tried for a wildcard that is followed by more words
_THREADS = 2  # more would wait for the interpreter
_THREADED_SECONDS = 20 * 3600


class Searcher:
    """Searches one snapshot of an index under one tuning."""

    def __init__(self, snapshot: Snapshot, tuned: Tuned) -> None:
        self.snapshot, held, settings = snapshot, systems_of(snapshot), tuned.settings
        self.systems = list(dict.fromkeys(settings.systems or held))
        if unknown := [name for name in [*self.systems, *settings.weights] if name not in held]:
            raise KwsError(f"{snapshot.folder}: has no system {unknown[0]!r}; choose from {', '.join(held)}")
        self.ranking = Ranking({name: held[name] for name in self.systems}, tuned)
        if settings.combination == "learned" and (lacking := [k for k in self.ranking.keys if k not in tuned.rankers]):
            log.warning("No combination was learned for %s, so their scores are averaged", lacking[0])
        self.vocabulary = Vocabulary(snapshot.profile.vocabulary)
        self.sources = open_sources(snapshot, self.systems, tuned, self.vocabulary)
        self.support = Supporter(snapshot, self.find, self.ranking)
        self._second_pass = None
        if settings.second_pass:
            from kws.search.grammar.second_pass import SecondPass

            self._second_pass = SecondPass(snapshot, settings.second_pass)

    @property
    def tuned(self) -> Tuned:
        return self.ranking.tuned

    def search_all(self, keywords: Iterable[Keyword], rejected: bool = True) -> Iterator[Result]:
        """Each keyword's result, in order. In a large index the kernels take most of the time, so threads help."""
        if self.snapshot.seconds < _THREADED_SECONDS:
            return (self.search(keyword, rejected) for keyword in keywords)
        results = in_order(lambda keyword: self.search(keyword, rejected), keywords, min(cores(), _THREADS))
        return (result for _, result in results)

    def search(self, keyword: Keyword, rejected: bool = True) -> Result:
        began, readings = time.perf_counter(), self.readings(keyword.text)
        with self.snapshot.guarded():
            found, scores = self.probabilities(readings)
            accepted, scores = decide(scores, self.snapshot.seconds, self.tuned.settings, rivalled=rivalled(found))
            listed = accepted | (rejected & (scores >= LISTED))
            hits = self.hits(keyword.text, found.spans[listed], accepted[listed], scores[listed])
        hits.sort(key=attrgetter("file", "channel", "start"))
        return Result(keyword, tuple(hits), time.perf_counter() - began, self._unknown_words(readings))

    def find(self, readings: Sequence[str]) -> Candidates:
        return find_candidates(self.sources, readings)

    def probabilities(self, readings: Sequence[str]) -> tuple[Candidates, np.ndarray]:
        """The candidates of some readings, of which none overlap, and the probability of each."""
        found, burst = self.find(readings), self.tuned.burst
        scores = self.ranking.score(found)
        if not len(found):
            return found, scores
        kept = best_of_overlapping(found, scores)
        found, scores = (found[kept], scores[kept]) if len(kept) < len(found) else (found, scores)
        if self._second_pass:
            scores = self._second_pass(readings, found, scores)
        if burst.form and burst.form != "off" and burst.window:
            scores = self.support(burst.form, readings[0], found, scores, burst.window).rescored(burst)
        if readings[0].endswith(WILDCARD):
            found.spans[:] = to_word_ends(self.snapshot, found.spans)
        return found, self.ranking.probabilities(found, scores)

    def readings(self, text: str) -> list[str]:
        """The ways to say a keyword that some source can spell."""
        profile = self.snapshot.profile
        if len(text) > MAX_LETTERS:
            raise KwsError(f"the keyword {text[:40]!r}... has over {MAX_LETTERS} letters; search for a part of it")
        head, *starred = re.split(r"(?<=\w)\*+(?=\s|$)", text, maxsplit=1)
        said = [reading for reading in profile.rules.readings(head) if reading]
        usable = [reading for reading in said if any(source.spell(reading) for source in self.sources)]
        if not said:
            log.warning("The keyword %r has no letters, so it cannot be found", text)
        elif not usable and self.sources:
            letters = ", ".join(profile.missing(profile.spell(said[0])))
            log.warning("The keyword %r cannot be found: the decoder's alphabet lacks %s. Respell it", text, letters)
        if not starred:
            return usable
        opened = [reading if is_unspaced(reading[-1]) else reading + WILDCARD for reading in usable]
        if not profile.rules.normalise(starred[0]):
            return opened
        rests = self.readings(starred[0])
        return [join([form, rest]) for reading in opened for form in self._forms(reading) for rest in rests][:_ENDINGS]

    def _forms(self, reading: str) -> list[str]:
        """A reading with its wildcard replaced by each of the endings that were heard, the surest first."""
        if not reading.endswith(WILDCARD):
            return [reading]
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
        (number, _), (channel, _), (start, end) = (column.T.tolist() for column in from_moments(spans))
        names, recordings = self.snapshot.names, self.snapshot.recordings
        heard = contexts(self.snapshot, spans)
        rows = zip(number, channel, start, end, scores.tolist(), accepted.tolist(), heard, strict=True)
        return [
            Hit(keyword, names[n], c, begins, ends, score, yes, at.text, recordings[n].path, "", (), at.heard, at.start)
            for n, c, begins, ends, score, yes, at in rows
        ]
