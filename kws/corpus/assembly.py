"""From entries as they are written to a corpus: normalising, checking against the audio, counting what is lost."""

import logging
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from kws.audio.sources import Source
from kws.corpus.corpus import Corpus, CorpusAudio, Utterance
from kws.corpus.entry import Entry
from kws.corpus.headers import measure_all
from kws.corpus.marks import Marks
from kws.corpus.settings import CorpusSettings
from kws.corpus.spool import Shelf, spooled
from kws.errors import KwsError
from kws.text.rules import TextRules

log = logging.getLogger(__name__)

_ROUNDING = 0.02  # seconds by which a time may pass the end of the audio without being counted as trimmed
_MOST_LOST = 0.5  # an utterance with more than this share outside its audio no longer says what its text does
_NAMED = 5  # unreadable files that get a warning each, and skipped entries that are named for each reason


def assemble(entries: Iterable[Entry], path: Path, rules: TextRules, settings: CorpusSettings) -> Corpus:
    """The usable entries of the corpus at ``path``. ``KwsError`` if there are none."""
    assembly = _Assembly(spooled(entries), path, rules, settings)
    return assembly.corpus(spooled(utterance for utterance, _ in assembly.usable()))


def assemble_as_written(
    entries: Iterable[Entry], path: Path, rules: TextRules, settings: CorpusSettings
) -> tuple[Corpus, Sequence[Entry]]:
    """The corpus, and the entry behind each of its utterances."""
    assembly = _Assembly(spooled(entries), path, rules, settings)
    pairs = spooled(assembly.usable())
    return assembly.corpus(spooled(utterance for utterance, _ in pairs)), spooled(entry for _, entry in pairs)


class _Assembly:
    """Goes through the entries one by one, and holds in memory only what it counts."""

    def __init__(self, entries: Sequence[Entry], path: Path, rules: TextRules, settings: CorpusSettings) -> None:
        self._entries, self._path, self._rules, self._settings = entries, path, rules, settings
        self._skipped, self._trimmed = Counter[str](), 0
        self._places = defaultdict[str, list[str]](list)  # of the first that were skipped for each reason
        self._failures: list[str] = []  # the messages of the first unreadable files
        self._several_tracks = Counter[str]()  # under the first such file, how many there are
        self._recordings = Shelf[CorpusAudio]()  # those with a usable utterance, by name

    def usable(self) -> Iterator[tuple[Utterance, Entry]]:
        marks = Marks(entry.text for entry in self._entries if not entry.skip) if self._settings.drop_tags else None
        opened, ids, numbers = self._open_recordings(), Shelf[int](), Shelf[int]()
        speakers: dict[str, str] = {}  # the first spelling of each
        for entry in (entry for entry in self._entries if not entry.skip):
            if marks and (spoken := marks.remove(entry.text)) != entry.text:
                entry = replace(entry, text=spoken)
            if (found := opened.get(entry.source.key)) is None:
                self._skip(entry, "missing audio" if _is_missing(entry.source) else "unreadable audio")
                continue
            name, recording = found
            if not entry.id:
                numbers[name] = numbers.get(name, 0) + 1
            if checked := self._checked(entry, recording):
                if name not in self._recordings:
                    self._recordings[name] = recording
                channel, start, end, text = checked
                speaker = speakers.setdefault(unicodedata.normalize("NFKC", entry.speaker).casefold(), entry.speaker)
                own = _unique(entry.id or f"{name}-{numbers[name]:04d}", ids)
                yield Utterance(own, name, channel, start, end, speaker, text, entry.topic), entry
        if marks and (remark := marks.remark()):
            log.warning("%s: %s", self._path, remark)

    def corpus(self, utterances: Sequence[Utterance]) -> Corpus:
        """Tell the user what was lost on the way to these."""
        path, total = self._path, len(self._entries)
        if not utterances:
            raise _nothing_usable(path, self._skipped, next(iter(self._failures), ""))
        for message in self._failures:
            log.warning("%s", message)
        for reason, count in self._skipped.items():
            named = "; ".join(dict.fromkeys(self._places[reason])) + "; ..." * (count > _NAMED)
            log.warning("%s: skipped %d of %d utterances, %s: %s", path, count, total, reason, named)
        if self._trimmed:
            log.warning("%s: trimmed %d utterances that run past the end of their audio", path, self._trimmed)
        for first, count in self._several_tracks.items():
            log.warning(
                "%s and %d more: only the first sound track is read; a channel chooses another", first, count - 1
            )
        return Corpus(utterances, self._recordings, self._skipped, self._trimmed)

    def _checked(self, entry: Entry, recording: CorpusAudio) -> tuple[int, float, float, str] | None:
        """The channel, start, end and normalised text of an entry that can be used."""
        text, seconds = self._rules.normalise(entry.text), recording.seconds
        stated_end = seconds if entry.end is None else entry.end
        start, end = max(entry.start, 0.0), min(stated_end, seconds)
        channel = 1 if recording.mixed else entry.channel or recording.channels[0][0]
        if not text:
            reason = "empty text"
        elif not recording.mixed and not any(channel in channels for channels in recording.channels):
            reason = "no such channel"
        else:
            reason = _fault(end - start, stated_end - entry.start, start >= seconds, self._settings)
        if reason:
            self._skip(entry, reason)
            return None
        self._trimmed += stated_end - entry.start > end - start + _ROUNDING
        return channel, start, end, text

    def _skip(self, entry: Entry, reason: str) -> None:
        self._skipped[reason] += 1
        if self._skipped[reason] <= _NAMED:
            self._places[reason].append(entry.place.removeprefix(f"{self._path}, ") or entry.id or entry.source.path)

    def _open_recordings(self) -> Shelf[tuple[str, CorpusAudio]]:
        """Those that can be read, each with a name of its own, by their sources' keys."""
        readable = spooled(self._readable())
        namesakes, names, opened = Shelf[int](), Shelf[int](), Shelf[tuple[str, CorpusAudio]]()
        for audio in readable:
            namesakes[audio.source.name] = namesakes.get(audio.source.name, 0) + 1
        for audio in readable:
            source = audio.source
            name = source.name if namesakes[source.name] == 1 else f"{Path(source.path).parent.name}-{source.name}"
            opened[source.key] = _unique(name, names), audio
            if audio.mixed and len(audio.headers[0].tracks) > 1:
                self._several_tracks[next(iter(self._several_tracks), source.path)] += 1
        return opened

    def _readable(self) -> Iterator[CorpusAudio]:
        seen = Shelf[bool]()  # whether all the channels of each source are mixed
        firsts = spooled(self._first_of_each_source(seen))
        measured = measure_all((entry.source for entry in firsts if not entry.audio), len(firsts))
        for entry in firsts:
            if entry.audio:
                if not _is_missing(entry.source):
                    yield entry.audio
            elif not isinstance(headers := next(measured), KwsError):
                yield CorpusAudio(entry.source, headers, seen[entry.source.key])
            elif len(self._failures) < _NAMED:
                self._failures.append(str(headers))

    def _first_of_each_source(self, mixed: Shelf[bool]) -> Iterator[Entry]:
        for entry in self._entries:
            if entry.skip:
                self._skip(entry, entry.skip)
            elif (before := mixed.get(entry.source.key)) is None:
                mixed[entry.source.key] = entry.channel is None
                yield entry
            elif before and entry.channel is not None:
                mixed[entry.source.key] = False


def _fault(seconds: float, stated: float, starts_late: bool, settings: CorpusSettings) -> str:
    if starts_late or seconds < stated * (1 - _MOST_LOST) - _ROUNDING < stated:
        return "past the end of the audio"
    if seconds <= 0:
        return "zero or negative length"
    if seconds < settings.shortest:
        return f"shorter than {settings.shortest:g} s"
    return f"longer than {settings.longest:g} s" if seconds > settings.longest + 1e-6 else ""


def _is_missing(source: Source) -> bool:
    try:
        return any(not track.piped and not Path(track.location).exists() for track in source.tracks)
    except OSError:
        return True


def _unique(name: str, taken: Shelf[int]) -> str:
    """The name, with a number after it if it is taken. ``taken`` has the last number that each name was given."""
    chosen = name
    while chosen in taken:
        taken[name] += 1
        chosen = f"{name}-{taken[name]}"
    taken[chosen] = 1
    return chosen


def _nothing_usable(path: Path, skipped: Counter[str], failure: str) -> KwsError:
    if not skipped:
        return KwsError(f"{path}: holds no utterances; check that it is the right corpus")
    reasons = ", ".join(f"{count} {reason}" for reason, count in skipped.most_common())
    too_long = skipped.most_common(1)[0][0].startswith("longer")
    remedy = "give the start and end of each sentence" if too_long else failure or "check its times and texts"
    return KwsError(f"{path}: has no usable utterance ({reasons}); {remedy}")
