"""Writing a benchmark: for each split its recordings and their table, and for dev and test the lists to search for.

SPLIT/NAME.flac   SPLIT.csv   SPLIT.ecf.xml   SPLIT.kwlist.xml   SPLIT.decoys.txt
"""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kws.audio.channel import LINE_RATE, telephone_line
from kws.audio.reader import RATE
from kws.corpus.table import read_table_entries
from kws.errors import KwsError
from kws.experiment.lists import benchmark_decoys, benchmark_keywords, plain_words
from kws.progress import Progress
from kws.storage import atomic, write_text
from kws.text.keywords import KeywordList

from .data import Data, write_ecf, write_kwlist, write_table

SPLITS = ("train", "dev", "test")
CHANNELS = ("clean", "telephone")
TELEPHONE_SNR = 10.0  # dB
_PAUSE = 0.4, 1.0  # the least and most seconds between clips
_HISS = 3e-4  # the amplitude of the noise in those pauses


@dataclass(frozen=True)
class Clip:
    audio: Path
    speaker: str
    text: str
    span: tuple[float, float] | None = None  # within a file that holds the whole recording; None: the file is the clip


Recordings = dict[str, list[Clip]]  # by name


def build(
    folder: Path,
    splits: Mapping[str, Recordings],
    language: str,
    channel: str = "clean",
    others: Set[str] = frozenset(),
    pauses: bool = True,
) -> Data:
    """Unspoken keywords come from ``others``, or else from the other splits. ``language`` is a name, for NIST's files.

    With ``channel="telephone"`` the test recordings pass through a noisy line. ``pauses`` go between joined clips.
    """
    if channel not in CHANNELS:
        raise KwsError(f"recipe.options.channel: {channel!r} is unknown; choose {' or '.join(CHANNELS)}")
    folder = Path(folder).absolute()
    lines = {split: [plain_words(c.text) for clips in own.values() for c in clips] for split, own in splits.items()}
    known = {word for line in lines.get("train", ()) for word in line}
    others = others or {word for own in lines.values() for line in own for word in line}
    progress, audio = Progress("building the corpus", sum(map(len, splits.values()))), {}
    for split, recordings in splits.items():
        over_line = split == "test" and channel == "telephone"
        audio[split] = _write_split(folder / split, recordings, pauses, over_line, progress)
        if split != "train":
            ecf = write_ecf(folder / f"{split}.ecf.xml", {p.stem: s for p, s in audio[split].items()}, language)
            keywords = KeywordList(benchmark_keywords(lines[split], known, others), "", language, "lowercase")
            write_kwlist(folder / f"{split}.kwlist.xml", keywords, ecf.name)
            write_text(folder / f"{split}.decoys.txt", "\n".join(benchmark_decoys(lines[split])))
    train, dev = (folder / f"{split}.csv" if split in splits else None for split in ("train", "dev"))
    keywords_path, decoys = folder / "test.kwlist.xml", folder / "test.decoys.txt"
    return Data(train, dev, folder / "test.csv", list(audio["test"]), keywords_path, decoys=decoys)


def in_groups(clips: Sequence[Clip], size: int, prefix: str) -> Recordings:
    starts = range(0, len(clips), size)
    return {f"{prefix}{number:02d}": list(clips[start : start + size]) for number, start in enumerate(starts)}


def read_splits(data: Path, language: str) -> dict[str, Recordings] | None:
    """From tables that give times within whole recordings, as ``build`` writes them; None if ``data`` has none."""
    if not (data / "test.csv").is_file():
        return None
    splits: dict[str, Recordings] = {split: {} for split in SPLITS}
    for split, recordings in splits.items():
        for entry in read_table_entries(data / f"{split}.csv", None, language):
            if entry.end is None:
                raise KwsError(f"{entry.place}: has no end; give the columns audio, start, end, speaker and text")
            clip = Clip(Path(entry.source.path), entry.speaker, entry.text, (entry.start, entry.end))
            recordings.setdefault(entry.source.name, []).append(clip)
    return splits


def _write_split(
    folder: Path, recordings: Recordings, pauses: bool, over_line: bool, progress: Progress
) -> dict[Path, float]:
    """The files and their seconds. The table is written beside the folder."""
    import soundfile

    rng, noise = np.random.default_rng(0), np.random.default_rng(1)
    rows, seconds = [], {}
    for name, clips in recordings.items():
        spans = [clip.span for clip in clips if clip.span]
        samples, spans = (_read(clips[0].audio), spans) if spans else _joined(clips, pauses, rng)
        samples, path = samples.clip(-1, 1), folder / f"{name}.{'wav' if over_line else 'flac'}"
        with atomic(path) as partial:
            if over_line:
                soundfile.write(partial, telephone_line(samples, noise, TELEPHONE_SNR), LINE_RATE, "ULAW")
            else:
                soundfile.write(partial, samples, RATE)
        rows += [(f"{folder.name}/{path.name}", *s, c.speaker, c.text) for s, c in zip(spans, clips, strict=True)]
        seconds[path] = len(samples) / RATE
        progress.advance()
    write_table(folder.with_suffix(".csv"), rows)
    return seconds


def _read(path: Path) -> np.ndarray:
    """float64 [samples] at RATE. Our own reader works in float32, and so would give other samples."""
    import soundfile
    import soxr

    try:
        samples, rate = soundfile.read(path, always_2d=True)
    except soundfile.LibsndfileError as error:
        cause = error.error_string.rstrip(".") if path.exists() else "there is no such file"
        raise KwsError(f"{path}: cannot be read ({cause}); fetch the corpus again") from error
    return soxr.resample(samples.mean(axis=1), rate, RATE)


def _joined(
    clips: Sequence[Clip], pauses: bool, rng: np.random.Generator
) -> tuple[np.ndarray, list[tuple[float, float]]]:
    """The samples with any pause before each clip and half a second after the last, and the clips' times."""
    pieces = []
    for clip in clips:
        pieces += [rng.normal(0, _HISS, int(RATE * rng.uniform(*_PAUSE)) * pauses), _read(clip.audio)]
    edges = (np.cumsum([len(piece) for piece in pieces]) / RATE).tolist()
    return np.concatenate([*pieces, np.zeros(RATE // 2)]), list(zip(edges[::2], edges[1::2], strict=True))
