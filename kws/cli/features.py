"""``kws features``."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from kws.cli.options import Set
from kws.errors import KwsError

log = logging.getLogger(__name__)


def features(
    folder: Annotated[Path, typer.Argument(metavar="INDEX", help="A folder from `kws index`.")], settings: Set = None
) -> None:
    """Store features of the audio that make --example more accurate in other languages."""
    from functools import cache

    from kws.config import load_settings
    from kws.index.snapshot import Snapshot
    from kws.report.media import find_media
    from kws.search.examples.storing import store_features

    snapshot, chosen = Snapshot(folder), load_settings(settings or ())

    @cache
    def locate(number: int) -> Path:
        (media,) = find_media({snapshot.names[number]: snapshot.recordings[number]}, chosen.report.moved_to).values()
        if media.problem:
            raise KwsError(f"{media.path}: is needed for its features; bring it back, or `kws remove` it")
        return media.path

    added, size = store_features(snapshot, locate, chosen.network)
    log.info("%s: added the features of %d recordings; all take %.1f MB", folder, added, size / 1e6)
