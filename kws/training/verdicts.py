"""``kws tune``: a decoder whose search has learned from a person's verdicts."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kws.acoustic.decoders import open_decoder
from kws.decode.decoder import Decoder
from kws.errors import KwsError
from kws.index.catalogue import Catalogue
from kws.index.snapshot import Snapshot
from kws.search.searcher import Searcher
from kws.search.tuned import Tuned
from kws.search.tuning.verdicts import learn_verdicts, read_verdicts
from kws.storage import atomic
from kws.training.steps import publish


def tune_on_verdicts(index: Path, paths: Sequence[Path], out: Path, encoding: str | None) -> dict[str, float]:
    """Write the index's decoder to the new folder ``out``, with a tuning that follows the verdicts."""
    if out.exists() and (out.is_file() or any(out.iterdir())):
        raise KwsError(f"{out}: is there already; give a new folder")
    catalogue, snapshot = Catalogue.read(index), Snapshot(index)
    verdicts = [verdict for path in paths for verdict in read_verdicts(path, encoding, snapshot.profile.language)]
    tuned, figures = learn_verdicts(Searcher(snapshot, Tuned.of(snapshot.profile)), verdicts)
    if not catalogue.decoder:  # Whisper alone, so the decoder is only its tuning
        with atomic(out) as partial:
            Decoder(partial, replace(snapshot.profile, tuning=tuned.to_json())).save()
        return figures
    decoder = open_decoder(catalogue.decoder, snapshot.profile.language)
    if decoder.profile.all_systems != snapshot.profile.all_systems:
        raise KwsError(f"{decoder.folder}: has changed since {index} was made; run `kws index --index {index}` first")
    publish(replace(decoder, profile=replace(decoder.profile, tuning=tuned.to_json())), out)
    return figures
