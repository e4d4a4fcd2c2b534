"""What languages the recordings of an index are in, and what the user should know about that."""

import logging
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np

from kws.index.catalogue import NETWORK, WHISPER, Catalogue
from kws.index.shard import Shard
from kws.index.words import STEP, TICK, WordShard
from kws.progress import clock
from kws.text.frequencies import frequencies
from kws.text.language import split_code
from kws.whisper.languages import WELL_KNOWN

log = logging.getLogger(__name__)

_NAMED = 10  # recordings, or stretches of one, that a message lists
_UNSURE = 0.45  # the mean probability of Whisper's words below which it is guessing
_TELLING = 20  # words from which a share is believed
_FOREIGN = 0.4  # the share of real words below which the network has not understood the speech
_REAL, _LONG = 3.0, 4  # the frequency of a real word, and the letters from which chance seldom makes one


class Stretch(NamedTuple):
    """One segment of Whisper's layer."""

    channel: int
    start: float
    seconds: float
    language: str  # empty for music and noise
    omitted: float
    words: int
    probability: float  # summed over them


def stretches(catalogue: Catalogue, keys: Collection[str]) -> dict[str, list[Stretch]]:
    """Of those of these recordings that Whisper has heard, in order."""
    wanted, found = {r.number: key for key, r in catalogue.recordings.items() if key in keys}, defaultdict(list)
    for name, numbers in catalogue.shards.items():
        if name.layer == WHISPER and (held := wanted.keys() & numbers):
            shard = WordShard.load(catalogue.path(name), trusting=True)
            sure = np.append(0, np.cumsum(np.exp(-STEP * np.diff(shard.doubts))))[shard.slot_first]
            languages, seconds = map(shard.word, shard.language), (np.diff(shard.first) - 2) * TICK
            columns = shard.omitted.tolist(), np.diff(shard.slot_first).tolist(), np.diff(sure).tolist()
            rows = map(Stretch, shard.channel.tolist(), shard.start.tolist(), seconds.tolist(), languages, *columns)
            for number, row in zip(shard.recording.tolist(), rows, strict=True):
                if number in held:
                    found[wanted[number]].append(row)
    return {key: sorted(own) for key, own in found.items()}


def seconds_by_language(heard: Collection[Stretch]) -> Counter[str]:
    seconds = Counter[str]()
    for stretch in heard:
        seconds[split_code(stretch.language)[0]] += stretch.seconds  # type: ignore[assignment]
    return seconds


def report_whisper(by_name: Mapping[str, list[Stretch]]) -> None:
    """Say which languages were heard, and what was not."""
    everything = [stretch for own in by_name.values() for stretch in own]
    seconds = seconds_by_language(everything)
    if other := seconds.pop("", 0):
        log.info("%s of music or noise was not transcribed", clock(other))
    if not seconds:
        return
    log.info("Speech: %s", ", ".join(f"{code} {clock(length)}" for code, length in seconds.most_common()))
    usual = {"", seconds.most_common(1)[0][0]}
    for name, own in [item for item in by_name.items() if seconds_by_language(item[1]).keys() - usual][:_NAMED]:
        turns = [next(run) for _, run in groupby((s for s in own if s.language), lambda s: (s.channel, s.language))]
        log.info("  %s: %s", name, ", ".join(f"{turn.language} from {clock(turn.start)}" for turn in turns[:_NAMED]))
    if skipped := [(name, s) for name, own in by_name.items() for s in own if s.omitted]:
        places = ", ".join(f"{name} from {clock(s.start)}" for name, s in skipped[:_NAMED])
        total = clock(max(1.0, sum(s.omitted for _, s in skipped)))
        log.warning("Whisper wrote nothing for %s of speech, though it was tried again: %s", total, places)
    for code in seconds:
        own = [stretch for stretch in everything if split_code(stretch.language)[0] == code]
        count = sum(stretch.words for stretch in own)
        if code not in WELL_KNOWN or (count >= _TELLING and sum(s.probability for s in own) < _UNSURE * count):
            log.warning(
                "Whisper knows this speech (%s) poorly, so many words will be missed. If the language is wrong, give "
                "--language. With half an hour of transcribed speech, `kws train` makes a decoder for it",
                code,
            )


def report_foreign(catalogue: Catalogue, keys: Collection[str], language: str) -> None:
    """Name those of these recordings in which the network spells few words of its language."""
    wanted, counts = {r.number: r.name for key, r in catalogue.recordings.items() if key in keys}, defaultdict(list)
    for name, numbers in catalogue.shards.items():
        if name.layer == NETWORK and (held := wanted.keys() & numbers):
            shard = Shard.load(catalogue.path(name), trusting=True)
            for i in np.flatnonzero(np.isin(shard.recording, list(held))).tolist():
                said = catalogue.profile.alphabet.decode(shard.frames(i).best_path()[0].tolist()).split()
                real = frequencies([word for word in said if len(word) >= _LONG], language) >= _REAL
                counts[shard.recording[i]].append((len(real), real.sum()))
    totals = {wanted[number]: np.sum(own, axis=0) for number, own in counts.items()}
    if foreign := [name for name, (count, real) in totals.items() if count >= _TELLING and real < _FOREIGN * count]:
        log.warning(
            "%d recordings do not seem to be in the decoder's language (%s), so their hits are not to be trusted: %s. "
            "Without --fast and --decoder, Whisper finds their language",
            *(len(foreign), language, ", ".join(foreign[:_NAMED])),
        )
