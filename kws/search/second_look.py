"""A second look at doubtful candidates: Whisper hears them again, and scores the keyword against what it wrote."""

import logging
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from kws.audio.reader import duration, read_span
from kws.decode.parallel import cores
from kws.errors import KwsError
from kws.index.catalogue import NETWORK, WHISPER
from kws.index.snapshot import Part, Snapshot
from kws.search.candidates import Candidates
from kws.search.ranking.ranker import log_odds, sigmoid
from kws.search.sources.acceptor import WILDCARD
from kws.text.rules import join
from kws.whisper.files import converted
from kws.whisper.model import WINDOW_SECONDS, Encoded, Model

log = logging.getLogger(__name__)

_DOUBTFUL = 0.08, 0.9  # the scores between which a candidate is heard again
_MOST = 20  # candidates of one keyword
_KEPT = 8  # encoded segments, of up to 100 MB each
_RATIOS = -15.0, 5.0
_BIAS, _FIRST, _RATIO = 0.54, 0.78, 0.14  # a logistic regression on the dev split of `czech`


class SecondLook:
    """Where a CTC network has heard the speech, there is a second opinion already, and nothing is done."""

    def __init__(self, snapshot: Snapshot) -> None:
        if WHISPER not in snapshot.layers:
            raise KwsError(f"{snapshot.folder}: search.second_look needs Whisper's words; index again without --fast")
        self._snapshot = snapshot
        self._model = Model(converted(snapshot.catalogue.layers[WHISPER].recogniser, True), cores(), False)
        self._encoded, self._audio = lru_cache(_KEPT)(self._encode), lru_cache(None)(self._find_audio)

    def __call__(self, readings: Sequence[str], found: Candidates, scores: np.ndarray) -> np.ndarray:
        doubtful = (scores > _DOUBTFUL[0]) & (scores < _DOUBTFUL[1]) & (found.column(f"{NETWORK} covers") == 0)
        chosen, rescored = np.argsort(-scores * doubtful)[: min(_MOST, np.count_nonzero(doubtful))], scores.copy()
        for part, rows, segments, ticks in self._snapshot.layers[WHISPER].locate(found.spans[chosen]):
            for row, segment, (start, end) in zip(chosen[rows], segments.tolist(), ticks, strict=True):
                if (ratio := self._ratio(readings[found.reading[row]], part, segment, start, end)) is not None:
                    rescored[row] = sigmoid(_BIAS + _FIRST * log_odds(scores[row]) + _RATIO * np.clip(ratio, *_RATIOS))
        return rescored

    def _ratio(self, reading: str, part: Part, segment: int, start: int, end: int) -> float | None:
        """The log likelihood ratio of the segment's words, up to the one after some ticks, with the reading in them."""
        shard = part.shard
        slots = slice(*shard.slot_first[segment : segment + 2])
        middles = (shard.slot_begins[slots] + shard.slot_ends[slots]) / 2
        inside = np.flatnonzero((middles >= start) & (middles <= end))
        if WILDCARD in reading or not len(inside) or (encoded := self._encoded(part, segment)) is None:
            return None
        written = [shard.word(word) for word in shard.choices[slots][: inside[-1] + 2]]
        ours, its = (
            self._model.likelihood(encoded, shard.word(shard.language[segment]), join(filter(None, own)).capitalize())
            for own in ([*written[: inside[0]], reading, *written[inside[-1] + 1 :]], written)
        )
        return ours - its

    def _encode(self, part: Part, segment: int) -> Encoded | None:
        shard = part.shard
        if (path := self._audio(int(shard.recording[segment]))) is None:
            return None
        start, seconds = float(shard.start[segment]), float(np.diff(shard.first[segment : segment + 2])[0] * part.tick)
        channel = int(shard.channel[segment])
        return self._model.encode(read_span(path, start, start + min(seconds, WINDOW_SECONDS), channel))

    def _find_audio(self, number: int) -> Path | None:
        recording = self._snapshot.recordings[number]
        if (path := Path(recording.path)).is_file() and abs((duration(path) or 0) - recording.seconds) < 1:
            return path
        log.warning("%s: is gone or has changed, so its hits get no second look", path)
        return None
