"""Where one recogniser's output lies, and what its files do not say."""

import logging
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from kws.audio.sources import AUDIO_SUFFIXES, by_extension, files_under
from kws.corpus.kaldi import Span, read_segments
from kws.corpus.transcripts import TRANSCRIPT_SUFFIXES, best_transcripts
from kws.errors import KwsError
from kws.foreign.lattice import number
from kws.text.files import read_text

log = logging.getLogger(__name__)

KEYS = ("name", "words", "segments", "frame", "scale")
_LATTICE_FILE = re.compile(r"(?i)(?!(words|tokens|phones)\.txt$)(.*\.(slf|lat|htk|ctm|ark|fsa|txt)|lat\.\d+)(\.gz)?")


@dataclass(frozen=True)
class Origin:
    path: Path  # a file, or a folder of them
    name: str = "word"  # of the system that it becomes
    words: Path | None = None  # the symbol table
    segments: Path | None = None  # Kaldi's list of where each utterance lies in its recording
    frame: float | None = None  # seconds
    scale: float | None = None  # of acoustic scores
    encoding: str | None = None
    language: str = "und"

    @classmethod
    def parse(cls, written: str, encoding: str | None = None, language: str = "und") -> "Origin":
        """From ``PATH,KEY=VALUE,...``. By default, ``words.txt`` and ``segments`` are those beside the lattices."""
        first, *pairs = [written] if Path(written).exists() else re.split(r",(?=\w+=)", written)
        path, given = Path(first), dict(pair.split("=", 1) for pair in pairs)
        if unknown := given.keys() - set(KEYS):
            raise KwsError(f"--lattices {written}: {min(unknown)!r} is no key; choose from {', '.join(KEYS)}")
        if not path.exists():
            raise KwsError(f"{path}: there is no such file or folder")
        numbers = {key: number(given[key], f"--lattices {written}") for key in ("frame", "scale") if key in given}
        if not (0 < numbers.get("frame", 1) <= 1 and 0 < numbers.get("scale", 1) <= 100):
            raise KwsError(f"--lattices {written}: keep frame (seconds) within 0 to 1, and scale within 0 to 100")
        name = given.get("name") or re.sub(r"\W+", "-", path.resolve().name.split(".")[0]) or cls.name
        if not re.fullmatch(r"[\w-]+", name) or name == "grapheme":
            raise KwsError(f"--lattices {written}: {name!r} cannot name a system; add ,name=LETTERS")

        def beside(key: str, usual: str) -> Path | None:
            found = (path if path.is_dir() else path.parent) / usual
            return Path(given[key]) if given.get(key) else found if found.is_file() and key not in given else None

        tables = beside("words", "words.txt"), beside("segments", "segments")
        return cls(path, name, *tables, numbers.get("frame"), numbers.get("scale"), encoding, language)

    def files(self) -> list[Path]:
        if not self.path.is_dir():
            return [self.path]
        files = [path for path in files_under(self.path, ("",)) if path not in (self.words, self.segments)]
        lattices = [path for path in files if _LATTICE_FILE.fullmatch(path.name)]
        if any(path.suffix.lower() != ".txt" for path in lattices):  # a transcript among lattices is their reference
            found = lattices
        else:
            timed = (path for path in files if path.suffix.lower() in TRANSCRIPT_SUFFIXES)
            found = best_transcripts(timed, self.language) or lattices
        if not found:
            raise KwsError(
                f"{self.path}: holds no .slf, .lat, .htk, .ctm, .ark, .fsa or .txt file, "
                "nor subtitles or Whisper's JSON; name the lattices"
            )
        if others := [path for path in {*files} - {*found} if path.suffix.lower() not in AUDIO_SUFFIXES]:
            log.info("%s: reading %s, and passing over %s", self.path, by_extension(found), by_extension(others))
        return found

    def note(self, choice: str) -> None:
        """Tell the user how the files are read, once for each way."""
        if choice not in self._noted:
            self._noted.add(choice)
            log.info("%s: reading %s", self.path, choice)

    @cached_property
    def _noted(self) -> set[str]:
        return set()

    @cached_property
    def spans(self) -> dict[str, Span]:
        return read_segments(self.segments, self.encoding, self.language) if self.segments else {}

    @cached_property
    def _symbols(self) -> dict[str, str]:
        symbols = {}
        lines = read_text(self.words, self.encoding, self.language).split("\n") if self.words else []
        for line, fields in enumerate(map(str.split, lines), 1):
            if len(fields) == 2 and fields[1].isdigit():
                symbols[fields[1]] = fields[0]
            elif fields:
                raise KwsError(f"{self.words}, line {line}: is not a word and its number; give the graph's words.txt")
        if 4 * sum(word.startswith("▁") for word in symbols.values()) > len(symbols):
            raise KwsError(f"{self.words}: lists word pieces; give lattices of whole words, such as an HLG graph makes")
        return symbols

    def word(self, label: str, place: str) -> str:
        """The word of a label, which may be a word already. Empty for epsilon."""
        if label in ("0", "-1", "<eps>") or not label.isdigit():
            return "" if label in ("0", "-1", "<eps>") else label
        if label not in self._symbols:
            remedy = (
                f"give the word table of these lattices, not {self.words}" if self.words else "add ,words=words.txt"
            )
            raise KwsError(f"{place}: there is no word for the label {label[:40]}; {remedy}")
        return self._symbols[label]
