"""Multi-CAST Persian: each speaker retells one film, and is transcribed in Latin letters."""

from pathlib import Path

from kws.corpus.entry import parse_time
from kws.errors import KwsError
from kws.text.tables import read_table

from .benchmark import SPLITS, Clip, Recordings, build, read_splits
from .data import Data, on_disk

_HELD_OUT = {
    **dict.fromkeys(["g1-f-05", "g1-m-03", "g2-f-04", "g2-m-11"], "dev"),
    **dict.fromkeys(["g1-f-01", "g1-f-08", "g1-f-12", "g1-m-06", "g2-f-02", "g2-f-06", "g2-m-09", "g2-m-13"], "test"),
}
_COLUMNS = {"speaker": ("Text_ID",), "text": ("Primary_Text",), "start": ("Audio_Start",), "end": ("Audio_End",)}


def prepare(folder: Path, data: Path | None = None, channel: str = "clean") -> Data:
    """``data`` is the corpus's CLDF edition, or holds a table for each split."""
    data = on_disk(data, "Multi-CAST Persian")
    return build(folder, read_splits(data, "fa-Latn") or _from_cldf(data), "persian", channel)


def _from_cldf(data: Path) -> dict[str, Recordings]:
    """One speaker's recording is not published."""
    cldf = data / "cldf" if (data / "cldf").is_dir() else data
    if not (table := cldf / "utterances.csv").is_file():
        raise KwsError(f"{data}: has neither cldf/utterances.csv nor test.csv; give a clone of Multi-CAST/mcpersian")
    splits: dict[str, Recordings] = {split: {} for split in SPLITS}
    for row in read_table(table, _COLUMNS, list(_COLUMNS), None, "fa-Latn"):
        speaker, text = row.cells["speaker"], row.cells["text"]
        if text and (audio := cldf / f"media/mc_persian_{speaker}.mp3").is_file():
            start, end = (parse_time(row.cells[edge], f"{table}, line {row.line}") / 1000 for edge in ("start", "end"))
            clip = Clip(audio, speaker, text, (start, end))
            splits[_HELD_OUT.get(speaker, "train")].setdefault(speaker, []).append(clip)
    if not all(splits.values()):
        raise KwsError(f"{cldf / 'media'}: lacks the speakers' MP3 files; clone Multi-CAST/mcpersian again")
    return splits
