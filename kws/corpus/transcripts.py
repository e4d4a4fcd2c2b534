"""One recording's transcript in whichever format it is. Corpora, outside text and imported indexes all read it here."""

import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from kws.audio.sources import AUDIO_SUFFIXES
from kws.corpus.chat import is_chat, parse_chat
from kws.corpus.cues import TimedText
from kws.corpus.elan import parse_elan
from kws.corpus.subtitles import is_subtitles, parse_subtitles
from kws.corpus.textgrid import BINARY, is_textgrid, parse_binary_textgrid, parse_textgrid
from kws.corpus.tiers import listed, transcript_of
from kws.corpus.transcriber import parse_transcriber
from kws.corpus.whisper import is_whisper, parse_whisper
from kws.errors import KwsError
from kws.text.files import decode, read_bytes
from kws.text.language import split_code
from kws.text.xml import parse_xml

MAX_BYTES = 256 << 20

ANNOTATION_SUFFIXES = (".eaf", ".textgrid", ".trs", ".cha")
CAPTION_SUFFIXES = (".json", ".vtt", ".srt", ".ass", ".ssa", ".sbv")  # often a machine's work
TRANSCRIPT_SUFFIXES = ANNOTATION_SUFFIXES + CAPTION_SUFFIXES  # the best of a recording's transcripts first

_XML = re.compile(r"\s*+(?>(?:<[?!][^>]*+>\s*+)*)<(ANNOTATION_DOCUMENT|Trans)[\s>]")
_HEAD = 4096  # characters by which a format is told


def is_annotation(head: str) -> bool:
    """Whether a text begins as ELAN, Praat, Transcriber or CLAN begin theirs."""
    return bool(is_textgrid(head) or is_chat(head) or _XML.match(head))


def parse_transcript(
    data: bytes, path: Path, encoding: str | None = None, language: str = "und", tiers: Sequence[str] = ()
) -> TimedText | None:
    """The contents tell the format. None if it is none of those with times."""
    suffix = path.suffix.lower()
    if data.startswith(BINARY):
        return transcript_of(parse_binary_textgrid(data, path), tiers, "Praat", path)
    if suffix in (".eaf", ".trs") or _XML.match(data[:_HEAD].replace(b"\0", b"").decode("ascii", "ignore")):
        root = parse_xml(data, path, encoding, language)
        if root.tag == "Trans":
            return parse_transcriber(root, path)
        found, media = parse_elan(root, path)
        return replace(transcript_of(found, tiers, "ELAN", path), media=[media] if media else [])
    text = decode(data, path, encoding, language)
    head = text.lstrip()[:_HEAD]
    if suffix == ".textgrid" or is_textgrid(head):
        return transcript_of(parse_textgrid(text, path), tiers, "Praat", path)
    if suffix == ".cha" or is_chat(head):
        return parse_chat(text, path)
    if is_subtitles(head) or suffix in CAPTION_SUFFIXES[1:]:
        cues = list(parse_subtitles(text.split("\n")))
        if head and not cues and not is_subtitles(head):
            raise KwsError(f"{path}: has no times such as 00:00:01,500 --> 00:00:03,000; save it again as subtitles")
        return TimedText("subtitles", cues)
    value = None
    with suppress(ValueError, RecursionError):
        value = json.loads(text, strict=False) if head.startswith(("{", "[")) else None
    return parse_whisper(value, path) if is_whisper(value) else None


def require_one_reading(transcript: TimedText, path: Path, remedy: str) -> None:
    if transcript.rivals:
        raise KwsError(
            f"{path}: the tiers {listed(transcript.rivals)} cover the same speech, so only one is its transcript; "
            + remedy
        )


def recording_name(path: Path) -> str:
    """``talk`` for ``talk.srt``, ``talk.wav.json`` and ``talk.en.vtt``."""
    stem = Path(path.stem).stem if _language_tag(path) else path.stem.removesuffix(".normalized")
    return Path(stem).stem if stem.lower().endswith(AUDIO_SUFFIXES) else stem


def best_transcripts(files: Iterable[Path], language: str) -> list[Path]:
    """Of each recording's transcripts, the one in the language and in the best format. Other JSON is no transcript."""
    groups = defaultdict(list)
    for file in files:
        groups[file.parent, unicodedata.normalize("NFC", recording_name(file)).casefold()].append(file)

    def rank(file: Path) -> tuple[bool, int]:
        return is_translation(file, language), TRANSCRIPT_SUFFIXES.index(file.suffix.lower())

    ranked = (sorted(group, key=rank) for group in groups.values())
    return sorted(filter(None, (next(filter(_may_be_transcript, group), None) for group in ranked)))


def is_translation(path: Path, language: str) -> bool:
    """Whether a file's name, such as ``talk.de.srt``, says that it is in another language."""
    return split_code(language)[0] != "und" and _language_tag(path) not in ("", split_code(language)[0])


def _language_tag(path: Path) -> str:
    from babel.localedata import exists

    tag = re.fullmatch(r".+\.([a-z]{2,3})(-[A-Za-z]{2,4})?", path.stem)
    code = split_code(tag[1])[0] if tag and path.suffix.lower() in CAPTION_SUFFIXES[1:] else ""
    return code if code and exists(code) else ""


def _may_be_transcript(path: Path) -> bool:
    """A damaged JSON file passes if it looks like Whisper's, so that reading it names the fault."""
    if path.suffix.lower() != ".json":
        return True
    try:
        data = read_bytes(path, MAX_BYTES)
    except KwsError:
        return False
    try:
        return is_whisper(json.loads(data, strict=False))
    except (ValueError, RecursionError):
        return re.search(rb'"(segments|transcription|chunks)"\s*:\s*\[', data) is not None
