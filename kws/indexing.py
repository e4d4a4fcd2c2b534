"""``kws index``: choosing the recognisers, and running each over the recordings that lack its layer."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from kws.acoustic.decoders import DEFAULT, open_decoder
from kws.audio.sources import Source
from kws.audio.speech import SpeechSettings
from kws.config import Settings, load_settings
from kws.decode.decoder import Decoder
from kws.decode.profile import Profile
from kws.errors import KwsError
from kws.index.catalogue import WHISPER, Catalogue
from kws.index.jobs import add_in_jobs
from kws.index.languages import report_foreign, report_whisper, seconds_by_language, stretches
from kws.index.listeners import Listener, WhisperListener
from kws.index.moves import follow_moves
from kws.index.recordings import Outcome
from kws.index.writer import Writer, open_writer
from kws.progress import clock
from kws.text.language import split_code
from kws.whisper.settings import DEFAULT_MODEL

log = logging.getLogger(__name__)

_ENOUGH = 30.0, 0.1  # the seconds, or the share of a recording's speech, for which the network is run on it


def index_recordings(
    sources: Sequence[Source],
    folder: Path,
    decoder: Decoder | str | PathLike[str] | None = None,
    language: str | None = None,
    settings: Sequence[str] | Settings = (),
    fast: bool = False,
) -> list[str]:
    """Add new and changed recordings to an index, making it if need be. Returns a message for each that was skipped."""
    old = Catalogue.find(folder)
    if not sources and not old:
        raise KwsError(f"{folder}: is not an index yet; name the recordings to put in it")
    is_default = decoder is None and (not old or old.decoder in ("", DEFAULT) or WHISPER in old.layers)
    if is_default and not fast and not (old and old.decoder):  # the English network waits until there is English
        opened, name = Decoder(folder, _without_network(old, language, bool(sources))), ""
    elif decoder is None and old and old.decoder:
        opened, name = _open(old.decoder, language if fast or not is_default else None, old)
    else:
        opened, name = _open(decoder or DEFAULT, language)
    decode = old.decode if old and old.profile.decode == opened.profile.decode else opened.profile.decode
    kept = Settings(decode=decode, speech=SpeechSettings(**old.speech if old else {}))
    chosen = settings if isinstance(settings, Settings) else load_settings(settings, kept)
    opened = replace(opened, engine=chosen.engine, network=chosen.network)
    model = None if fast else _whisper_model(chosen.whisper.model, opened.profile, old, is_default)

    with open_writer(folder, opened, name, chosen.decode, thorough=not sources) as writer:
        writer.catalogue.claim({source.name: source.key for source in sources})
        follow_moves(writer.catalogue, sources)
        outcome, skipped, wanted = Outcome(), dict[str, list[tuple[int, float]]](), sources
        if model and (sources or WHISPER in writer.catalogue.layers):
            told = language or (opened.profile.language if opened.profile.whisper or not is_default else None)
            listener = WhisperListener(opened, {}, model, None if told == "und" else told, chosen.speech.detect)
            outcome = _transcribe(writer, sources, listener, chosen)
            own = opened.profile.language if opened.profile.network else "en"
            wanted, skipped = _in_language(writer.catalogue, sources, outcome, own)
        if wanted and not opened.profile.network:
            english, name = _open(DEFAULT, None)
            profile = replace(english.profile, tuning=opened.profile.tuning)
            opened = replace(opened, folder=english.folder, profile=profile)
            writer.adopt(opened, name, chosen.decode)
        if opened.profile.network:
            heard = add_in_jobs(writer, wanted, Listener(opened, skipped), chosen.speech, chosen.jobs)
            outcome = Outcome(outcome.added | heard.added, outcome.unreadable | heard.unreadable)
            if name == DEFAULT and not model:
                writer.commit()
                report_foreign(writer.catalogue, heard.added, "en")
    unchanged = len({source.key for source in sources} - outcome.added.keys() - outcome.unreadable.keys())
    counts = len(outcome.added), clock(sum(outcome.added.values())), unchanged, len(outcome.unreadable)
    log.info("%s: %d added (%s), %d unchanged, %d unreadable", folder, *counts)
    return list(outcome.unreadable.values())


def _open(
    decoder: Decoder | str | PathLike[str], language: str | None, old: Catalogue | None = None
) -> tuple[Decoder, str]:
    """A decoder, and the name under which an index finds it again. That of ``old`` keeps its language and tuning."""
    named = decoder.folder if isinstance(decoder, Decoder) else decoder
    language = language or (old.profile.language if old else None)
    opened = decoder if isinstance(decoder, Decoder) else open_decoder(named, language)
    if old and not opened.profile.tuning and WHISPER in old.layers:
        opened = replace(opened, profile=replace(opened.profile, tuning=old.profile.tuning))
    return opened, str(Path(named).resolve() if Path(named).exists() else named)


def _without_network(old: Catalogue | None, language: str | None, adding: bool) -> Profile:
    """The search settings of an index of imported lattices alone do not suit Whisper."""
    if old and (WHISPER in old.layers or not adding):
        return old.profile
    return Profile.without_network(language or (old.profile.language if old else "und"))


def _whisper_model(asked: str | None, profile: Profile, old: Catalogue | None, is_default: bool) -> str | None:
    """None if Whisper is not to be run."""
    asked = str(Path(asked).resolve()) if asked and Path(asked).is_dir() else asked
    had = old.layers[WHISPER].recogniser if old and old.holds(WHISPER) else None
    if old and had and asked and asked != had:
        raise KwsError(f"{old.folder}: was made with {had}, not with {asked}; use that or a new folder")
    if not (asked or profile.whisper or is_default or not profile.network):
        return None
    return had or asked or profile.whisper or DEFAULT_MODEL


def _transcribe(writer: Writer, sources: Sequence[Source], listener: WhisperListener, settings: Settings) -> Outcome:
    """A recording that was heard in another language than is given now is heard again."""
    catalogue, keys = writer.catalogue, {source.key for source in sources}
    for key, own in stretches(catalogue, keys).items() if listener.language else ():
        if seconds_by_language(own).keys() - {"", split_code(listener.language or "")[0]}:
            catalogue.recordings[key] = replace(catalogue.recordings[key], stamp="outdated")
    outcome = add_in_jobs(writer, sources, listener, settings.speech, settings.jobs)
    writer.commit()
    report_whisper({catalogue.recordings[key].name: own for key, own in stretches(catalogue, outcome.added).items()})
    return outcome


def _in_language(
    catalogue: Catalogue, sources: Sequence[Source], outcome: Outcome, language: str
) -> tuple[list[Source], dict[str, list[tuple[int, float]]]]:
    """The recordings that the network should hear, and the segments of them that are in other languages."""
    code, wanted, skipped = split_code(language)[0], [], {}
    heard = stretches(catalogue, {source.key for source in sources} - outcome.unreadable.keys())
    for source in (source for source in sources if source.key in heard):
        seconds = seconds_by_language(heard[source.key])
        other = seconds.total() - seconds[code] - seconds[""]
        if code == "und" or (seconds[code] and seconds[code] >= min(_ENOUGH[0], _ENOUGH[1] * other)):
            wanted.append(source)
            own = (s for s in heard[source.key] if code != "und" and split_code(s.language)[0] not in ("", code))
            skipped[source.key] = [(stretch.channel, stretch.start) for stretch in own]
    return wanted, skipped
