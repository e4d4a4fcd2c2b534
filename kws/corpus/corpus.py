"""Transcribed speech, whatever format it came in."""

import random
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kws.corpus import spool
from kws.corpus.spool import Shelf, condensed, spooled
from kws.corpus.utterance import CorpusAudio, Utterance
from kws.errors import KwsError
from kws.storage import fingerprint

_ENOUGH_SPEAKERS = 3  # with fewer, the loss of one harms the model more than it helps the estimate
_MOST_HELD_OUT = 0.35  # the share that may go to keep a speaker or a recording whole
_SLACK = 1e-6  # seconds


class _Part(NamedTuple):
    """All that one speaker says in one recording."""

    recording: str
    speaker: str
    seconds: float


@dataclass
class Corpus:
    utterances: Sequence[Utterance]  # a list, unless they are many
    recordings: Mapping[str, CorpusAudio]  # by a unique name: the source's own, unless two share one
    skipped: Counter[str] = field(default_factory=Counter)  # utterances left out, by reason
    trimmed: int = 0  # utterances that were cut to the length of their audio

    @property
    def seconds(self) -> float:
        return sum(utterance.seconds for utterance in self.utterances)

    def samples(self, utterance: Utterance) -> np.ndarray:
        """float32 [samples] at RATE."""
        return self.recordings[utterance.recording].samples(utterance.start, utterance.end, utterance.channel)

    def cuts(self) -> Any:
        """A ``lhotse.CutSet`` of one mono cut at RATE for each utterance, under its id. It is lazy if they are many."""
        from kws.corpus.cuts import make_cuts

        return make_cuts(self.utterances, self.recordings)

    def save(self, folder: Path) -> None:
        """Write Lhotse's ``recordings.jsonl.gz`` and ``supervisions.jsonl.gz``, which refer to the original audio.

        A corpus from Shar, or from cuts whose audio Lhotse computes, has no such form and writes nothing.
        """
        from kws.corpus.cuts import save_manifests

        save_manifests(self.utterances, self.recordings, folder)

    def fingerprint(self, texts: bool = True) -> str:
        """Changes with the audio and the times, and with ``texts`` also with those and the speakers."""
        audio = condensed(((n, (r.source.key, r.source.stamp(), r.mixed)) for n, r in self.recordings.items()), dict)
        spans = condensed((u.recording, u.channel, u.start, u.end) for u in self.utterances)
        return fingerprint(audio, spans, texts and condensed((u.id, u.speaker, u.text) for u in self.utterances))

    def sample(self, seconds: float, seed: int = 0) -> "Corpus":
        """About so much of the speech: random recordings, and the beginning of one more. Less is part of more."""
        recordings = _grouped(_parts(self.utterances), lambda part: part.recording)
        random.Random(seed).shuffle(recordings)
        wanted: dict[str, float] = {}  # seconds, of each recording
        for parts in recordings:
            if seconds > _SLACK or not wanted:
                wanted[parts[0].recording] = max(seconds, 2 * _SLACK)
            seconds -= _seconds(parts)

        def is_chosen(utterance: Utterance) -> bool:
            if (left := wanted.get(utterance.recording, 0.0)) > _SLACK:
                wanted[utterance.recording] -= utterance.seconds
            return left > _SLACK

        return replace(self.subset(filter(is_chosen, self.utterances)), skipped=self.skipped)

    def subset(self, utterances: Iterable[Utterance]) -> "Corpus":
        """A corpus of some of the utterances."""
        kept, recordings = spooled(utterances), Shelf[CorpusAudio]()
        for utterance in kept:
            if utterance.recording not in recordings:
                recordings[utterance.recording] = self.recordings[utterance.recording]
        return Corpus(kept, recordings)

    def joined(self, other: "Corpus") -> "Corpus":
        """The utterances of both."""
        if not other.utterances:
            return self
        recordings = Shelf(chain(self.recordings.items(), other.recordings.items()))
        return Corpus(spooled(chain(self.utterances, other.utterances)), recordings)

    def split(self, share: float, seed: int = 0) -> tuple["Corpus", "Corpus"]:
        """(train, dev), with about ``share`` of the speech in dev. The counts of what was skipped stay with train.

        Dev takes whole speakers where there are enough, if it can with the whole of their recordings; else whole
        recordings. Where the recordings are too few for that, it takes the end of the longest.
        """
        if not 0 < share < 1:
            raise KwsError(f"a share of {share} cannot be held out; choose one between 0 and 1")
        if len(self.utterances) < 2:
            raise KwsError("the corpus has one utterance, so none can be held out; add more, or give --dev")
        total, rng = self.seconds, random.Random(seed)
        target, speakers = share * total, sorted({utterance.speaker for utterance in self.utterances} - {""})
        parts = _parts(self._candidates(speakers if len(speakers) >= _ENOUGH_SPEAKERS else [], share))
        groupings = [recordings := _grouped(parts, lambda part: part.recording)]
        if len(speakers) >= _ENOUGH_SPEAKERS:
            groupings = [_by_speaker(parts), _grouped(parts, lambda part: part.speaker or part.recording), recordings]
        for groups in groupings:
            fitting = [group for group in groups if target / 2 <= _seconds(group) <= _MOST_HELD_OUT * total]
            if held := _draw(groups, target, rng) or min(fitting, key=_seconds, default=[]):
                chosen = {(part.recording, part.speaker) for part in held}
                dev = self.subset(u for u in self.utterances if (u.recording, u.speaker) in chosen)
                break
        else:
            dev = self.subset(self._ending(recordings, target))
        ids = {utterance.id for utterance in dev.utterances}
        train = self.subset(u for u in self.utterances if u.id not in ids)
        train.skipped, train.trimmed = Counter(self.skipped), self.trimmed
        return train, dev

    def _candidates(self, speakers: Sequence[str], share: float) -> Iterable[Utterance]:
        """Those that dev is drawn from. If the recordings are very many: some of the ``speakers``, or of the files."""
        stride = min(len(self.recordings) // spool.MOST_HELD, int(0.25 / share))
        if stride < 2:
            return self.utterances
        if some := set(speakers[::stride]):
            return (u for u in self.utterances if u.speaker in some)
        return (u for u in self.utterances if zlib.crc32(u.recording.encode(errors="replace")) % stride == 0)

    def _ending(self, recordings: list[list[_Part]], target: float) -> list[Utterance]:
        """The last ``target`` seconds of the longest recording, or the shortest one if the longest is one utterance."""
        names = [choose(recordings, key=_seconds)[0].recording for choose in (max, min)]
        longest, shortest = ([u for u in self.utterances if u.recording == name] for name in names)
        if len(longest) == 1:
            return shortest
        latest = sorted(longest, key=lambda utterance: -utterance.start)
        count = int(np.searchsorted(np.cumsum([utterance.seconds for utterance in latest]), target - _SLACK)) + 1
        held = set(latest[: min(count, len(latest) - 1)])
        return [utterance for utterance in longest if utterance in held]


def _parts(utterances: Iterable[Utterance]) -> list[_Part]:
    seconds = defaultdict[tuple[str, str], float](float)
    for utterance in utterances:
        seconds[utterance.recording, utterance.speaker] += utterance.seconds
    return [_Part(*names, total) for names, total in seconds.items()]


def _seconds(parts: Iterable[_Part]) -> float:
    return sum(part.seconds for part in parts)


def _grouped(parts: Iterable[_Part], key: Callable[[_Part], str]) -> list[list[_Part]]:
    groups: dict[str, list[_Part]] = {}
    for part in parts:
        groups.setdefault(key(part), []).append(part)
    return [groups[name] for name in sorted(groups)]


def _by_speaker(parts: Sequence[_Part]) -> list[list[_Part]]:
    """The smallest groups that share neither a speaker nor a recording."""
    parent = {part.recording: part.recording for part in parts}

    def root(name: str) -> str:
        while parent[name] != name:
            parent[name] = parent[parent[name]]
            name = parent[name]
        return name

    first: dict[str, str] = {}
    for part in parts:
        if part.speaker:
            parent[root(part.recording)] = root(first.setdefault(part.speaker, part.recording))
    return _grouped(parts, lambda part: root(part.recording))


def _draw(groups: list[list[_Part]], target: float, rng: random.Random) -> list[_Part]:
    """Random groups, never all, that make between half and one and a half of ``target`` seconds; else nothing."""
    drawn: list[list[_Part]] = []
    total = 0.0
    for group in rng.sample(groups, len(groups)):
        if total < target and len(drawn) < len(groups) - 1 and total + _seconds(group) <= 1.5 * target:
            drawn.append(group)
            total += _seconds(group)
    return [part for group in drawn for part in group] if total >= target / 2 else []
