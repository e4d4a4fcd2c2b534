"""Transcribed speech, whatever format it came in."""

import random
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from kws.corpus.utterance import CorpusAudio, Utterance
from kws.errors import KwsError
from kws.storage import fingerprint

_ENOUGH_SPEAKERS = 3  # with fewer, the loss of one harms the model more than it helps the estimate
_MOST_HELD_OUT = 0.35  # the share that may go to keep a speaker or a recording whole


@dataclass
class Corpus:
    utterances: list[Utterance]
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
        """A ``lhotse.CutSet`` of one mono cut at RATE for each utterance, under its id."""
        from kws.corpus.cuts import make_cuts

        return make_cuts(self.utterances, self.recordings)

    def save(self, folder: Path) -> None:
        """Write Lhotse's ``recordings.jsonl.gz`` and ``supervisions.jsonl.gz``, which refer to the original audio."""
        from kws.corpus.cuts import save_manifests

        save_manifests(self.utterances, self.recordings, folder)

    def fingerprint(self, texts: bool = True) -> str:
        """Changes with the audio and the times, and with ``texts`` also with those and the speakers."""
        audio = {name: (r.source.key, r.source.stamp(), r.mixed) for name, r in self.recordings.items()}
        spans = [(u.recording, u.channel, u.start, u.end) for u in self.utterances]
        return fingerprint(audio, spans, texts and [(u.id, u.speaker, u.text) for u in self.utterances])

    def sample(self, seconds: float, seed: int = 0) -> "Corpus":
        """About so much of the speech: random recordings, and the beginning of one more. Less is part of more."""
        recordings = _grouped(self.utterances, lambda utterance: utterance.recording)
        random.Random(seed).shuffle(recordings)
        ordered = [utterance for recording in recordings for utterance in recording]
        count = int(np.searchsorted(np.cumsum([utterance.seconds for utterance in ordered]), seconds - 1e-6)) + 1
        chosen = set(ordered[:count])
        return replace(self.subset(u for u in self.utterances if u in chosen), skipped=self.skipped)

    def subset(self, utterances: Iterable[Utterance]) -> "Corpus":
        """A corpus of some of the utterances."""
        kept = list(utterances)
        return Corpus(kept, {utterance.recording: self.recordings[utterance.recording] for utterance in kept})

    def split(self, share: float, seed: int = 0) -> tuple["Corpus", "Corpus"]:
        """(train, dev), with about ``share`` of the speech in dev. The counts of what was skipped stay with train.

        Dev takes whole speakers where there are enough, if it can with the whole of their recordings; else whole
        recordings. Where the recordings are too few for that, it takes the end of the longest.
        """
        if not 0 < share < 1:
            raise KwsError(f"a share of {share} cannot be held out; choose one between 0 and 1")
        if len(self.utterances) < 2:
            raise KwsError("the corpus has one utterance, so none can be held out; add more, or give --dev")
        target, rng = share * self.seconds, random.Random(seed)
        recordings = _grouped(self.utterances, lambda utterance: utterance.recording)
        groupings = [recordings]
        if len({utterance.speaker for utterance in self.utterances} - {""}) >= _ENOUGH_SPEAKERS:
            speakers = _grouped(self.utterances, lambda utterance: utterance.speaker or utterance.recording)
            groupings = [_by_speaker(self.utterances), speakers, recordings]
        for groups in groupings:
            fitting = [group for group in groups if target / 2 <= _seconds(group) <= _MOST_HELD_OUT * self.seconds]
            if held := _draw(groups, target, rng) or min(fitting, key=_seconds, default=[]):
                break
        else:
            held = _ending(recordings, target)
        ids = {utterance.id for utterance in held}
        train = self.subset(u for u in self.utterances if u.id not in ids)
        train.skipped, train.trimmed = Counter(self.skipped), self.trimmed
        return train, self.subset(u for u in self.utterances if u.id in ids)


def _seconds(utterances: Iterable[Utterance]) -> float:
    return sum(utterance.seconds for utterance in utterances)


def _grouped(utterances: Iterable[Utterance], key: Callable[[Utterance], str]) -> list[list[Utterance]]:
    groups: dict[str, list[Utterance]] = {}
    for utterance in utterances:
        groups.setdefault(key(utterance), []).append(utterance)
    return [groups[name] for name in sorted(groups)]


def _by_speaker(utterances: Sequence[Utterance]) -> list[list[Utterance]]:
    """The smallest groups that share neither a speaker nor a recording."""
    parent = {utterance.recording: utterance.recording for utterance in utterances}

    def root(name: str) -> str:
        while parent[name] != name:
            parent[name] = parent[parent[name]]
            name = parent[name]
        return name

    first: dict[str, str] = {}
    for utterance in utterances:
        if utterance.speaker:
            parent[root(utterance.recording)] = root(first.setdefault(utterance.speaker, utterance.recording))
    return _grouped(utterances, lambda utterance: root(utterance.recording))


def _draw(groups: list[list[Utterance]], target: float, rng: random.Random) -> list[Utterance]:
    """Random groups, never all, that make between half and one and a half of ``target`` seconds; else nothing."""
    drawn: list[list[Utterance]] = []
    total = 0.0
    for group in rng.sample(groups, len(groups)):
        if total < target and len(drawn) < len(groups) - 1 and total + _seconds(group) <= 1.5 * target:
            drawn.append(group)
            total += _seconds(group)
    return [utterance for group in drawn for utterance in group] if total >= target / 2 else []


def _ending(recordings: list[list[Utterance]], target: float) -> list[Utterance]:
    """The last ``target`` seconds of the longest recording, or the shortest recording if the longest is all one."""
    longest = sorted(max(recordings, key=_seconds), key=lambda utterance: -utterance.start)
    if len(longest) == 1:
        return min(recordings, key=_seconds)
    count = int(np.searchsorted(np.cumsum([utterance.seconds for utterance in longest]), target - 1e-6)) + 1
    return longest[: min(count, len(longest) - 1)]
