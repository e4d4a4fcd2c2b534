"""``kws index --lattices``: an index of what other toolkits recognised."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from kws.audio.reader import duration
from kws.audio.sources import Source, find_sources
from kws.config import Settings, load_settings
from kws.decode.decoder import Decoder
from kws.decode.profile import IMPORTED, Profile, System
from kws.decode.settings import DecodeSettings
from kws.errors import KwsError
from kws.foreign.lattice import LATEST, NamedLattice, WordLattice
from kws.foreign.origin import Origin
from kws.foreign.reader import read_lattices
from kws.foreign.segments import FRAME, segments
from kws.foreign.units import UNKNOWN, Units
from kws.index.catalogue import MANIFEST, Catalogue
from kws.index.folder import locked
from kws.index.shard import Heard
from kws.index.writer import open_writer
from kws.progress import Progress, clock
from kws.search.settings import SearchSettings
from kws.search.tuned import Tuned
from kws.storage import PARTIAL, fingerprint, remove
from kws.text.alphabet import Alphabet
from kws.text.rules import TextRules, words

log = logging.getLogger(__name__)

_DECODE = DecodeSettings(least_posterior=1e-4)  # others' lattices share a word's posterior among many more arcs
_SLACK = 0.5  # seconds by which a lattice may outlast its segment


@dataclass
class _Recording:
    seconds: float = 0.0
    channels: dict[int, dict[str, list[WordLattice]]] = field(default_factory=dict)  # each one's lattices, by system


def import_lattices(
    lattices: Sequence[str],
    folder: Path,
    audio: Sequence[Path] = (),
    language: str | None = None,
    settings: Sequence[str] = (),
) -> None:
    """Make the index anew. Each of ``lattices``, ``PATH,KEY=VALUE,...``, becomes a system, or part of one of its name.

    ``audio`` is not listened to: it only tells where recordings of those names lie, and how long they are.
    """
    old = Catalogue.read(folder) if (folder / MANIFEST).is_file() else None
    if old and not old.profile.imported:
        raise KwsError(f"{folder}: was made from audio; give a new folder for other toolkits' lattices")
    rules = TextRules(language or (old.profile.language if old else "und"))
    chosen = load_settings(settings, Settings(decode=_DECODE, search=SearchSettings(combination="sum")))
    origins = _origins(lattices, chosen.corpus.encoding, rules.language)
    sources = {source.name: source for source in find_sources(audio)}
    units = {origin.name: Units(rules) for origin in origins}
    recordings: dict[str, _Recording] = defaultdict(_Recording)
    for origin in origins:
        _read(origin, units[origin.name], recordings)
    _warn_of_gaps(recordings, list(units), sources)
    for name, source in sources.items():
        recordings[name].seconds = duration(source) or recordings[name].seconds
    profile = _profile(units, rules.language, chosen)
    with locked(folder):
        _publish(_write(folder / f"{PARTIAL}index", profile, recordings, sources), folder)
    seconds = sum(recording.seconds for recording in recordings.values())
    log.info("%s: %d recordings (%s), in the systems %s", folder, len(recordings), clock(seconds), ", ".join(units))


def _origins(lattices: Sequence[str], encoding: str | None, language: str) -> list[Origin]:
    """``lat.1`` and ``lat.2`` are parts of one system, but ``a/decode`` and ``b/decode`` are likely two."""
    origins, folders = [Origin.parse(written, encoding, language) for written in lattices], dict[str, Path]()
    for written, origin in zip(lattices, origins, strict=True):
        if folders.setdefault(origin.name, origin.path.parent) != origin.path.parent and ",name=" not in written:
            raise KwsError(f"--lattices {written}: another is called {origin.name!r} too; add ,name= to each")
    return origins


def _read(origin: Origin, units: Units, recordings: dict[str, _Recording]) -> None:
    files, seen, filled = origin.files(), set[tuple[str, float, int | None]](), []
    progress = Progress(f"Reading {origin.path}", len(files))
    for path in files:
        for utterance in read_lattices(path, origin):
            if (key := (utterance.name, utterance.start, utterance.channel)) in seen:
                raise KwsError(f"{utterance.place}: is a second lattice of {utterance.name[:80]!r}; keep one of each")
            seen.add(key)
            name, start, end, channel = _place(utterance, origin)
            numbers = np.array(list(map(units, utterance.words)), np.int32)
            lattice = utterance.lattice
            lattice = replace(lattice, time=lattice.time + start + utterance.start, word=numbers[lattice.word])
            if end is not None and lattice.time[-1] > end + _SLACK:
                raise KwsError(
                    f"{utterance.place}: lasts longer than its segment in {origin.segments}; "
                    "check that list, and give the seconds of a frame with ,frame="
                )
            filled += [(lattice.time[-1] - start) / (end - start)] if end and utterance.channel is None else []
            recording = recordings[name]
            recording.seconds = max(recording.seconds, end or 0.0, float(lattice.time[-1]))
            recording.channels.setdefault(channel, {}).setdefault(origin.name, []).append(lattice)
        progress.advance()
    if len(units.spellings) == UNKNOWN + 1:
        raise KwsError(f"{origin.path}: holds no words; give Kaldi, k2 or SLF lattices as text, or a CTM")
    if filled and np.median(filled) < 0.55:
        raise KwsError(
            f"{origin.path}: its lattices fill {np.median(filled):.0%} of their segments; "
            "give the seconds of a frame, such as ,frame=0.03 for Kaldi's chain models"
        )


def _place(utterance: NamedLattice, origin: Origin) -> tuple[str, float, float | None, int]:
    """The recording, start, end and channel. A CTM may name either segments or whole recordings."""
    if origin.spans and utterance.name not in origin.spans and utterance.channel is None:
        raise KwsError(f"{utterance.place}: {utterance.name[:80]!r} is not in {origin.segments}; give the right list")
    name, start, end, channel = origin.spans.get(utterance.name, (utterance.name, 0.0, None, None))
    if not 0 <= start < (LATEST if end is None else end) <= LATEST:
        raise KwsError(f"{origin.segments}: the times of {utterance.name[:80]!r} make no sense; write them in seconds")
    return name, start, end, channel or utterance.channel or 1


def _warn_of_gaps(recordings: Mapping[str, _Recording], systems: Sequence[str], sources: Mapping[str, Source]) -> None:
    for system in systems:
        if lacking := [name for name, r in recordings.items() if not any(system in c for c in r.channels.values())]:
            log.warning("%s has nothing for %d recordings of the others, such as %s", system, len(lacking), lacking[0])
    if sources and (lacking := sorted(recordings.keys() - sources.keys())):
        log.warning("There is no audio of the name of %d recordings, such as %s", len(lacking), lacking[0])


def _profile(units: Mapping[str, Units], language: str, settings: Settings) -> Profile:
    systems = {name: System("word", fingerprint(name, own.spellings), own.spellings) for name, own in units.items()}
    spellings = {spelling for system in systems.values() for spelling in system.spellings}
    return Profile(
        IMPORTED + fingerprint([system.fingerprint for system in systems.values()]),
        Alphabet.of(spellings).letters,
        FRAME,
        language,
        systems,
        sorted({word for spelling in spellings for word in words(spelling)}),
        Tuned(settings.search, {}).to_json(),
        settings.decode,
    )


def _write(
    folder: Path, profile: Profile, recordings: Mapping[str, _Recording], sources: Mapping[str, Source]
) -> Catalogue:
    spellings = {name: system.spellings for name, system in profile.systems.items()}
    progress = Progress("Indexing", len(recordings))
    remove(folder)
    with open_writer(folder, Decoder(folder, profile), "", profile.decode) as writer:
        for name, recording in sorted(recordings.items()):
            number, path = writer.begin(), sources[name].path if name in sources else ""
            for channel, lattices in sorted(recording.channels.items()):
                for start, frames, trellises in segments(lattices, spellings, profile.alphabet):
                    writer.add(Heard(number, channel, start, frames, trellises))
            writer.finish(number, name, name, path, "", recording.seconds, max(recording.channels, default=1))
            progress.advance()
    return Catalogue.read(folder)


def _publish(new: Catalogue, folder: Path) -> None:
    """Put a finished index in the place of the folder's, unless that has something which the new one lacks."""
    if not (folder / MANIFEST).exists():
        replace(new, folder=folder, recordings={}).write()
    old = Catalogue.read(folder)
    lost = sorted(old.recordings.keys() - new.recordings.keys()) + sorted(old.lattice_keys.keys() - new.lattice_keys)
    if lost and old.recordings:
        raise KwsError(f"{folder}: would lose {lost[0]!r}; name all its lattices in one command, or give a new folder")
    (folder / "shards").mkdir(exist_ok=True)
    for path in [path for shard in new.shards for path in new.files(shard)]:
        path.replace(folder / path.relative_to(new.folder))
    replace(new, folder=folder).write()
