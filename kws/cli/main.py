"""The ``kws`` command."""

import logging
import os
import sys
from collections.abc import Callable

import typer

from kws.cli import (
    align,
    doctor,
    features,
    g2p,
    grammar,
    graph,
    index,
    lm,
    score,
    search,
    serve,
    shar,
    train,
    transcripts,
    tune,
    units,
    upkeep,
    web,
)
from kws.errors import KwsError

app = typer.Typer(
    help="Find spoken words in recordings, in any language.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def run(context: typer.Context) -> None:
    """Run a recipe with Hydra: kws run [-m] recipe=NAME key=value..."""
    from kws.experiment.application import launch

    launch(context.args)


command: Callable[..., None]
for command in (index.index, search.search, serve.serve, score.score, train.train):
    app.command()(command)
app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True, "help_option_names": []})(run)
for command in (
    tune.tune,
    transcripts.transcribe,
    align.align,
    align.errors,
    features.features,
    upkeep.merge,
    upkeep.compact,
    upkeep.remove,
    tune.bursts,
    units.units,
    graph.graph,
    g2p.g2p,
    shar.shar,
    doctor.settings,
    doctor.doctor,
):
    app.command()(command)
app.add_typer(grammar.app, name="grammar")
app.add_typer(lm.app, name="lm")
app.add_typer(web.app, name="web")


def main() -> None:
    log, handler = logging.getLogger("kws"), logging.StreamHandler(sys.stderr)
    log.addHandler(handler)
    log.setLevel(logging.INFO if os.environ.get("RANK", "0") == "0" else logging.WARNING)
    log.propagate = False
    try:
        app(prog_name="kws")
    except KwsError as error:
        sys.exit(f"kws: {error}")
    except ModuleNotFoundError as error:
        if error.name not in ("torch", "transformers", "lhotse", "tensorboard"):
            raise
        sys.exit(f"kws: this needs {error.name}, which the light install lacks; give --decoder DIR, or install in full")
    except OSError as error:
        if not error.filename:
            raise
        sys.exit(f"kws: {error.filename}: {error.strerror}")
    finally:
        log.removeHandler(handler)
        log.propagate = True
