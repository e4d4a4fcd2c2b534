"""Running the search that a request asks for, and writing its hits as a file."""

import logging
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from kws.archive import Archive
from kws.errors import KwsError
from kws.report.formats import report
from kws.search.hit import Hit, Result
from kws.serve.live import Edition
from kws.serve.schema import Export, Question
from kws.serve.uploads import Uploads
from kws.text.keywords import KeywordList

MAX_CLIPS = 2000  # in one export
_SUFFIXES = {"table": "txt", "kwslist": "kwslist.xml"}
_FOLDERS = ("eaf", "textgrid", "audacity", "clips")


class Found(NamedTuple):
    hits: list[Hit]  # the best first, up to the limit
    total: int
    results: list[Result]  # whole, as the search gave them


def find(edition: Edition, question: Question, uploads: Uploads, for_scoring: bool = False) -> Found:
    if not (question.q.strip() or question.grammar.strip() or question.example):
        raise KwsError("there is nothing to search for; give q, grammar or example")
    archive = edition.archive.for_scoring() if for_scoring else edition.archive
    results = list(archive.search(KeywordList.of([question.q]), question.all))
    if question.grammar.strip():
        results += _search_grammar(archive, question.grammar)
    if examples := [uploads.example(given, edition.snapshot) for given in question.example]:
        results.append(archive.search_examples(examples, question.all))
    hits = [
        hit
        for result in results
        for hit in result.hits
        if (hit.decision or question.all)
        and hit.score >= question.least
        and question.recording in (None, edition.numbers[hit.file])
    ]
    hits.sort(key=lambda hit: -hit.score)
    return Found(hits[: question.limit], len(hits), results)


def _search_grammar(archive: Archive, text: str) -> list[Result]:
    """The text is never taken for a path, and in its empty folder it can import only the shipped grammars."""
    from kws.graph.grammar.reader import SHIPPED

    if shipped := {file.stem: file for file in SHIPPED.glob("*.gram")}.get(text.strip()):
        return archive.search_grammar(str(shipped))
    with TemporaryDirectory() as folder:
        (path := Path(folder, "grammar")).write_text(text, "utf-8", "replace")
        try:
            return archive.search_grammar(str(path), "utf-8")
        except KwsError as error:
            raise KwsError(str(error).replace(str(path), path.name)) from error


def export(edition: Edition, asked: Export, uploads: Uploads, folder: Path) -> Path:
    """Write the hits into an empty folder. A format of several files is zipped."""
    everything = asked.all or asked.format == "kwslist"
    found = find(edition, asked.model_copy(update={"all": everything}), uploads, asked.format == "kwslist")
    if asked.format == "clips" and len(found.hits) > MAX_CLIPS:
        raise KwsError(f"an export holds up to {MAX_CLIPS:,} clips, not {len(found.hits):,}; choose fewer hits")
    kept = set(map(id, found.hits))
    results = [replace(r, hits=tuple(hit for hit in r.hits if id(hit) in kept)) for r in found.results]
    listed, output = KeywordList.of([asked.q]), folder / "hits"
    if asked.format in _FOLDERS:
        output.mkdir()
    written = report(
        results, listed, edition.snapshot, asked.format, output, everything, edition.archive.report, bool(asked.grammar)
    )
    if (text := written.text) is None:
        return Path(shutil.make_archive(str(output), "zip", output))
    file = folder / f"hits.{_SUFFIXES.get(asked.format, asked.format)}"
    file.write_bytes(text.encode("utf-8", "backslashreplace"))
    return file


class _Listener(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.thread, self.said = threading.get_ident(), list[str]()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self.thread:
            self.said.append(record.getMessage())


@contextmanager
def warnings() -> Iterator[list[str]]:
    """What this thread warns of meanwhile, such as a letter that the decoder lacks."""
    listener, log = _Listener(), logging.getLogger("kws")
    log.addHandler(listener)
    try:
        yield listener.said
    finally:
        log.removeHandler(listener)
