"""``kws run``: the Hydra application."""

import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from kws.config import CONFIG_MODULE, explained, register, typed
from kws.experiment.settings import RunSettings
from kws.experiment.summary import save_results
from kws.training.network import is_first_process


@hydra.main(f"pkg://{CONFIG_MODULE}", "run", version_base="1.3")
def _application(config: DictConfig) -> None:
    settings: RunSettings = typed(config)
    job = HydraConfig.get()
    folder = Path(job.runtime.output_dir)
    results = {"recipe": settings.recipe.name, "overrides": list(job.overrides.task)}
    results |= import_module(settings.recipe.runner).run(settings, folder)
    if not is_first_process():
        return
    table = save_results(folder, results)
    if job.mode == hydra.types.RunMode.RUN:
        save_results(Path(settings.out), results)
        print(table)


def launch(arguments: Sequence[str]) -> None:
    register(RunSettings())
    log = logging.getLogger("kws")
    log.handlers.clear()  # Hydra sends each job's log to stderr and to the job's folder
    log.propagate = True
    os.environ["HYDRA_FULL_ERROR"] = "1"  # so that errors reach us, and become one line
    if {"-h", "--help"} & set(arguments):
        arguments = ["--help", "recipe=czech"]  # Hydra composes a whole config even for its help
    sys.argv = ["kws run", *arguments]
    with explained():
        _application()
