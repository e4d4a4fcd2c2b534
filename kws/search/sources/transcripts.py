"""Whisper's words as a source: its own choices and their rivals, matched by sound and by spelling."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from kws.index.catalogue import WHISPER
from kws.index.snapshot import Located, Part, Snapshot
from kws.index.words import STEP, WordShard, code_points
from kws.search.candidates import Candidates, distinct
from kws.search.sources.acceptor import WILDCARD
from kws.search.sources.comparison import compare, fillers
from kws.search.sources.slots import Match, Rivals, Wanted, best_matches, promising_slots
from kws.search.sources.source import (
    NO_SPANS,
    Depth,
    Description,
    EvidenceSource,
    Proposal,
    by_part,
    chosen_places,
    stacked,
)
from kws.text.han import has_han
from kws.text.rules import join, words
from kws.text.sounds import grams, sound, sound_costs

_SOUNDS = sound_costs()
_SPELLING = np.full((2, 2), 6.0)  # nats for any edit, so that rivals come first
_RIVAL = 0.22  # edits that a rival costs for each nat
_HOPELESS = 0.55  # edits for each letter, from which a match is not proposed
_SLACK = 15  # ticks by which another source's times may differ
_UNHEARD = 50  # ticks from its nearest word at which Whisper has passed over speech, such as a second voice
_SPLIT = 2  # more slots than the keyword has words that a match may take
_AROUND = 4  # slots on either side that show how sure Whisper was


class _Keyword:
    def __init__(self, spelling: str) -> None:
        self.text = spelling.removesuffix(WILDCARD)
        self.words, open_ended = words(self.text), self.text != spelling
        self.grams = np.array(list(dict.fromkeys(gram for word in self.words for gram in grams(word))), np.int64)
        if open_ended:
            self.grams = self.grams[self.grams & 0xFF != ord(" ")]
        self.sounds = self._wanted([*map(sound, self.words)], open_ended, _SOUNDS)
        self.spelled = self._wanted(self.words, open_ended, _SPELLING)

    def _wanted(self, pieces: Sequence[str], open_ended: bool, edits: np.ndarray) -> Wanted:
        breaks = np.zeros(sum(map(len, pieces)) + 1, bool)
        breaks[np.cumsum([*map(len, pieces)])[:-1]] = " " in self.text
        return Wanted(code_points("".join(pieces)).astype(np.int64), breaks, open_ended, edits)


class Transcripts(EvidenceSource):
    layer = WHISPER

    def __init__(self, snapshot: Snapshot) -> None:
        self._timeline = snapshot.layers[WHISPER]
        self._fillers = {word for language in snapshot.languages for word in fillers(language)}
        self._keyword, self._rivals = lru_cache(64)(_Keyword), lru_cache(None)(self._make_rivals)

    def _make_rivals(self, part: Part[WordShard]) -> tuple[Rivals, Rivals]:
        """As sounds, and as they are spelled."""
        shard = part.shard
        slots, filler = (shard.rival_first, shard.rival, shard.cost), shard.among(self._fillers)
        return Rivals(*slots, shard.sound_first, shard.sounds, filler), Rivals(
            *slots, shard.letter_first, shard.letters, filler
        )

    def propose(self, spelling: str, depth: Depth) -> Proposal:
        """Whisper's words are more reliable than letter pairs, so half as many near matches are tried."""
        keyword, timeline, voted, ticks, costs = self._keyword(spelling), self._timeline, [], [], []
        for part in timeline.parts:
            found = promising_slots(keyword.grams, len(keyword.words), self._rivals(part)[0], part.shard.postings)
            voted.append(found if part.live.all() else found[part.live[part.shard.segment_of(found[:, 0])]])
        parts, found = by_part(voted, np.empty((0, 3), np.int64))
        kept, cut = chosen_places(found[:, 1], found[:, 2] > 0, depth._replace(near=depth.near // 2))
        parts, slots, near = parts[kept], found[kept, 0], found[kept, 2] == 0
        for part, own in timeline.runs(parts):
            matches = self._matches(keyword, part, part.shard.segment_of(slots[own]), slots[own], slots[own])
            ticks.append(_ticks(part.shard, matches))
            costs.append(matches[:, Match.COST])
        cost = stacked(costs, np.empty(0))
        kept = np.argsort(cost, kind="stable")[: np.count_nonzero(cost <= _HOPELESS * len(keyword.sounds.letters))]
        return Proposal(timeline.moments(parts[kept], stacked(ticks, NO_SPANS)[kept]), near[kept], cut)

    def _matches(
        self, keyword: _Keyword, part: Part, segments: np.ndarray, first: np.ndarray, last: np.ndarray
    ) -> np.ndarray:
        """For each range of slots, the best match that meets it."""
        (least, most), reach = part.shard.slot_first[part.stretch_around(segments)].T, len(keyword.words) + _SPLIT
        windows = np.column_stack([np.maximum(first - reach, least), last, first, np.minimum(last + reach, most - 1)])
        return best_matches(self._rivals(part)[0], keyword.sounds, windows, _RIVAL)

    def describe(self, spelling: str, spans: np.ndarray) -> Description:
        described = [
            self._describe(self._keyword(spelling), spans, located) for located in self._timeline.locate(spans)
        ]
        names = described[0].features if described else ()
        features = {f"{WHISPER} {name}": np.concatenate([one.features[name] for one in described]) for name in names}
        return Description(stacked([one.rows for one in described], NO_SPANS[:, 0]), features)

    def _describe(self, keyword: _Keyword, spans: np.ndarray, located: Located) -> Description:
        """Where Whisper skipped speech or was not run, it says nothing."""
        part, rows, segments, ticks = located
        shard = part.shard
        least, most = shard.slot_first[part.stretch_around(segments)].T
        first = np.maximum(np.searchsorted(shard.slot_ends, (ticks[:, 0] - _SLACK).astype(np.int32)), least)
        last = np.minimum(np.searchsorted(shard.slot_begins, (ticks[:, 1] + _SLACK).astype(np.int32)), most) - 1
        low = np.maximum(np.searchsorted(shard.slot_ends, (ticks[:, 0] - _UNHEARD).astype(np.int32)), least)
        high = np.minimum(np.searchsorted(shard.slot_begins, (ticks[:, 1] + _UNHEARD).astype(np.int32)), most)
        kept = (first <= last) | ((shard.language[segments] > 0) & (shard.omitted[segments] == 0) & (low < high))
        rows, segments, ticks, least, most = (column[kept] for column in (rows, segments, ticks, least, most))
        first, last = (slots[kept].clip(least, most - 1) for slots in (first, last))
        matches = self._matches(keyword, part, segments, np.minimum(first, last), np.maximum(first, last))
        features = self._measure(keyword, part, matches, segments)

        # A match that is in reach of two spans belongs to the one that it overlaps more.
        own = _ticks(shard, matches)
        shared = np.minimum(own[:, 1], ticks[:, 1]) - np.maximum(own[:, 0], ticks[:, 0])
        overlap = shared / np.maximum(np.maximum(own[:, 1], ticks[:, 1]) - np.minimum(own[:, 0], ticks[:, 0]), 1)
        order = np.lexsort((-overlap, matches[:, Match.COST]))
        features["elsewhere"] = (shared < -_SLACK).astype(float)
        features["elsewhere"][np.setdiff1d(order, order[distinct(own[order], True)], assume_unique=True)] = 1.0
        times = part.moments(own) - spans[rows, :1]  # so that a context can mark the words that matched
        return Description(rows, features | {"start": times[:, 0].astype(float), "end": times[:, 1].astype(float)})

    def _measure(
        self, keyword: _Keyword, part: Part, matches: np.ndarray, segments: np.ndarray
    ) -> dict[str, np.ndarray]:
        shard, (sounds, spelled), size = part.shard, self._rivals(part), len(keyword.sounds.letters)
        first, end = matches[:, : Match.COST].T.astype(np.int64)
        fixed, each = np.column_stack([first, first, end - 1, end - 1]), np.ones(len(matches))
        least, most = shard.slot_first[segments], shard.slot_first[segments + 1]
        low, high = np.clip(first - _AROUND, least, first), np.clip(end + _AROUND, end, np.maximum(most, end))
        features = {
            "letters": size * each,
            "cost": matches[:, Match.COST].clip(max=size),
            "own cost": best_matches(sounds, keyword.sounds, fixed, 1e3)[:, Match.COST].clip(max=size),
            "least cost": best_matches(sounds, keyword.sounds, fixed, 0.0)[:, Match.COST].clip(max=size),
            "spelling cost": best_matches(spelled, keyword.spelled, fixed, 1.0)[:, Match.COST].clip(max=60),
            "doubt": STEP * (shard.doubts[end] - shard.doubts[first]),
            "doubt around": STEP * (shard.doubts[high] - shard.doubts[low]) / np.maximum(high - low, 1),
            "pieces": end - first - len(keyword.words) * each,
            "han": has_han(keyword.text) * each,
        }
        exact, choices = (features["spelling cost"] == 0).tolist(), shard.choices
        heard = [join(filter(None, map(shard.word, choices[a:b].tolist()))) for a, b in zip(first, end, strict=True)]
        heard = [
            keyword.text if same and not _respaced(text, keyword) else text
            for text, same in zip(heard, exact, strict=True)
        ]
        languages = shard.language[segments]
        for language in np.unique(languages).tolist() or [0]:
            own = np.flatnonzero(languages == language)
            for name, values in compare(keyword.text, [heard[i] for i in own], shard.word(language) or "und").items():
                features.setdefault(name, np.zeros(len(matches)))[own] = values
        return features


def matched_spans(found: Candidates) -> np.ndarray:
    """int64 [candidates, 2]: Whisper's own times of the words that it matched, where it has any."""
    own = found.spans[:, :1] + np.column_stack([found.column(f"{WHISPER} {name}") for name in ("start", "end")]).astype(
        np.int64
    )
    near = found.column(f"{WHISPER} cost") <= _HOPELESS * found.column(f"{WHISPER} letters")
    return np.where(
        (near & (found.column(f"{WHISPER} covers") > found.column(f"{WHISPER} elsewhere")))[:, None], own, found.spans
    )


def _respaced(heard: str, keyword: _Keyword) -> bool:
    """Whether the words have the keyword's letters. If not, they match through a wildcard or a numeral's reading."""
    return heard.replace(" ", "") == keyword.text.replace(" ", "")


def _ticks(shard: WordShard, matches: np.ndarray) -> np.ndarray:
    first, end = matches[:, : Match.COST].T.astype(np.int64)
    begins = shard.slot_begins[first]
    return np.column_stack([begins, np.maximum(shard.slot_ends[end - 1], begins + 1)]).astype(np.int64)
