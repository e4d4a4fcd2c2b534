"""Finding the hypotheses that support a keyword's candidates in a word burst."""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from kws.decode.confusion import ConfusionNetwork, confusion_network
from kws.errors import KwsError
from kws.index.snapshot import Snapshot
from kws.search.bursts.rescoring import Bursts, conversation
from kws.search.bursts.stems import Stemmer
from kws.search.candidates import Candidates, Finder
from kws.search.sources.acceptor import WILDCARD, delimited
from kws.search.sources.aligning import Fit
from kws.search.tuned import Tuned
from kws.text.rules import words

_HYPOTHESIS = 0.05  # the score from which a candidate or a slot's word supports others
_APART = 1e7  # seconds between two conversations on the one time line
_SLACK = 0.3  # seconds by which a slot may lie outside a candidate


class Supporter:
    def __init__(
        self, snapshot: Snapshot, find: Finder, score: Callable[[Candidates], np.ndarray], tuned: Tuned
    ) -> None:
        self._snapshot, self._find, self._score, self._morphs = snapshot, find, score, tuned.morphs
        self._network = lru_cache(4096)(self._make_network)
        self._heard, self._slots = lru_cache(4096)(self._hear), lru_cache(4096)(self._find_slots)

    def __call__(self, form: str, text: str, found: Candidates, scores: np.ndarray, window: float) -> Bursts:
        """The terms of the candidates of one normalised keyword."""
        times, said = self.times(found), words(text)
        if form == "network" and all(word in self._units for word in said):
            return Bursts.join([self._in_networks(word, times, window) for word in said], same_candidates=True)
        others, support = times.mean(axis=1)[scores >= _HYPOTHESIS], scores[scores >= _HYPOTHESIS]
        if form == "stem" and WILDCARD not in text and delimited(text).endswith(" "):
            others, support = self._heard(self._stem(max(said, key=len)) + WILDCARD)
        return Bursts.around(scores, max(map(self._rank, said)), times, others, support, window)

    def times(self, found: Candidates) -> np.ndarray:
        """float64 [candidates, 2]: start and end, on a line along which conversations lie far apart."""
        return self._times(found.part, found.segment, found.fit[:, [Fit.START, Fit.END]].astype(np.int64))

    def conversations(self, found: Candidates) -> np.ndarray:
        """int64 [candidates]: the number of each one's conversation."""
        return (self.times(found)[:, 0] // _APART).astype(np.int64)

    def _times(self, parts: np.ndarray, segments: np.ndarray, frames: np.ndarray) -> np.ndarray:
        times = np.empty(frames.shape)
        for part in np.unique(parts).tolist():
            shard, own = self._snapshot.parts[part].shard, segments[parts == part, None]
            origins = np.array([self._origins[number] for number in shard.recording[own[:, 0]].tolist()])
            seconds = shard.seconds(own, frames[parts == part], self._snapshot.profile.frame_seconds)
            times[parts == part] = origins[:, None] + seconds
        return times

    @cached_property
    def _origins(self) -> dict[int, float]:
        calls = {number: conversation(name) for number, name in self._snapshot.names.items()}
        places = {call: place for place, call in enumerate(dict.fromkeys(calls.values()))}
        return {number: places[call] * _APART for number, call in calls.items()}

    @cached_property
    def _places(self) -> dict[str, int]:
        return {word: place for place, word in enumerate(self._snapshot.profile.vocabulary)}

    def _rank(self, word: str) -> float:
        return self._places[word] / len(self._places) if word in self._places else 1.0

    @cached_property
    def _stem(self) -> Stemmer:
        return Stemmer(self._morphs)

    def _hear(self, text: str) -> tuple[np.ndarray, np.ndarray]:
        """The times and scores of a text's hypotheses."""
        found = self._find([text])
        scores = self._score(found)
        return self.times(found[scores >= _HYPOTHESIS]).mean(axis=1), scores[scores >= _HYPOTHESIS]

    @cached_property
    def word_system(self) -> str | None:
        systems = self._snapshot.profile.all_systems
        return next((name for name in self._find.systems if systems[name].kind == "word"), None)

    @cached_property
    def _units(self) -> dict[str, int]:
        if self.word_system is None:
            raise KwsError(f"{self._snapshot.folder}: burst=network needs a word system; use burst=word instead")
        spellings = self._snapshot.profile.all_systems[self.word_system].spellings
        return {spelling.strip(): unit for unit, spelling in enumerate(spellings)}

    def _make_network(self, part: int, segment: int) -> ConfusionNetwork:
        assert self.word_system
        return confusion_network(*self._snapshot.parts[part].arcs(self.word_system, segment))

    def _find_slots(self, word: str) -> tuple[np.ndarray, np.ndarray]:
        """The times and posteriors of a word in the confusion networks."""
        assert self.word_system
        found = self._find([word])
        found = found[found.posteriors[:, self._find.systems.index(self.word_system)] > 0]
        rows = [np.empty((0, 4))]
        for place in set(zip(found.part.tolist(), found.segment.tolist(), strict=True)):
            network = self._network(*place)
            own = network.unit == self._units[word]
            rows.append(np.column_stack(np.broadcast_arrays(*place, network.frame[own], network.posterior[own])))
        table = np.concatenate(rows)
        parts, segments, frames = table[:, :3].T.astype(np.int64)
        return self._times(parts, segments, frames[:, None])[:, 0], table[:, 3]

    def _in_networks(self, word: str, times: np.ndarray, window: float) -> Bursts:
        """One word of the keyword: its posterior in the slots at each candidate, and its slots nearby."""
        slots, posteriors = self._slots(word)
        order, times = np.argsort(slots), times + np.array([-_SLACK, _SLACK])
        before, through = np.append(0, np.cumsum(posteriors[order]))[np.searchsorted(slots[order], times.T)]
        strong = posteriors >= _HYPOTHESIS
        scores = (through - before).clip(0, 1)
        return Bursts.around(scores, self._rank(word), times, slots[strong], posteriors[strong], window)
