"""Reading a corpus in whichever format it is."""

import logging
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from kws.audio.sources import AUDIO_SUFFIXES, MANIFEST_SUFFIXES
from kws.corpus.assembly import assemble, assemble_as_written
from kws.corpus.babel import find_conversational, read_babel, read_sides
from kws.corpus.corpus import Corpus
from kws.corpus.entry import Entry
from kws.corpus.folder import is_list, read_file, read_folder
from kws.corpus.kaldi import read_kaldi
from kws.corpus.manifests import find_manifests, read_manifests
from kws.corpus.settings import CorpusSettings
from kws.corpus.table import lists_utterances, read_table_entries
from kws.corpus.transcripts import TRANSCRIPT_SUFFIXES, best_transcripts
from kws.errors import KwsError
from kws.text.rules import TextRules
from kws.text.workbooks import WORKBOOK_SUFFIXES

__all__ = ["CorpusSettings", "read_corpus", "read_corpus_as_written"]

log = logging.getLogger(__name__)

_TABLE_SUFFIXES = (".csv", ".tsv", *WORKBOOK_SUFFIXES)


def read_corpus(path: Path, rules: TextRules, settings: CorpusSettings | None = None) -> Corpus:
    """The usable utterances of a file or folder, with a count of the others. See docs/corpora.md for the formats."""
    path, settings = Path(path), settings or CorpusSettings()
    return assemble(_entries(path, settings, rules.language), path, rules, settings)


def read_corpus_as_written(
    path: Path, rules: TextRules, settings: CorpusSettings | None = None
) -> tuple[Corpus, Sequence[Entry]]:
    """The corpus, and for each of its utterances the entry, which has its place and its text before normalising."""
    path, settings = Path(path), settings or CorpusSettings()
    return assemble_as_written(_entries(path, settings, rules.language), path, rules, settings)


def _entries(path: Path, settings: CorpusSettings, language: str) -> Iterable[Entry]:
    if not path.exists():
        raise KwsError(f"{path}: there is no such file or folder")
    return (_folder_entries if path.is_dir() else _file_entries)(path, settings, language)


def _file_entries(path: Path, settings: CorpusSettings, language: str) -> Iterable[Entry]:
    name = path.name.lower()
    if name in ("wav.scp", "text", "segments"):
        return read_kaldi(path.parent, settings, language)
    if name.endswith(TRANSCRIPT_SUFFIXES) and best_transcripts([path], language):
        return read_file(path, settings, language)
    if name.endswith(MANIFEST_SUFFIXES) and not lists_utterances(path):
        return read_manifests([path], settings)
    if name.endswith(AUDIO_SUFFIXES):
        raise KwsError(f"{path}: is a recording without text; give a table of audio and text, or a folder with both")
    if name.endswith((".lab", ".sub")) or (name.endswith(".txt") and _has_recording(path)):
        return read_file(path, settings, language)
    try:
        return read_table_entries(path, settings.encoding, language, settings.split)
    except KwsError:
        if is_list(path) and (entries := read_file(path, settings, language)):
            return entries
        raise


def _has_recording(path: Path) -> bool:
    return any(path.with_suffix(suffix).is_file() for small in AUDIO_SUFFIXES for suffix in (small, small.upper()))


def _folder_entries(folder: Path, settings: CorpusSettings, language: str) -> Iterable[Entry]:
    if (folder / "wav.scp").is_file():
        return read_kaldi(folder, settings, language)
    sides = read_sides(Path(settings.sides)) if settings.sides else None
    here = folder.absolute()
    if (here / "transcription").is_dir() and here.parent.name == "conversational":
        return read_babel(here.parent, here.name, sides, settings.encoding)
    if conversational := find_conversational(here):
        return read_babel(conversational, settings.split, sides, settings.encoding)
    if manifests := find_manifests(folder, settings.split):
        return read_manifests(manifests, settings) if manifests[1:] else _file_entries(manifests[0], settings, language)
    tables = sorted(filter(_is_table, folder.glob("[!.~]*")))
    if named := [table for table in tables if table.name.lower().partition(".")[0] == settings.split.lower()]:
        return _file_entries(named[0], settings, language)
    if entries := read_folder(folder, settings, language):
        if unread := [table.name for table in tables if not _has_recording(table)]:
            log.warning("%s: the table %s is not read; name it to read it instead", folder, unread[0])
        return entries
    if tables and all(map(_has_recording, tables)):
        return [entry for table in tables for entry in _file_entries(table, settings, language)]
    if len(named := [t for t in tables if settings.split in re.split(r"[\W_]", t.name.lower())] or tables) == 1:
        return _file_entries(named[0], settings, language)
    remedy = (
        f"name one table, such as {tables[0]}" if tables else "put a .txt file of the same name beside each recording"
    )
    raise KwsError(f"{folder}: holds no corpus that can be recognised; {remedy}")


def _is_table(path: Path) -> bool:
    name = path.name.lower()
    return path.is_file() and (
        name.endswith(_TABLE_SUFFIXES) or (name.endswith(MANIFEST_SUFFIXES) and lists_utterances(path))
    )
