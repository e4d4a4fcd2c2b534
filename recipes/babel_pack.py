"""Writing a language pack in Babel's layout, on which the Babel recipe can run where no real one is at hand."""

import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kws.audio.channel import LINE_RATE
from kws.report.transcripts import render
from kws.storage import atomic, write_text
from kws.text.keywords import KeywordList
from kws.text.transcript import Line, TimedWord

from .data import write_ecf, write_kwlist

NOISES = ["<hes>", "<breath>", "<cough>", "<laugh>", "<lipsmack>", "<click>", "<ring>", "<dtmf>", "<int>", "<sta>"]


@dataclass(frozen=True)
class Side:
    """One speaker's recording."""

    part: str  # "sub-train", which is in LimitedLP; "training", which is only in FullLP; or "dev"
    samples: np.ndarray  # float [samples] at LINE_RATE
    segments: Sequence[tuple[float, float, str]]  # start, end and words, in order
    words: Sequence[TimedWord] = ()  # for dev's RTTM


@dataclass(frozen=True)
class Pack:
    folder: Path
    limited_list: Path
    ecf: Path
    rttm: Path
    kwlist: Path


def write_pack(
    folder: Path, number: int, sides: Sequence[Side], lexicon: Mapping[str, str], keywords: KeywordList
) -> Pack:
    """``number`` stands for the language. ``lexicon`` gives for each word the columns that follow it.

    The audio is A-law SPHERE, and for every third side WAV. NIST's files for dev lie beside the pack's own folder.
    """
    import soundfile

    root, rng = folder / f"BABEL_BP_{number}/conversational", random.Random(0)
    named = {
        f"BABEL_BP_{number}_{10000 + i}_20120101_120000_{('in', 'out')[i % 2]}Line": side
        for i, side in enumerate(sides)
    }
    for i, (name, side) in enumerate(named.items()):
        part = root / ("dev" if side.part == "dev" else "training")
        suffix, subtype, format = ("sph", "ALAW", "NIST") if i % 3 else ("wav", "PCM_16", "WAV")
        with atomic(part / f"audio/{name}.{suffix}") as partial:
            soundfile.write(partial, side.samples.clip(-1, 1), LINE_RATE, subtype, format=format)
        write_text(part / f"transcription/{name}.txt", "".join(f"{line}\n" for line in _transcript(side, rng)))
    limited, dev = ({n: side for n, side in named.items() if side.part == part} for part in ("sub-train", "dev"))
    for file, own in (("lexicon.txt", named), ("lexicon.sub-train.txt", limited)):
        said = {word for side in own.values() for *_, text in side.segments for word in text.split()}
        entries = (f"{word}\t{lexicon[word]}\n" for word in sorted(said & lexicon.keys()))
        write_text(root / "reference_materials" / file, "".join(entries))
    pack = Pack(folder, *(folder / n for n in ("train.LimitedLP.list", "dev.ecf.xml", "dev.rttm", "dev.kwlist.xml")))
    write_text(pack.limited_list, "".join(f"{name}\n" for name in limited))
    write_ecf(pack.ecf, {name: len(side.samples) / LINE_RATE for name, side in dev.items()}, keywords.language)
    write_text(pack.rttm, render([Line(name, 1, 0, 0, name, tuple(side.words)) for name, side in dev.items()], "rttm"))
    write_kwlist(pack.kwlist, keywords, pack.ecf.name)
    return pack


def _transcript(side: Side, rng: random.Random) -> Iterator[str]:
    """The tags within a segment are drawn at random, so that a reader meets them all. They describe nothing."""
    reached = 0.0
    for start, end, text in side.segments:
        if start > reached:  # a pause may also have no text, so that two times follow each other
            yield from [f"[{reached:.3f}]", *["<no-speech>"] * (rng.random() < 0.7)]
        marked = [f"*{word}*" if rng.random() < 0.1 else word for word in text.split()]
        marked.insert(rng.randint(0, len(marked)), rng.choice(NOISES))
        yield from [f"[{max(start, reached):.3f}]", " ".join(marked) + " ~" * (rng.random() < 0.2)]
        reached = end
    yield f"[{reached:.3f}]"
    if (seconds := len(side.samples) / LINE_RATE) > reached + 0.001:
        yield from ["(()) <foreign>", f"[{seconds:.3f}]"]
