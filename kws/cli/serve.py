"""``kws serve``."""

from pathlib import Path
from typing import Annotated

import typer

from kws.cli.options import Set


def serve(
    folder: Annotated[Path, typer.Argument(metavar="INDEX", help="A folder from `kws index`.")],
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 8000,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. Any but the loopback address needs a token.")
    ] = "127.0.0.1",
    token: Annotated[
        str | None, typer.Option(envvar="KWS_TOKEN", help="What visitors must know. One is made where it is needed.")
    ] = None,
    verdicts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where verdicts are kept; by default INDEX/verdicts.csv.")
    ] = None,
    settings: Set = None,
) -> None:
    """Search an index in the browser, and hear and judge the hits."""
    from kws.serve.server import run_server

    run_server(folder, host, port, token, verdicts, settings or ())
