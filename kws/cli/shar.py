"""``kws shar``."""

from pathlib import Path
from typing import Annotated

import typer

from kws.cli.options import AllowPipes, Encoding, Language, Set, corpus_overrides
from kws.errors import KwsError


def shar(
    corpus: Annotated[Path, typer.Argument(help="Transcribed speech, in any form that kws train takes.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the shards.")],
    shard_size: Annotated[int, typer.Option(min=1, help="Utterances in a shard.")] = 1000,
    language: Language = None,
    encoding: Encoding = None,
    allow_pipes: AllowPipes = False,
    settings: Set = None,
) -> None:
    """Pack a corpus with its audio into Lhotse Shar: a few large files, which kws train reads as they are."""
    from kws.config import load_settings
    from kws.corpus.reader import read_corpus_as_written
    from kws.corpus.shar import write_shar
    from kws.text.rules import TextRules

    if out.exists() and (out.is_file() or any(out.iterdir())):
        raise KwsError(f"{out}: is there already; give a new folder")
    chosen = load_settings(corpus_overrides(settings, encoding, allow_pipes))
    speech, written = read_corpus_as_written(corpus, TextRules(language or "und"), chosen.corpus)
    write_shar(speech, written, out, shard_size)
    typer.echo(f"{out}: {len(written):,} utterances, {speech.seconds / 3600:.2f} hours")
