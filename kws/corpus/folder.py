"""Corpora in which each recording's transcript lies beside it, in a file of its own or in a list."""

import logging
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from kws.audio.reader import duration
from kws.audio.sources import AUDIO_SUFFIXES, Source, files_under
from kws.corpus.cues import TimedText
from kws.corpus.entry import Entry
from kws.corpus.labels import parse_labels
from kws.corpus.settings import CorpusSettings
from kws.corpus.tiers import listed
from kws.corpus.transcripts import (
    ANNOTATION_SUFFIXES,
    MAX_BYTES,
    TRANSCRIPT_SUFFIXES,
    best_transcripts,
    is_translation,
    parse_transcript,
    recording_name,
    require_one_reading,
)
from kws.errors import KwsError
from kws.text.files import decode, read_bytes, read_text

log = logging.getLogger(__name__)

_TEXT_SUFFIXES = (".txt", ".lab")
_LIST = re.compile(r"(?i)(.*[\W_])?trans(cripts?|criptions?)?([\W_].*)?\.txt")  # LibriSpeech's, MLS's, AISHELL's
_SHOWN = 10  # different choices that are logged


def pairing_key(path: Path) -> str:
    """The same for ``Talk.WAV``, ``talk.txt``, ``talk.wav.txt`` and ``talk.en.srt``."""
    return _folded(str(path.parent / recording_name(path)))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def by_pairing_key(files: Iterable[Path], suffixes: tuple[str, ...]) -> dict[str, Path]:
    """Of files that differ only in their suffix, the one whose suffix is listed first."""
    fitting = (path for path in files if path.suffix.lower() in suffixes)
    ranked = sorted(fitting, key=lambda path: -suffixes.index(path.suffix.lower()))
    return dict(sorted({pairing_key(path): path for path in ranked}.items()))


def audio_under(folder: Path) -> dict[str, Path]:
    """The best copy of each recording, by ``pairing_key``."""
    return by_pairing_key(files_under(folder, AUDIO_SUFFIXES), AUDIO_SUFFIXES)


def is_list(path: Path) -> bool:
    """Whether the file is named like a list of ids and texts, such as ``19-198.trans.txt``."""
    return _LIST.fullmatch(path.name) is not None


class _Recordings:
    """Finds the recording of a transcript: beside it, else its one namesake elsewhere."""

    def __init__(self, files: Iterable[Path]) -> None:
        self.by_key, self._by_name = by_pairing_key(files, AUDIO_SUFFIXES), defaultdict[str, list[Path]](list)
        for key, audio in self.by_key.items():
            self._by_name[Path(key).name].append(audio)

    def named(self, name: Path) -> Path | None:
        """``name`` has a folder, and may have an audio file's extension."""
        key = pairing_key(name) if name.name.lower().endswith(AUDIO_SUFFIXES) else _folded(str(name))
        others = self._by_name.get(Path(key).name, [])
        return self.by_key.get(key) or (others[0] if len(others) == 1 else None)

    def of(self, file: Path, transcript: TimedText) -> Path | None:
        """ELAN's link, which has been followed, comes first. Other formats only name what may since be renamed."""
        if transcript.media and file.suffix.lower() == ".eaf":
            return transcript.media[0]
        names = [file.parent / file.stem, file.parent / recording_name(file), *transcript.media]
        return next(filter(None, map(self.named, names)), None)


def read_folder(folder: Path, settings: CorpusSettings, language: str) -> list[Entry]:
    """The entries of all transcripts, and one to skip for each recording without any. Empty if none has any."""
    files = files_under(folder, ("",))
    recordings, texts = _Recordings(files), by_pairing_key(files, _TEXT_SUFFIXES)
    lists = [text for key, text in texts.items() if key not in recordings.by_key and is_list(text)]
    plain = [text for key, text in texts.items() if key in recordings.by_key]
    plain = plain or [text for key, text in texts.items() if recordings.named(Path(key))]  # in a folder of their own
    timed = best_transcripts((file for file in files if file.suffix.lower() in TRANSCRIPT_SUFFIXES), language)
    chosen = _one_for_each([*timed, *plain], recordings, settings.longest)
    entries = _entries(chosen, recordings, folder, settings, language)
    told = {entry.source.key for entry in entries}
    entries += [
        e for e in _listed_entries(lists, recordings, folder, settings.encoding, language) if e.source.key not in told
    ]
    if not entries:
        return []
    if unread := {f for f in files if f.suffix.lower() in TRANSCRIPT_SUFFIXES + _TEXT_SUFFIXES} - {*chosen, *lists}:
        log.info("%s: not reading %d second transcripts or other texts, such as %s", folder, len(unread), min(unread))
    used = {pairing_key(Path(path)) for path in {entry.source.path for entry in entries}}
    bare = (Source.of(audio) for audio in recordings.by_key.values())
    return entries + [Entry(one, "", skip="no transcript") for one in bare if pairing_key(Path(one.path)) not in used]


def _one_for_each(files: Iterable[Path], recordings: _Recordings, longest: float) -> list[Path]:
    """Of the files named after one recording: an annotation, else a text that can be one utterance, else captions.

    ELAN's files all stay, since they link their recordings.
    """
    groups = defaultdict(list)
    for file in files:
        groups[recordings.named(Path(pairing_key(file))) or file].append(file)

    def best(audio: Path, group: list[Path]) -> Path:
        def rank(file: Path) -> tuple[int, bool]:
            if file.suffix.lower() in _TEXT_SUFFIXES:
                return 3 if (duration(audio) or 0.0) > longest else 1, file.parent != audio.parent
            return 0 if file.suffix.lower() in ANNOTATION_SUFFIXES else 2, file.parent != audio.parent

        return min(group, key=rank) if len(group) > 1 else group[0]

    linking = (file for group in groups.values() for file in group if file.suffix.lower() == ".eaf")
    return sorted({*linking, *(best(audio, group) for audio, group in groups.items())})


def read_file(path: Path, settings: CorpusSettings, language: str) -> list[Entry]:
    """The entries of one transcript or list, whose recordings lie beside it."""
    recordings = _Recordings(path.parent.iterdir())
    if is_list(path) and not recordings.named(path.parent / path.stem):
        recordings = _Recordings(files_under(path.parent, AUDIO_SUFFIXES))
        return _listed_entries([path], recordings, path, settings.encoding, language)
    return _entries([path], recordings, path, settings, language)


def _entries(
    files: Sequence[Path], recordings: _Recordings, corpus: Path, settings: CorpusSettings, language: str
) -> list[Entry]:
    """The subfolder of a plain text is taken for its speaker."""
    entries, choices, tiers, spoken = [], Counter[str](), set[str](), False
    for file in files:
        data, encoding, speaker = read_bytes(file, MAX_BYTES), settings.encoding, ""
        if file.suffix.lower() in _TEXT_SUFFIXES:  # decoded once, so that a guess of its encoding is told once
            data, encoding = decode(data, file, encoding, language).encode(), None
        if (transcript := parse_transcript(data, file, encoding, language, settings.tiers)) is None:
            if file.suffix.lower() == ".json":
                raise KwsError(f"{file}: is not Whisper's JSON, or is cut short; write it again")
            transcript = parse_labels(decode(data, file, encoding, language), file)
            speaker = "/".join(file.relative_to(corpus).parts[:-1])
        require_one_reading(transcript, file, "name that one with --set corpus.tiers=[NAME]")
        choices[transcript.choice] += 1
        tiers.update(transcript.tiers)
        spoken |= bool(transcript.cues)
        if (audio := recordings.of(file, transcript)) is None and file == corpus and transcript.cues:
            raise KwsError(
                f"{file}: is a transcript ({transcript.choice}) with missing audio; "
                "put its recording beside it, under the same name"
            )
        source = Source.of(audio or file.with_suffix(".wav"))
        other = "subtitles in another language" * is_translation(file, language)
        for cue in transcript.cues:
            place, skip = f"{file}, line {cue.line}" if cue.line else str(file), other or cue.skip
            entries.append(Entry(source, cue.text, cue.start, cue.end, cue.speaker or speaker, skip=skip, place=place))
        if not transcript.cues:
            entries.append(Entry(source, "", skip="no transcript", place=str(file)))
    if tiers and not spoken:
        raise KwsError(
            f"{corpus}: no tier was taken for the transcript; set corpus.tiers to some of these: {listed(tiers)}"
        )
    _log_choices(corpus, choices)
    return entries


def _listed_entries(
    lists: Sequence[Path], recordings: _Recordings, corpus: Path, encoding: str | None, language: str
) -> list[Entry]:
    """Lines of a recording's name and its text. In ``19-198-0001``, 19 is the speaker."""
    entries, count = [], 0
    for path in lists:
        lines = enumerate(read_text(path, encoding, language).split("\n"), 1)
        rows = [(number, row[1], row[2]) for number, line in lines if (row := re.match(r"\s*([^\s|]+)(.*)", line))]
        found = [recordings.named(path.parent / name) for _, name, _ in rows]
        count += any(found)
        for (number, name, text), audio in zip(rows, found, strict=True) if any(found) else ():
            speaker, place = re.fullmatch(r"(\d+)[-_]\d+[-_]\d+", name), f"{path}, line {number}"
            source, skip = Source.of(audio or path), "" if audio else "missing audio"
            entries.append(Entry(source, text, speaker=speaker[1] if speaker else "", id=name, skip=skip, place=place))
    _log_choices(corpus, {"lists of ids and texts": count} if count else {})
    return entries


def _log_choices(corpus: Path, choices: Mapping[str, int]) -> None:
    for choice, count in Counter(choices).most_common(_SHOWN):
        log.info("%s: reading %s%s", corpus, f"{count:,} files as " if sum(choices.values()) > 1 else "", choice)
    if len(choices) > _SHOWN:
        log.info("%s: and files of %d further sets of tiers", corpus, len(choices) - _SHOWN)
