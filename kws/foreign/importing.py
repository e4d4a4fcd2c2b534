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
from kws.decode.profile import Profile
from kws.decode.settings import DecodeSettings
from kws.errors import KwsError
from kws.foreign.lattice import LATEST, NamedLattice, WordLattice
from kws.foreign.origin import Origin
from kws.foreign.reader import read_lattices
from kws.foreign.segments import segments
from kws.foreign.units import UNKNOWN, Units
from kws.index.catalogue import IMPORTED, Catalogue, Layer, Recording
from kws.index.folder import locked
from kws.index.moments import MOST_CHANNELS
from kws.index.shard import Heard
from kws.index.writer import Writer
from kws.progress import Progress, clock
from kws.search.settings import SearchSettings
from kws.search.tuned import Tuned
from kws.storage import PARTIAL, fingerprint, remove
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
    """Make the imported layer anew. Each of ``lattices``, ``PATH,KEY=VALUE,...``, becomes a system, or part of one.

    Lattices belong to the index's recordings of the same names. ``audio`` is not listened to: it only tells where
    other recordings lie, and how long they are.
    """
    old = Catalogue.find(folder)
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
    spellings = {name: own.spellings for name, own in units.items()}
    layer = Layer(fingerprint(spellings), {name: fingerprint(name, own) for name, own in spellings.items()}, spellings)
    with locked(folder):
        new = Catalogue(folder / f"{PARTIAL}index", _profile(spellings, rules.language, chosen), "", chosen.decode)
        _publish(_write(new, layer, recordings, sources, Catalogue.find(folder)), folder)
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


def _profile(spellings: Mapping[str, list[str]], language: str, settings: Settings) -> Profile:
    """For an index that has no other layer."""
    vocabulary = sorted({word for own in spellings.values() for spelling in own for word in words(spelling)})
    tuning = Tuned(settings.search, {}).to_json()
    return replace(Profile.without_network(language), vocabulary=vocabulary, tuning=tuning, decode=settings.decode)


def _write(
    new: Catalogue,
    layer: Layer,
    recordings: Mapping[str, _Recording],
    sources: Mapping[str, Source],
    old: Catalogue | None,
) -> Catalogue:
    """Fill an index of its own, whose recordings have the keys and numbers that they will have in ``old``."""
    remove(new.folder)
    known, progress = _by_name(old), Progress("Indexing", len(recordings))
    new.next_number, writer = old.next_number if old else 0, Writer(new)
    writer.turn_to(IMPORTED, layer)
    for name, recording in sorted(recordings.items()):
        key, path = (sources[name].key, sources[name].path) if name in sources else (name, "")
        entry = Recording(0, key, name, path, "", recording.seconds, max(recording.channels, default=1), {})
        if had := known.get(name) or (old and old.recordings.get(key)):
            new.recordings[had.key] = replace(had, shards={})
            entry = had if had.stamp else replace(entry, key=had.key)
        number = writer.begin(entry.key)
        for channel, lattices in sorted(recording.channels.items()):
            if channel > MOST_CHANNELS:
                raise KwsError(f"{name}: has a channel {channel}; number them from 1 to {MOST_CHANNELS}")
            for start, best, trellises in segments(lattices, layer.spellings, new.profile.language):
                writer.add(Heard(number, channel, start, best, trellises))
        writer.finish(number, entry.key, entry.name, entry.path, entry.stamp, entry.seconds, entry.channels)
        progress.advance()
    writer.commit()
    return new


def _by_name(catalogue: Catalogue | None) -> dict[str, Recording]:
    """Under the names that hits give them."""
    shown = catalogue.names() if catalogue else {}
    return {shown[recording.number]: recording for recording in catalogue.recordings.values()} if catalogue else {}


def _publish(new: Catalogue, folder: Path) -> None:
    """Put the new layer in the place of the folder's, unless that has something which the new one lacks."""
    old = Catalogue.find(folder) or replace(new, folder=folder, recordings={}, layers={})
    old.write()
    lost = [r.name for key, r in old.recordings.items() if IMPORTED in r.shards and key not in new.recordings]
    lost += old.layers[IMPORTED].spellings.keys() - new.layers[IMPORTED].spellings if old.holds(IMPORTED) else ()
    if lost:
        raise KwsError(f"{folder}: would lose {lost[0]!r}; name all its lattices in one command, or give a new folder")
    if not old.layers.keys() - {IMPORTED}:
        old.profile, old.decode = new.profile, new.decode
    elif alone := [r.name for key, r in new.recordings.items() if key not in old.recordings]:
        log.warning("%s: had no recordings of %d names in the lattices, such as %s", folder, len(alone), alone[0])
    Writer(old).turn_to(IMPORTED, new.layers[IMPORTED])
    (folder / "shards").mkdir(exist_ok=True)
    for path in [path for shard in new.shards for path in new.files(shard)]:
        path.replace(folder / path.relative_to(new.folder))
    for recording in new.recordings.values():
        old.enter(recording)
    old.next_number = new.next_number
    old.write()
