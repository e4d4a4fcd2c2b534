"""Reading and writing ARPA files, plain or gzipped."""

import gzip
import io
import logging
import math
import re
import zlib
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from kws.errors import KwsError
from kws.lm.model import END, MAX_ORDER, NEVER, SPECIAL, START, BackoffModel, distinct_rows
from kws.storage import atomic
from kws.text.files import decode, read_bytes

log = logging.getLogger(__name__)

MAX_BYTES = 1 << 30  # after unpacking
MAX_NGRAMS = 30_000_000
KENLM_BINARY = b"mmap lm "  # how such a file begins

_LN10 = math.log(10)
_ROUNDING = 1e-3  # some toolkits write a certain event's log-probability as slightly above zero
_LARGEST_BACKOFF = 99.0
_BLOCK = 1 << 18  # n-grams written, or characters split into lines, at once
_FIELD = re.compile(r"[^ \t]+")  # other kinds of space can be part of a word
_COUNT = re.compile(r"ngram\s+(\d{1,9})\s*=\s*(\d{1,18})", re.IGNORECASE)
_TOO_LARGE = "prune it with the toolkit that made it"


def write_arpa(model: BackoffModel, path: Path) -> None:
    """Write a model, gzipped if the name ends in ``.gz``."""
    if bad := [token for token in model.vocabulary if not re.fullmatch(r"\S+", token, re.ASCII)]:
        raise KwsError(f"{path}: an ARPA file cannot hold the token {bad[0]!r}; replace its spaces")
    with atomic(path) as partial, partial.open("wb") as file:
        for block in map(str.encode, _blocks(model)):
            file.write(gzip.compress(block, 4, mtime=0) if path.suffix.lower() == ".gz" else block)


def _blocks(model: BackoffModel) -> Iterator[str]:
    counts = [*map(len, model.ngrams), 0][: max(model.order, 2)]  # KenLM demands a section of bigrams
    yield "\\data\\\n" + "".join(f"ngram {n}={count}\n" for n, count in enumerate(counts, 1))
    tokens = np.array(model.vocabulary, object)
    for level, count in enumerate(counts):
        yield f"\n\\{level + 1}-grams:\n"
        for start in range(0, count, _BLOCK):
            rows = slice(start, start + _BLOCK)
            texts = map(" ".join, zip(*tokens[model.ngrams[level][rows].T].tolist(), strict=True))
            log_probs, backoffs = (
                (values[level][rows] / _LN10).tolist() for values in (model.log_probs, model.backoffs)
            )
            yield "".join(
                f"{log_prob:.7g}\t{text}\t{backoff:.7g}\n" if backoff else f"{log_prob:.7g}\t{text}\n"
                for log_prob, text, backoff in zip(log_probs, texts, backoffs, strict=True)
            )
    yield "\n\\end\\\n"


@dataclass
class _Section:
    """The entries of one order as the file lists them, with its logarithms to base 10."""

    tokens: array = field(default_factory=lambda: array("i"))  # n for each entry
    values: array = field(default_factory=lambda: array("f"))  # the probability and the back-off weight of each
    lines: array = field(default_factory=lambda: array("i"))


def read_arpa(path: Path, encoding: str | None = None, language: str = "und") -> BackoffModel:
    """Read a model with its words as they are written.

    An absent ``<unk>`` gets no probability. An absent prefix or suffix of an n-gram is added with the probability that
    backing off gives it. N-grams that run over a sentence's end are dropped.
    """
    lines = _lines(decode(_unpacked(path), path, encoding, language))
    stated = _read_header(path, lines)
    ids: dict[str, int] = {}
    sections = [_read_section(path, lines, n, len(stated), ids) for n in range(1, len(stated) + 1)]
    for n, (count, section) in enumerate(zip(stated, sections, strict=True), 1):
        if count != len(section.lines):
            log.warning("%s: lists %d %d-grams, though its header says %d", path, len(section.lines), n, count)
    vocabulary, new_ids = _vocabulary(path, ids)
    return _completed(vocabulary, [_level(path, section, n, new_ids) for n, section in enumerate(sections, 1)])


def _unpacked(path: Path) -> bytes:
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise KwsError(f"{path}: cannot be unpacked: {error}; copy the file again") from None
        if len(data) > MAX_BYTES:
            raise KwsError(f"{path}: unpacks to more than {MAX_BYTES >> 20} MB; {_TOO_LARGE}")
    if data.startswith((KENLM_BINARY, b"Trie Language Model", b"SRILM_BINARY")):
        other = ", or give this one as units.word.rescore" * data.startswith(KENLM_BINARY)
        raise KwsError(f"{path}: is a binary language model; give the ARPA file that it was made from{other}")
    return data


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not empty, with their numbers, without a second copy of the whole text."""
    start = number = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK) % (len(text) + 1)
        for line in text[start:end].split("\n"):
            number += 1
            if line := line.strip(" \t"):
                yield number, line
        start = end + 1


def _read_header(path: Path, lines: Iterator[tuple[int, str]]) -> list[int]:
    """Read up to the first entry, and return the stated number of n-grams of each order."""
    if not any(line.lower() == "\\data\\" for _, line in lines):
        raise KwsError(f"{path}: has no \\data\\ line, so it is not an ARPA file; kws lm build makes one from text")
    counts: list[int] = []
    for number, line in lines:
        if counts and line.lower() == "\\1-grams:":
            return counts
        match = _COUNT.fullmatch(line)
        if not match or int(match[1]) != len(counts) + 1:
            raise _fault(path, number, f"expected 'ngram {len(counts) + 1}=COUNT' or the 1-grams, not {line[:60]!r}")
        counts.append(int(match[2]))
        if len(counts) > MAX_ORDER or sum(counts) > MAX_NGRAMS:
            raise KwsError(f"{path}, line {number}: is past order {MAX_ORDER} or {MAX_NGRAMS:,} n-grams; {_TOO_LARGE}")
    raise _cut_short(path)


def _read_section(path: Path, lines: Iterator[tuple[int, str]], n: int, order: int, ids: dict[str, int]) -> _Section:
    """Read the n-grams of order ``n`` and the heading that follows them. Unigrams are numbered into ``ids``."""
    section = _Section()
    for number, line in lines:
        if line[0] == "\\":
            if line.lower() != (expected := f"\\{n + 1}-grams:" if n < order else "\\end\\"):
                raise _fault(path, number, f"expected {expected}, not {line[:60]}")
            return section
        fields = line.split() if line.isascii() else _FIELD.findall(line)
        try:
            log_prob, backoff = float(fields[0]), float(fields[-1]) if len(fields) == n + 2 else 0.0
        except ValueError:
            log_prob = backoff = math.nan
        if not (log_prob <= _ROUNDING and backoff <= _LARGEST_BACKOFF and n < len(fields) <= n + 2):
            problem = f"expected a log-probability, a {n}-gram and perhaps a back-off weight, not {line[:60]!r}"
            raise _fault(path, number, problem)
        if n == 1:
            ids.setdefault(fields[1], len(ids))
        try:
            section.tokens.extend(map(ids.__getitem__, fields[1 : n + 1]))
        except KeyError as error:
            raise _fault(path, number, f"the word {error.args[0][:60]!r} is not among the 1-grams") from None
        section.values.extend((log_prob, backoff))
        section.lines.append(number)
    raise _cut_short(path)


def _fault(path: Path, line: int, problem: str) -> KwsError:
    return KwsError(f"{path}, line {line}: {problem}; correct the line or make the model again")


def _cut_short(path: Path) -> KwsError:
    return KwsError(f"{path}: stops before its \\end\\ line, so it is cut short; copy the file again")


def _vocabulary(path: Path, ids: dict[str, int]) -> tuple[tuple[str, ...], np.ndarray]:
    """The file's words after the special tokens, and the new id (int32 [words]) of each."""
    aliases = {name.upper(): name for name in SPECIAL if name not in ids}
    names = [aliases.get(word, word) for word in ids]
    if SPECIAL[END] not in names:
        raise KwsError(f"{path}: has no 1-gram {SPECIAL[END]}; make the model again with sentence markers")
    new = {name: number for number, name in enumerate(dict.fromkeys([*SPECIAL, *names]))}
    return tuple(new), np.array([new[name] for name in names], np.int32)


def _level(path: Path, section: _Section, n: int, new_ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sorted n-grams as int32 [count, n], and their two natural logarithms as float32 [count, 2]."""
    ngrams, places = distinct_rows(new_ids[np.array(section.tokens, np.int32)].reshape(-1, n))
    if len(ngrams) < len(places):
        again = np.flatnonzero(places == np.bincount(places).argmax())
        raise _fault(path, section.lines[again[1]], f"repeats the {n}-gram of line {section.lines[again[0]]}")
    values = np.empty((len(ngrams), 2), np.float32)
    values[places] = np.clip(np.array(section.values, np.float64).reshape(-1, 2) * _LN10, NEVER, [0, np.inf])
    possible = (ngrams[:, 1:] != START).all(axis=1) & (ngrams[:, :-1] != END).all(axis=1)
    return ngrams[possible], values[possible]


def _completed(vocabulary: tuple[str, ...], levels: list[tuple[np.ndarray, np.ndarray]]) -> BackoffModel:
    """The model with every token's unigram and every n-gram's prefix and suffix, which changes no probability."""
    while not len(levels[-1][0]):
        levels.pop()
    ngrams: list[np.ndarray] = []
    log_probs: list[np.ndarray] = []
    backoffs: list[np.ndarray] = []
    for listed, values in reversed(levels):
        needed = [ngrams[0][:, :-1], ngrams[0][:, 1:]] if ngrams else []
        if listed.shape[1] == 1:
            needed = [np.arange(len(vocabulary), dtype=np.int32)[:, None]]
        rows, places = distinct_rows(np.concatenate([listed, *needed])) if needed else (listed, np.arange(len(listed)))
        ngrams.insert(0, rows)
        log_probs.insert(0, np.full(len(rows), np.nan, np.float32))
        backoffs.insert(0, np.zeros(len(rows), np.float32))
        log_probs[0][places[: len(listed)]], backoffs[0][places[: len(listed)]] = values.T
    backoffs[-1][:] = 0
    log_probs[0][np.isnan(log_probs[0])] = log_probs[0][START] = NEVER
    model = BackoffModel(vocabulary, ngrams, log_probs, backoffs)
    for level in range(1, model.order):
        if (added := np.isnan(log_probs[level])).any():
            prefixes, suffixes = model.prefixes[level][added], model.suffixes[level][added]
            log_probs[level][added] = np.minimum(backoffs[level - 1][prefixes] + log_probs[level - 1][suffixes], 0)
    return model
