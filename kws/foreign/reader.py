"""Reading a file of lattices in whichever format it is."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from kws.corpus.subtitles import is_subtitles
from kws.corpus.transcripts import TRANSCRIPT_SUFFIXES, is_annotation, parse_transcript
from kws.errors import KwsError
from kws.foreign.ctm import read_ctm
from kws.foreign.fst import read_arcs
from kws.foreign.lattice import NamedLattice
from kws.foreign.origin import Origin
from kws.foreign.slf import read_slf
from kws.foreign.transcripts import transcript_lattices
from kws.text.files import decode, read_bytes

MAX_BYTES = 1 << 30  # in a file, once it is uncompressed

_FST_MAGIC = b"\xd6\xfd\xb2\x7e"
_LINE = re.compile(r"^.*$", re.MULTILINE)
_ARC = re.compile(r"\d+\s+\d+(\s+[-+\d.e\[\]inf]+)+")


def read_lattices(path: Path, origin: Origin) -> Iterator[NamedLattice]:
    data, name = _contents(path), path.with_name(re.sub(r"(?i)(?<=.)\.gz$", "", path.name))
    stem, suffix = name.stem, name.suffix.lower()
    text = "" if suffix in TRANSCRIPT_SUFFIXES else decode(data, path, origin.encoding, origin.language)
    head = text[:4096].lstrip()
    if suffix in TRANSCRIPT_SUFFIXES or head.startswith(("{", "[")) or is_annotation(head) or is_subtitles(head):
        if transcript := parse_transcript(data, name, origin.encoding, origin.language):
            return transcript_lattices(transcript, name, origin)
        if not text or head.startswith("{"):
            raise KwsError(f"{path}: is not Whisper's JSON with times, or is cut short; give one that has segments")
    stripped = (found[0].strip() for found in _LINE.finditer(text))
    first = next((line for line in stripped if line and not line.startswith(("#", ";;"))), "")[:500]
    if suffix != ".ctm" and re.match(r"\w+=", first):
        read = read_slf
    elif suffix != ".ctm" and (len(first.split()) == 1 or _ARC.fullmatch(first)):
        read = read_arcs
    else:
        read = read_ctm
    return read((found[0] for found in _LINE.finditer(text)), path, stem, origin)


def _contents(path: Path) -> bytes:
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"\x1f\x8b"):
        whole, file = io.BytesIO(), gzip.GzipFile(fileobj=io.BytesIO(data))
        try:
            while whole.tell() <= MAX_BYTES and whole.write(file.read(1 << 20)):
                pass
        except (OSError, EOFError, zlib.error) as error:
            raise KwsError(f"{path}: cannot be uncompressed ({error}); copy it again") from None
        if len(data := whole.getvalue()) > MAX_BYTES:
            raise KwsError(f"{path}: holds over {MAX_BYTES >> 20} MB; prune the lattices, or split the file")
    if _FST_MAGIC in data[:1000]:
        raise KwsError(f"{path}: is in Kaldi's binary form; write it as text with `lattice-copy ark:IN ark,t:OUT`")
    if path.suffix.lower() in (".pt", ".pth", ".pkl"):
        raise KwsError(f"{path}: is a pickle, which could run code and is not loaded; save k2.to_str(lattice)")
    return data
