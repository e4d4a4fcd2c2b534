"""Dev speech as the network heard it, so that the search can be tuned again without any audio."""

import random
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from kws.acoustic.edges import trim
from kws.corpus.corpus import Corpus
from kws.decode.decoder import Decoder
from kws.decode.parallel import in_order
from kws.decode.settings import DecodeSettings
from kws.index.shard import Heard, Shard
from kws.index.snapshot import Snapshot
from kws.index.writer import open_writer
from kws.progress import Progress
from kws.score.utterances import Spoken
from kws.storage import read_json, write_json

MAX_SECONDS = 3600  # of dev speech that tuning uses; more adds time and no accuracy
_TEXT, _FRAMES = "dev.json", "dev.frames"


def _apart(utterances: Iterable[Spoken]) -> list[Spoken]:
    """Delay those that overlap the one before, since the segments of a channel may not."""
    delayed, reached = [], dict[tuple[str, int], float]()
    for u in utterances:
        delay = max(0.0, reached.get((u.file, u.channel), 0.0) - u.start)
        delayed.append(u._replace(start=u.start + delay, end=u.end + delay))
        reached[u.file, u.channel] = u.end + delay
    return delayed


@dataclass(frozen=True)
class DevSet:
    utterances: list[Spoken]  # in order of recording
    shard: Shard  # a segment for each

    @classmethod
    def hear(cls, corpus: Corpus, decoder: Decoder, trimmed: bool = False) -> "DevSet":
        """Run the network. ``trimmed`` drops silent edges, as our trainer does; a pretrained network needs no help."""
        shuffled = random.Random(0).sample(corpus.utterances, len(corpus.utterances))
        within = np.cumsum([utterance.seconds for utterance in shuffled]) <= MAX_SECONDS
        chosen = sorted(shuffled[: within.sum()], key=lambda u: (u.recording, u.channel, u.start))
        numbers = {name: number for number, name in enumerate(dict.fromkeys(u.recording for u in chosen))}
        progress, heard = Progress("Listening to dev", sum(u.seconds for u in chosen)), []
        clips = (trim(corpus.samples(u)) if trimmed else corpus.samples(u) for u in chosen)
        for u, (_, frames) in zip(chosen, in_order(decoder.listen, clips, decoder.network.threads), strict=True):
            heard.append(Heard(numbers[u.recording], u.channel, u.start, frames))
            progress.advance(u.seconds)
        spell = decoder.profile.spell
        return cls(
            _apart(Spoken(u.recording, u.channel, u.start, u.end, spell(u.text)) for u in chosen), Shard.of(heard)
        )

    @classmethod
    def load(cls, folder: Path) -> "DevSet | None":
        """The dev set in a decoder's folder, if it has one."""
        if not (folder / _TEXT).exists():
            return None
        return cls(_apart(Spoken(*row) for row in read_json(folder / _TEXT)), Shard.load(folder / _FRAMES))

    def save(self, folder: Path) -> None:
        self.shard.save(folder / _FRAMES)
        write_json(folder / _TEXT, self.utterances)

    def index(self, folder: Path, decoder: Decoder, settings: DecodeSettings) -> Snapshot:
        """Index the speech in a new folder."""
        with open_writer(folder, decoder, "", settings) as writer:
            for name, group in groupby(enumerate(self.utterances), lambda item: item[1].file):
                number, seconds = writer.begin(), 0.0
                for segment, utterance in group:
                    writer.add(Heard(number, utterance.channel, utterance.start, self.shard.frames(segment)))
                    seconds += utterance.end - utterance.start
                writer.finish(number, name, name, "", "", seconds, 1)
        return Snapshot(folder)
