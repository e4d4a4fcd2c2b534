"""What a recipe hands to the runner, and the files that recipes write."""

import csv
import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from kws.errors import KwsError
from kws.storage import write_text
from kws.text.keywords import KeywordList


@dataclass(frozen=True)
class Data:
    train: Path | None  # a corpus that read_corpus takes, as are dev and test; None: nothing is trained
    dev: Path | None  # None: training holds out its own
    test: Path
    test_audio: list[Path]  # the whole recordings to index
    keywords: Path | None = None  # a kwlist with OOV attributes; None: the runner draws them
    ecf: Path | None = None  # the corpus's own files for scoring, where it has them
    rttm: Path | None = None
    decoys: Path | None = None  # phrases that nobody said, one on each line; None: the runner draws them
    lexicon: Path | None = None  # to train on, unless corpus.lexicon names another


def on_disk(data: Path | str | None, what: str) -> Path:
    """The absolute path of the folder that the user gave for ``what``."""
    if not data:
        raise KwsError(f"this recipe fetches nothing; set data= to the folder of {what}")
    if not (folder := Path(data).expanduser().absolute()).is_dir():
        raise KwsError(f"{folder}: is not a folder; set data= to the folder of {what}")
    return folder


def write_table(path: Path, rows: Iterable[tuple[object, float, float | None, str, str]]) -> Path:
    """A corpus of (audio, start, end, speaker, text), where an end of None is that of the audio."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["audio", "start", "end", "speaker", "text"])
    writer.writerows(
        (audio, f"{start:.3f}", "" if end is None else f"{end:.3f}", *rest) for audio, start, end, *rest in rows
    )
    write_text(path, text.getvalue())
    return path


def _write_xml(path: Path, root: ElementTree.Element) -> Path:
    ElementTree.indent(root)
    write_text(path, ElementTree.tostring(root, encoding="unicode"))
    return path


def write_ecf(path: Path, seconds: Mapping[str, float], language: str) -> Path:
    """NIST's list of what is to be searched: the whole of each one-channel recording."""
    total = f"{sum(seconds.values()):.3f}"
    root = ElementTree.Element("ecf", source_signal_duration=total, language=language, version="1")
    for name, length in seconds.items():
        span = {"tbeg": "0.000", "dur": f"{length:.3f}"}
        ElementTree.SubElement(root, "excerpt", span, audio_filename=name, channel="1", source_type="cts")
    return _write_xml(path, root)


def write_kwlist(path: Path, listed: KeywordList, ecf: str) -> Path:
    header = {"ecf_filename": ecf, "version": "1", "language": listed.language, "encoding": "UTF-8"}
    root = ElementTree.Element("kwlist", header, compareNormalize=listed.compare_normalize or "")
    for keyword in listed.keywords:
        element = ElementTree.SubElement(root, "kw", kwid=keyword.id)
        ElementTree.SubElement(element, "kwtext").text = keyword.text
        info = ElementTree.SubElement(element, "kwinfo")
        for name, value in keyword.attributes.items():
            attribute = ElementTree.SubElement(info, "attr")
            ElementTree.SubElement(attribute, "name").text = name
            ElementTree.SubElement(attribute, "value").text = value
    return _write_xml(path, root)
