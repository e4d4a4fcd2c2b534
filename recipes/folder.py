"""A corpus that its owner has split already."""

from pathlib import Path

from kws.errors import KwsError

from .data import Data, on_disk


def prepare(folder: Path, data: Path | None = None) -> Data:
    """All the recordings in ``test/`` are searched, and ``test.csv`` must transcribe them whole."""
    data = on_disk(data, "train.csv, test.csv and test/")
    for name in ("train.csv", "test.csv", "test"):
        if not (data / name).exists():
            raise KwsError(f"{data}: has no {name}; it needs train.csv, test.csv, and the test recordings in test/")
    optional = (data / name for name in ("dev.csv", "test.kwlist.xml", "test.decoys.txt"))
    dev, keywords, decoys = (path if path.exists() else None for path in optional)
    return Data(data / "train.csv", dev, data / "test.csv", [data / "test"], keywords, decoys=decoys)
