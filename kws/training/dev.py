"""Dev speech as the recognisers heard it, so that the search can be tuned again without any audio."""

import random
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from kws.acoustic.edges import trim
from kws.corpus.corpus import Corpus, Utterance
from kws.decode.decoder import Decoder
from kws.decode.parallel import in_order
from kws.decode.settings import DecodeSettings
from kws.index.catalogue import WHISPER, Layer
from kws.index.shard import Heard, Shard
from kws.index.snapshot import Snapshot
from kws.index.words import WordShard
from kws.index.writer import Writer, open_writer
from kws.progress import Progress
from kws.score.utterances import Spoken
from kws.storage import read_json, write_json

MAX_SECONDS = 3600  # of dev speech that tuning uses; more adds time and no accuracy
_TEXT, _WRITTEN, _FRAMES, _WORDS = "dev.json", "dev.written.json", "dev.frames", "dev.words"


def _apart(utterances: Iterable[Spoken]) -> list[Spoken]:
    """Delay those that overlap the one before, since the segments of a channel may not."""
    delayed, reached = [], dict[tuple[str, int], float]()
    for u in utterances:
        delay = max(0.0, reached.get((u.file, u.channel), 0.0) - u.start)
        delayed.append(u._replace(start=u.start + delay, end=u.end + delay))
        reached[u.file, u.channel] = u.end + delay
    return delayed


def tuned_on(corpus: Corpus) -> list[Utterance]:
    """The utterances of a dev corpus that are used, in order of recording."""
    shuffled = random.Random(0).sample(corpus.utterances, len(corpus.utterances))
    within = np.cumsum([utterance.seconds for utterance in shuffled]) <= MAX_SECONDS
    return sorted(shuffled[: within.sum()], key=lambda u: (u.recording, u.channel, u.start))


@dataclass(frozen=True)
class DevSet:
    utterances: list[Spoken]  # in order of recording, and in the network's letters
    shard: Shard  # a segment for each
    written: Sequence[str] = ()  # their texts as keywords are typed, if the network writes phones
    words: WordShard | None = None  # Whisper's, with a segment for each

    @classmethod
    def hear(cls, corpus: Corpus, decoder: Decoder, trimmed: bool = False) -> "DevSet":
        """Run the network. ``trimmed`` drops silent edges, as our trainer does; a pretrained network needs no help."""
        chosen = tuned_on(corpus)
        numbers = {name: number for number, name in enumerate(dict.fromkeys(u.recording for u in chosen))}
        progress, heard = Progress("Listening to dev", sum(u.seconds for u in chosen)), []
        clips = (trim(corpus.samples(u)) if trimmed else corpus.samples(u) for u in chosen)
        for u, (_, frames) in zip(chosen, in_order(decoder.listen, clips, decoder.network.threads), strict=True):
            heard.append(Heard(numbers[u.recording], u.channel, u.start, frames))
            progress.advance(u.seconds)
        spelled = (Spoken(u.recording, u.channel, u.start, u.end, decoder.profile.spell(u.text)) for u in chosen)
        return cls(_apart(spelled), Shard.of(heard), [u.text for u in chosen if decoder.profile.pronouncer])

    @classmethod
    def load(cls, folder: Path) -> "DevSet | None":
        """The dev set in a decoder's folder, if it has one."""
        if not (folder / _TEXT).exists():
            return None
        written = read_json(folder / _WRITTEN) if (folder / _WRITTEN).exists() else ()
        words = WordShard.load(folder / _WORDS) if (folder / _WORDS).exists() else None
        utterances = _apart(Spoken(*row) for row in read_json(folder / _TEXT))
        return cls(utterances, Shard.load(folder / _FRAMES), written, words)

    def save(self, folder: Path) -> None:
        self.shard.save(folder / _FRAMES)
        write_json(folder / _TEXT, self.utterances)
        if self.written:
            write_json(folder / _WRITTEN, self.written)
        if self.words:
            self.words.save(folder / _WORDS)

    @property
    def reference(self) -> list[Spoken]:
        """What a search is judged against. Two words of one sound differ here."""
        return [
            u._replace(text=text) for u, text in zip(self.utterances, self.written, strict=False)
        ] or self.utterances

    def index(self, folder: Path, decoder: Decoder, settings: DecodeSettings, whisper: bool = False) -> Snapshot:
        """Index the speech in a new folder, if wanted with Whisper's words."""
        with open_writer(folder, decoder, "", settings) as writer:
            self._write(writer, self.shard.frames)
            if whisper and self.words:
                writer.turn_to(WHISPER, Layer(decoder.profile.whisper, language=decoder.profile.language))
                self._write(writer, self.words.output)
        return Snapshot(folder)

    def _write(self, writer: Writer, output: Callable[[int], Any]) -> None:
        for name, group in groupby(enumerate(self.utterances), lambda item: item[1].file):
            number, seconds = writer.begin(name), 0.0
            for segment, utterance in group:
                writer.add(Heard(number, utterance.channel, utterance.start, output(segment)))
                seconds += utterance.end - utterance.start
            writer.finish(number, name, name, "", "", seconds, 1)
