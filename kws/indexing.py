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
from kws.errors import KwsError
from kws.index.catalogue import Catalogue
from kws.index.jobs import add_in_jobs
from kws.index.listeners import Listener
from kws.index.moves import follow_moves
from kws.index.writer import open_writer
from kws.progress import clock

log = logging.getLogger(__name__)


def index_recordings(
    sources: Sequence[Source],
    folder: Path,
    decoder: Decoder | str | PathLike[str] | None = None,
    language: str | None = None,
    settings: Sequence[str] = (),
) -> list[str]:
    """Add new and changed recordings to an index, making it if need be. Returns a message for each that was skipped."""
    old = Catalogue.find(folder)
    if not sources and not old:
        raise KwsError(f"{folder}: is not an index yet; name the recordings to put in it")
    if decoder is None and old and old.profile.network:
        decoder, language = old.decoder, language or old.profile.language
    named = decoder.folder if isinstance(decoder, Decoder) else decoder or DEFAULT
    opened = decoder if isinstance(decoder, Decoder) else open_decoder(named, language)
    name = str(Path(named).resolve() if Path(named).exists() else named)
    decode = old.decode if old and old.profile.decode == opened.profile.decode else opened.profile.decode
    chosen = load_settings(settings, Settings(decode=decode, speech=SpeechSettings(**old.speech if old else {})))
    opened = replace(opened, engine=chosen.engine, network=chosen.network)
    with open_writer(folder, opened, name, chosen.decode, thorough=not sources) as writer:
        writer.catalogue.claim({source.name: source.key for source in sources})
        follow_moves(writer.catalogue, sources)
        outcome = add_in_jobs(writer, sources, Listener(opened), chosen.speech, chosen.jobs)
    unchanged = len({source.key for source in sources} - outcome.added.keys() - outcome.unreadable.keys())
    counts = len(outcome.added), clock(sum(outcome.added.values())), unchanged, len(outcome.unreadable)
    log.info("%s: %d added (%s), %d unchanged, %d unreadable", folder, *counts)
    return list(outcome.unreadable.values())
