"""``experiment=data``: a runner that only builds the recipe's corpus, and says where it is."""

from pathlib import Path
from typing import Any

from kws.experiment.recipe import data_stage
from kws.experiment.settings import RunSettings
from kws.experiment.stages import Stages


def run(settings: RunSettings, folder: Path) -> dict[str, Any]:
    built = str(data_stage(Stages(Path(settings.out) / "stages"), settings)["test"].parent)
    return {"benchmark": built, "tables": built}
