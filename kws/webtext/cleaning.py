"""Raw text, as people have it, into pages of normalised sentences (Ng et al., section 3.3)."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, islice
from pathlib import Path

from kws.progress import Progress
from kws.storage import fingerprint
from kws.text.alphabet import Alphabet
from kws.text.rules import TextRules, is_unspaced, words
from kws.webtext.charsets import Charsets, repair
from kws.webtext.documents import Document, read_documents
from kws.webtext.duplicates import Memory, bands
from kws.webtext.language import LanguageFilter
from kws.webtext.splitting import is_prose, split_sentences
from kws.webtext.streams import Budget, Unreadable, list_files, open_streams

log = logging.getLogger(__name__)

MAX_WORD = 60  # letters

_BATCH = 1 << 20  # characters whose language is judged at once
_WARNINGS = 5  # files that are named for each reason; the rest are only counted
_LONG_WORD = re.compile(rf"(?<!\S)\S{{{MAX_WORD + 1},}}")


@dataclass(frozen=True)
class Page:
    source: Path  # the given file or folder that it came from
    address: str  # its URL, or else its file and its place there
    sentences: tuple[str, ...]  # normalised; there is at least one


@dataclass
class Tally:
    """What was kept, and how much was dropped for each reason."""

    pages: int = 0
    sentences: int = 0
    words: int = 0
    dropped: Counter[str] = field(default_factory=Counter)

    def __str__(self) -> str:
        kept = f"kept {self.words:,} words in {self.sentences:,} sentences on {self.pages:,} pages"
        reasons = ", ".join(f"{reason} {count:,}" for reason, count in self.dropped.most_common())
        return f"{kept}; dropped: {reasons}" if reasons else kept


def clean(
    paths: Sequence[Path],
    rules: TextRules,
    transcripts: Sequence[str],
    tally: Tally | None = None,
    encoding: str | None = None,
) -> Iterator[Page]:
    """The pages of files and folders, read as they are asked for, without duplicates and other languages.

    The normalised ``transcripts`` show the language and its letters; without them every language stays. Sentences hold
    no other letters, but for those of scripts without spaces. ``tally`` is filled on the way. A missing path, or a
    named file of which nothing can be read, is an error. Such files in a folder are counted and skipped.
    """
    files = [(Path(path), list_files(Path(path))) for path in paths]
    return _Cleaner(rules, [text for text in transcripts if text], tally or Tally(), encoding).run(files)


def text_fingerprint(paths: Sequence[Path]) -> str:
    """A name that changes when any of the files or folders does."""
    files = (file for path in paths for file in list_files(Path(path)))
    return fingerprint([(file.absolute(), file.stat().st_size, file.stat().st_mtime_ns) for file in files])


class _Cleaner:
    def __init__(self, rules: TextRules, transcripts: Sequence[str], tally: Tally, encoding: str | None) -> None:
        self._rules, self._tally, self._alphabet = rules, tally, Alphabet.of(transcripts)
        self._charsets = Charsets(rules.language, self._alphabet.letters, encoding)
        self._language = LanguageFilter(transcripts) if transcripts else None
        self._spellable = {" ", *self._alphabet.letters}
        self._seen_pages, self._seen_sentences = Memory(), Memory()
        self._choices: set[str] = set()

    def run(self, sources: Sequence[tuple[Path, list[Path]]]) -> Iterator[Page]:
        progress = Progress("cleaning text", sum(file.stat().st_size for _, files in sources for file in files))
        for source, files in sources:
            kept, dropped = self._tally.pages, self._tally.dropped.copy()
            documents = (page for file in files for page in self._read(file, file == source, progress))
            for batch in _batches(self._new_part(source, document) for document in documents):
                yield from self._in_language(batch)
            if self._tally.pages == kept:
                log.warning("%s: gives no text: %s", source, Tally(dropped=self._tally.dropped - dropped))

    def _read(self, file: Path, is_named: bool, progress: Progress) -> Iterator[Document]:
        budget, reported, is_empty = Budget(), 0, True
        try:
            for stream in open_streams(file, budget, self._skip):
                try:
                    for document in read_documents(stream, self._charsets, self._skip):
                        progress.advance(budget.stored - reported)
                        reported, is_empty = budget.stored, False
                        if document.choice and document.choice not in self._choices:
                            self._choices.add(document.choice)
                            log.info("%s: reading %s", stream.name, document.choice)
                        yield document
                except Unreadable as error:
                    if stream.name == str(file):
                        raise
                    self._skip(error)
        except Unreadable as error:
            if is_named and is_empty:
                raise
            self._skip(error)

    def _skip(self, error: Unreadable) -> None:
        reason = f"files or records ({error.reason})"
        self._tally.dropped[reason] += 1
        if error.reason != "not text" and self._tally.dropped[reason] <= _WARNINGS:
            log.warning("%s", error)

    def _new_part(self, source: Path, document: Document) -> Page:
        """The normalised sentences that have not been seen before, of which there may be none."""
        dropped, sentences = self._tally.dropped, []
        for paragraph in filter(None, document.paragraphs):
            for written in split_sentences(repair(paragraph)):
                if "\ufffd" in written:
                    dropped["sentences with damaged letters"] += 1
                elif not is_prose(written):
                    dropped["lines of code or figures"] += 1
                elif sentence := self._rules.normalise(written):
                    sentences.append(sentence)
        keys = bands(sentences)
        if keys and self._seen_pages.repeats(tuple(sentences)):
            dropped["duplicate pages"] += 1
            sentences = []
        elif sum(map(self._seen_pages.repeats, enumerate(keys))):
            dropped["near-duplicate pages"] += 1
            sentences = []
        new = tuple(sentence for sentence in sentences if not self._seen_sentences.repeats(sentence))
        if len(new) < len(sentences):
            dropped["repeated sentences"] += len(sentences) - len(new)
        return Page(source, document.address, new)

    def _in_language(self, batch: Sequence[Page]) -> Iterator[Page]:
        sentences = [sentence for page in batch for sentence in page.sentences]
        verdicts = iter(self._language.accepts(sentences) if self._language else [True] * len(sentences))
        for page in batch:
            own = [
                s for s, accepted in zip(page.sentences, islice(verdicts, len(page.sentences)), strict=True) if accepted
            ]
            if len(own) < len(page.sentences):
                self._tally.dropped["sentences in other languages"] += len(page.sentences) - len(own)
            if kept := tuple(part for sentence in own for part in self._spelled(sentence)):
                self._tally.pages += 1
                self._tally.sentences += len(kept)
                self._tally.words += sum(len(words(sentence)) for sentence in kept)
                yield replace(page, sentences=kept)

    def _spelled(self, sentence: str) -> list[str]:
        """The sentence, respelled in the alphabet; or its parts around the words that cannot be."""
        if self._is_spellable(sentence):
            return [sentence]
        parts = []
        for is_spellable, group in groupby(self._alphabet.fit(sentence).split(), self._is_spellable):
            run = list(group)
            if is_spellable:
                parts.append(" ".join(run))
            else:
                self._tally.dropped["words that the alphabet cannot spell"] += len(run)
        return parts

    def _is_spellable(self, text: str) -> bool:
        if (long := _LONG_WORD.search(text)) and not any(map(is_unspaced, long[0])):
            return False
        return not self._alphabet.letters or all(map(is_unspaced, set(text) - self._spellable))


def _batches(pages: Iterable[Page]) -> Iterator[list[Page]]:
    batch, size = [], 0
    for page in pages:
        if page.sentences:
            batch.append(page)
            if (size := size + sum(map(len, page.sentences))) >= _BATCH:
                yield batch
                batch, size = [], 0
    yield batch
