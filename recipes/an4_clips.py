"""AN4 as the speech of the two experiments of Lin et al., over a noisy telephone line."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

import numpy as np

from kws.acoustic.edges import trim
from kws.audio.channel import telephone
from kws.corpus.corpus import Corpus, Utterance
from kws.decode.decoder import Decoder
from kws.decode.frames import Frames
from kws.decode.parallel import in_order
from kws.experiment.stages import Stages
from kws.graph.grammar.grammar import Grammar
from kws.index.shard import Heard, Shard
from kws.progress import Progress

DIGITS = frozenset(["zero", "oh", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"])
NAMES = 85  # as in the paper
SNR = 20.0  # dB. Ten fewer, and the English network spells hardly a word

Script = Sequence[Utterance]  # of one speaker, to be heard as one clip


class Clip(NamedTuple):
    speaker: str
    text: str
    frames: Frames


def number_scripts(corpus: Corpus, phone: Grammar, every: int) -> Iterator[Script]:
    """Each telephone number between two utterances of its speaker that hold no digit, and one in ``every`` others."""
    utterances = sorted(corpus.utterances, key=lambda u: u.recording)
    for place, u in enumerate(utterances):
        if phone.parse(u.text.split()) and DIGITS.issuperset(u.text.split()):
            others = [o for o in utterances if o.speaker == u.speaker and DIGITS.isdisjoint(o.text.split())]
            chosen = [others[i] for i in _random(u).permutation(len(others))[:2]]
            yield [*chosen[:1], u, *chosen[1:]]
        elif place % every == 0 and not phone.find(u.text):
            yield [u]


def name_scripts(corpus: Corpus) -> list[Script]:
    """The utterances that spell out a name of a person, street or town."""
    ordered = sorted(corpus.utterances, key=lambda u: u.recording)
    return [[u] for u in ordered if len(letters := u.text.split()) > 2 and all(len(word) == 1 for word in letters)]


def commonest_names(scripts: Sequence[Script]) -> list[str]:
    counts = Counter(script[0].text for script in scripts)
    return sorted(counts, key=lambda name: (-counts[name], crc32(name.encode())))[:NAMES]


def heard_clips(stage: Stages, corpus: Corpus, scripts: Sequence[Script], decoder: Decoder) -> list[Clip]:
    """The network's output is cached."""

    def samples(script: Script) -> np.ndarray:
        return telephone(np.concatenate([trim(corpus.samples(u)) for u in script]), _random(script[0]), SNR)

    def hear(folder: Path) -> None:
        progress, heard = Progress("Listening", len(scripts)), []
        for _, frames in in_order(decoder.listen, map(samples, scripts), decoder.network.threads):
            heard.append(Heard(0, 1, 0.0, frames))
            progress.advance()
        Shard.of(heard).save(folder / "clips.frames")

    spoken = [[(u.recording, u.start) for u in script] for script in scripts]
    inputs = decoder.profile.network, decoder.network.precision, corpus.fingerprint(), spoken, SNR
    shard = Shard.load(stage("clips", inputs, hear) / "clips.frames")
    return [Clip(s[0].speaker, " ".join(u.text for u in s), shard.frames(i)) for i, s in enumerate(scripts)]


def _random(utterance: Utterance) -> np.random.Generator:
    return np.random.default_rng(crc32(utterance.recording.encode()))
