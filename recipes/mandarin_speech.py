"""Read Mandarin: 97 minutes of Common Voice, with other speakers in each split."""

from pathlib import Path

from kws.errors import KwsError

from .benchmark import build, read_splits
from .data import Data, on_disk


def prepare(folder: Path, data: Path | None = None, channel: str = "clean") -> Data:
    """``data`` holds a table for each split, with spaces between the words."""
    data = on_disk(data, "the Mandarin clips of Common Voice")
    if not (splits := read_splits(data, "zh")):
        raise KwsError(f"{data}: has no test.csv; docs/scoring.md says how to get the clips")
    return build(folder, splits, "mandarin", channel)
