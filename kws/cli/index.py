"""``kws index``."""

from pathlib import Path
from typing import Annotated

import typer

from kws.cli.options import UNREADABLE, AllowPipes, DecoderName, Fast, Language, Set
from kws.errors import KwsError


def index(
    folder: Annotated[Path, typer.Option("--index", metavar="DIR", help="The index, which is made if need be.")],
    audio: Annotated[
        list[Path] | None, typer.Argument(help="Audio or video files, folders, wav.scp lists and Lhotse manifests.")
    ] = None,
    decoder: DecoderName = None,
    language: Language = None,
    fast: Fast = False,
    allow_pipes: AllowPipes = False,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Split the work: among processes, or with jobs.launcher=slurm.")
    ] = None,
    lattices: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH[,KEY=VALUE...]",
            help="Index another toolkit's lattices or CTM; repeat it for each recogniser. "
            "Keys: name, words, segments, frame, scale.",
        ),
    ] = None,
    settings: Set = None,
) -> None:
    """Add new and changed recordings to an index.

    By default Whisper hears them, in any of its languages, and a CTC network also hears what is English.
    An index keeps its decoder. Given another with the same network, it gains that one's unit systems without reading
    any audio. Without recordings, it checks every file of the index and rebuilds the damaged ones.
    The exit code is 3 if some recordings could not be read.
    """
    if lattices and jobs and not (decoder or fast):
        raise KwsError("--lattices alone runs no network, so it takes no --jobs; leave that out, or give --decoder")
    unreadable: list[str] = []
    if decoder or fast or not lattices:
        from kws.audio.sources import find_sources
        from kws.indexing import index_recordings

        chosen = [*(settings or ()), *([] if jobs is None else [f"jobs.count={jobs}"])]
        unreadable = index_recordings(find_sources(audio or [], allow_pipes), folder, decoder, language, chosen, fast)
    if lattices:
        from kws.foreign.importing import import_lattices

        import_lattices(lattices, folder, audio or [], language, settings or ())
    if unreadable:
        raise typer.Exit(UNREADABLE)
