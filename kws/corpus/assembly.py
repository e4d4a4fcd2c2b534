"""From entries as they are written to a corpus: normalising, checking against the audio, counting what is lost."""

import logging
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from kws.audio.sources import Source
from kws.corpus.corpus import Corpus, CorpusAudio, Utterance
from kws.corpus.entry import Entry
from kws.corpus.headers import measure_all
from kws.corpus.marks import without_marks
from kws.corpus.settings import CorpusSettings
from kws.errors import KwsError
from kws.text.rules import TextRules

log = logging.getLogger(__name__)

_ROUNDING = 0.02  # seconds by which a time may pass the end of the audio without being counted as trimmed
_MOST_LOST = 0.5  # an utterance with more than this share outside its audio no longer says what its text does
_NAMED = 5  # unreadable files that get a warning each, and skipped entries that are named for each reason


def assemble(entries: Sequence[Entry], path: Path, rules: TextRules, settings: CorpusSettings) -> Corpus:
    """The usable entries of the corpus at ``path``. ``KwsError`` if there are none."""
    return assemble_as_written(entries, path, rules, settings)[0]


def assemble_as_written(
    entries: Sequence[Entry], path: Path, rules: TextRules, settings: CorpusSettings
) -> tuple[Corpus, list[Entry]]:
    """The corpus, and the entry behind each of its utterances."""
    usable = [entry for entry in entries if not entry.skip]
    if settings.drop_tags:
        texts, remark = without_marks([entry.text for entry in usable])
        usable = [e if e.text == text else replace(e, text=text) for e, text in zip(usable, texts, strict=True)]
        if remark:
            log.warning("%s: %s", path, remark)
    recordings, failures = _open_recordings(usable)
    names = dict(zip(recordings, _unique(_names([r.source for r in recordings.values()])), strict=True))
    left_out, kept = [(entry, entry.skip) for entry in entries if entry.skip], []
    fields, ids, trimmed, numbers = [], [], 0, Counter[str]()
    speakers: dict[str, str] = {}  # the first spelling of each
    for entry in usable:
        key = entry.source.key
        numbers[key] += 1
        if key in failures:
            left_out.append((entry, "missing audio" if _is_missing(entry.source) else "unreadable audio"))
            continue
        recording = recordings[key]
        text = rules.normalise(entry.text)
        stated_end = recording.seconds if entry.end is None else entry.end
        start, end = max(entry.start, 0.0), min(stated_end, recording.seconds)
        channel = 1 if recording.mixed else entry.channel or recording.channels[0][0]
        if not text:
            left_out.append((entry, "empty text"))
        elif not recording.mixed and not any(channel in channels for channels in recording.channels):
            left_out.append((entry, "no such channel"))
        elif reason := _fault(end - start, stated_end - entry.start, start >= recording.seconds, settings):
            left_out.append((entry, reason))
        else:
            trimmed += stated_end - entry.start > end - start + _ROUNDING
            ids.append(entry.id or f"{names[key]}-{numbers[key]:04d}")
            speaker = speakers.setdefault(unicodedata.normalize("NFKC", entry.speaker).casefold(), entry.speaker)
            fields.append((names[key], channel, start, end, speaker, text, entry.topic))
            kept.append(entry)
    skipped = Counter(reason for _, reason in left_out)
    if not fields:
        raise _nothing_usable(path, skipped, next(iter(failures.values()), ""))
    for message in list(failures.values())[:_NAMED]:
        log.warning("%s", message)
    _log_losses(path, left_out, len(entries), trimmed)
    if several := [r.source.path for r in recordings.values() if r.mixed and len(r.headers[0].tracks) > 1]:
        log.warning(
            "%s and %d more: only the first sound track is read; a channel chooses another",
            several[0],
            len(several) - 1,
        )
    utterances = [Utterance(name, *rest) for name, rest in zip(_unique(ids), fields, strict=True)]
    corpus = Corpus(utterances, {names[key]: recording for key, recording in recordings.items()}).subset(utterances)
    corpus.skipped, corpus.trimmed = skipped, trimmed
    return corpus, kept


def _log_losses(path: Path, left_out: Sequence[tuple[Entry, str]], total: int, trimmed: int) -> None:
    places = defaultdict(list)
    for entry, reason in left_out:
        places[reason].append(entry.place.removeprefix(f"{path}, ") or entry.id or entry.source.path)
    for reason, own in places.items():
        named = "; ".join(dict.fromkeys(own[:_NAMED])) + "; ..." * (len(own) > _NAMED)
        log.warning("%s: skipped %d of %d utterances, %s: %s", path, len(own), total, reason, named)
    if trimmed:
        log.warning("%s: trimmed %d utterances that run past the end of their audio", path, trimmed)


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


def _open_recordings(entries: Sequence[Entry]) -> tuple[dict[str, CorpusAudio], dict[str, str]]:
    """By the sources' keys: those that can be read, and the messages of the others."""
    sources = {entry.source.key: entry.source for entry in entries}
    separate = {entry.source.key for entry in entries if entry.channel is not None}
    recordings, failures = {}, {}
    for (key, source), headers in zip(sources.items(), measure_all([*sources.values()]), strict=True):
        if isinstance(headers, KwsError):
            failures[key] = str(headers)
        else:
            recordings[key] = CorpusAudio(source, headers, key not in separate)
    return recordings, failures


def _names(sources: Sequence[Source]) -> list[str]:
    counts = Counter(source.name for source in sources)
    return [s.name if counts[s.name] == 1 else f"{Path(s.path).parent.name}-{s.name}" for s in sources]


def _unique(names: Iterable[str]) -> list[str]:
    """The names, with a number after each that was seen before."""
    taken: dict[str, None] = {}
    repeats = Counter[str]()
    for name in names:
        chosen = name
        while chosen in taken:
            repeats[name] += 1
            chosen = f"{name}-{repeats[name] + 1}"
        taken[chosen] = None
    return list(taken)


def _nothing_usable(path: Path, skipped: Counter[str], failure: str) -> KwsError:
    if not skipped:
        return KwsError(f"{path}: holds no utterances; check that it is the right corpus")
    reasons = ", ".join(f"{count} {reason}" for reason, count in skipped.most_common())
    too_long = skipped.most_common(1)[0][0].startswith("longer")
    remedy = "give the start and end of each sentence" if too_long else failure or "check its times and texts"
    return KwsError(f"{path}: has no usable utterance ({reasons}); {remedy}")
