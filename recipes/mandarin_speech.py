"""Read Mandarin: 97 minutes of Common Voice, with other speakers in each split."""

import hashlib
import re
from collections import Counter, defaultdict
from pathlib import Path

from kws.corpus.entry import Entry
from kws.corpus.table import read_table_entries
from kws.errors import KwsError
from kws.storage import read_json

from .benchmark import SPLITS, Clip, Recordings, build, read_splits
from .data import Data, on_disk

SELECTION = Path(__file__).with_name("mandarin_speech.json")  # by speaker, then recording: the marks of the sentences


def prepare(folder: Path, data: Path | None = None, channel: str = "clean") -> Data:
    """``data`` is Common Voice's ``zh-CN`` folder, or holds a table for each split, with spaces between the words."""
    data = on_disk(data, "the Mandarin clips of Common Voice")
    return build(folder, read_splits(data, "zh") or _selected(data), "mandarin", channel, pauses=False)


def mark(sentence: str) -> str:
    """Names a sentence, whatever its spaces and punctuation."""
    return hashlib.sha256(re.sub(r"\W", "", sentence).encode()).hexdigest()[:8]


def _selected(data: Path) -> dict[str, Recordings]:
    """Several people may have read a sentence. Each of our speakers is the one who read most of that speaker's."""
    if not (table := next((t for place in (data, data / "zh-CN") for t in place.glob("validated.tsv")), None)):
        raise KwsError(f"{data}: has neither validated.tsv nor test.csv; give Common Voice's zh-CN folder")
    import rjieba

    read = defaultdict[str, dict[str, Entry]](dict)  # by sentence and reader
    for entry in read_table_entries(table, None, "zh"):
        read[mark(entry.text)][entry.speaker] = entry
    splits: dict[str, Recordings] = {split: {} for split in SPLITS}
    for speaker, recordings in read_json(SELECTION).items():
        marks = " ".join(recordings.values()).split()
        readers = Counter(reader for one in marks for reader in read[one])
        if not readers or readers[reader := max(readers, key=readers.__getitem__)] < len(marks):
            raise KwsError(f"{table}: lacks clips of the speaker {speaker}; get the edition that docs/scoring.md names")
        for name, own in recordings.items():
            for entry in (read[one][reader] for one in own.split()):
                text = " ".join(re.findall(r"\w+", " ".join(rjieba.cut(entry.text))))
                splits[name.rstrip("0123456789")].setdefault(name, []).append(
                    Clip(Path(entry.source.path), speaker, text)
                )
    return splits
