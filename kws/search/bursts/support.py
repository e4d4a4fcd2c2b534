"""Finding the hypotheses that support a keyword's candidates in a word burst."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from kws.decode.confusion import ConfusionNetwork, confusion_network
from kws.errors import KwsError
from kws.index.moments import from_moments
from kws.index.snapshot import Part, Snapshot
from kws.search.bursts.rescoring import Bursts, conversation
from kws.search.bursts.stems import Stemmer
from kws.search.candidates import Candidates
from kws.search.ranking.ranking import Ranking
from kws.search.sources.acceptor import WILDCARD, delimited
from kws.search.sources.alignment import spell_for_network
from kws.text.rules import words

_HYPOTHESIS = 0.05  # the score from which a candidate or a slot's word supports others
_APART = 1e7  # seconds between two conversations on the one time line
_SLACK = 0.3  # seconds by which a slot may lie outside a candidate


class Supporter:
    def __init__(self, snapshot: Snapshot, find: Callable[[Sequence[str]], Candidates], ranking: Ranking) -> None:
        self._snapshot, self._find, self._ranking = snapshot, find, ranking
        self._network = lru_cache(4096)(self._make_network)
        self._heard, self._slots = lru_cache(4096)(self._hear), lru_cache(4096)(self._find_slots)

    def __call__(self, form: str, text: str, found: Candidates, scores: np.ndarray, window: float) -> Bursts:
        """The terms of the candidates of one normalised keyword."""
        times, said = self.times(found), words(next(iter(spell_for_network(text, self._snapshot.profile)), text))
        if form == "network" and all(word in self._units for word in said):
            terms = [self._in_networks(word, scores ** (1 / len(said)), times, window) for word in said]
            return Bursts.join(terms, same_candidates=True)
        others, support = times.mean(axis=1)[scores >= _HYPOTHESIS], scores[scores >= _HYPOTHESIS]
        if form == "stem" and WILDCARD not in text and delimited(text).endswith(" "):
            others, support = self._heard(self._stem(max(said, key=len)) + WILDCARD)
        return Bursts.around(scores, max(map(self._rank, said)), times, others, support, window)

    def times(self, found: Candidates) -> np.ndarray:
        """float64 [candidates, 2]: start and end, on a line along which conversations lie far apart."""
        return self._times(found.spans)

    def conversations(self, found: Candidates) -> np.ndarray:
        """int64 [candidates]: the number of each one's conversation."""
        return (self.times(found)[:, 0] // _APART).astype(np.int64)

    def _times(self, moments: np.ndarray) -> np.ndarray:
        recordings, _, seconds = from_moments(moments)
        return self._origins[recordings] + seconds

    @cached_property
    def _origins(self) -> np.ndarray:
        """float64, by a recording's number."""
        calls = [conversation(self._snapshot.names.get(n, "")) for n in range(self._snapshot.catalogue.next_number)]
        return np.unique(calls, return_inverse=True)[1] * _APART

    @cached_property
    def _places(self) -> dict[str, int]:
        return {word: place for place, word in enumerate(self._snapshot.profile.vocabulary)}

    def _rank(self, word: str) -> float:
        return self._places[word] / len(self._places) if word in self._places else 1.0

    @cached_property
    def _stem(self) -> Stemmer:
        return Stemmer(self._ranking.tuned.morphs)

    def _hear(self, text: str) -> tuple[np.ndarray, np.ndarray]:
        """The times and scores of a text's hypotheses."""
        found = self._find([text])
        scores = self._ranking.score(found)
        return self.times(found[scores >= _HYPOTHESIS]).mean(axis=1), scores[scores >= _HYPOTHESIS]

    @cached_property
    def _word_systems(self) -> dict[str, list[str]]:
        """The spellings of each that is in use."""
        catalogue = self._snapshot.catalogue
        held = {name: system.spellings for name, system in catalogue.profile.systems.items() if system.kind == "word"}
        held |= {name: own for layer in catalogue.layers.values() for name, own in layer.spellings.items()}
        return {name: held[name] for name in self._ranking.systems if name in held}

    @property
    def word_system(self) -> str:
        return next(iter(self._word_systems), "")

    @cached_property
    def _units(self) -> dict[str, int]:
        if not self.word_system:
            raise KwsError(f"{self._snapshot.folder}: burst=network needs a word system; use burst=word instead")
        return {spelling.strip(): unit for unit, spelling in enumerate(self._word_systems[self.word_system])}

    def _make_network(self, part: Part, segment: int) -> ConfusionNetwork:
        return confusion_network(*part.arcs(self.word_system, segment))

    def _find_slots(self, word: str) -> tuple[np.ndarray, np.ndarray]:
        """The times and posteriors of a word in the confusion networks."""
        found, times, posteriors = self._find([word]), [np.empty(0)], [np.empty(0)]
        timeline = self._snapshot.layers[self._ranking.systems[self.word_system]]
        for part, _, segments, _ in timeline.locate(found.spans[found.column(f"{self.word_system} posterior") > 0]):
            for network in (self._network(part, segment) for segment in set(segments.tolist())):
                own = network.unit == self._units[word]
                times.append(self._times(part.moments(network.frame[own, None] + (0, 1))[:, 0]))
                posteriors.append(network.posterior[own])
        return np.concatenate(times), np.concatenate(posteriors)

    def _in_networks(self, word: str, scores: np.ndarray, times: np.ndarray, window: float) -> Bursts:
        """One word of the keyword, with its share of each candidate's score, and its slots nearby.

        As in the paper, only what stands in a network is boosted; and a slot is the word of one candidate at most.
        """
        slots, posteriors = self._slots(word)
        strong, reach = posteriors >= _HYPOTHESIS, times + np.array([-_SLACK, _SLACK])
        bursts = Bursts.around(scores, self._rank(word), reach, slots[strong], posteriors[strong], window)
        return replace(bursts, support=bursts.support * holding(times, slots)[bursts.term])


def holding(times: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """bool [candidates]: whether each is the nearest to some slot, and near enough. ``times`` has their two ends."""
    held, order = np.zeros(len(times), bool), np.argsort(times[:, 0])
    if len(times):
        beside = order[(np.searchsorted(times[order, 0], slots)[:, None] + (-1, 0)).clip(0, len(times) - 1)]
        outside = np.maximum(times[beside, 0] - slots[:, None], slots[:, None] - times[beside, 1])
        held[beside[np.arange(len(slots)), outside.argmin(axis=1)][outside.min(axis=1) <= _SLACK]] = True
    return held
