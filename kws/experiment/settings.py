"""What ``kws run`` adds to the settings."""

from dataclasses import dataclass, field
from typing import Any

from omegaconf import MISSING

from kws.config import Settings


@dataclass
class Recipe:
    name: str = MISSING
    language: str = MISSING
    module: str = MISSING  # has a function prepare(folder, **options) that returns a kws.recipes.data.Data
    runner: str = "kws.experiment.recipe"  # a module whose run(settings, folder) returns the results
    options: dict[str, Any] = field(default_factory=dict)


@dataclass
class RunSettings(Settings):
    recipe: Recipe = field(default_factory=Recipe)
    data: str | None = None  # the corpus's folder, for recipes that fetch nothing
    out: str = "exp"  # for cached stages and results
    decoder: str | None = None  # keep this decoder's network and train none
    text: list[str] = field(default_factory=list)  # files of more text for the language models
    untranscribed: list[str] = field(default_factory=list)  # recordings without transcripts to learn from
    untrained: bool = False  # index as `kws index` does, and train nothing; always so where there is only a test split
    fast: bool = False  # as `kws index --fast`: the network alone, without Whisper
    rankers: str | None = None  # if untrained, a file from `scripts/fit-ranker` in place of the shipped ones
