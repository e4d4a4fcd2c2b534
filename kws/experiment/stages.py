"""The cache of stages, under the name by which recipes know it."""

from kws.training.stages import Stages

__all__ = ["Stages"]
