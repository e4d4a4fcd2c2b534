"""The tables of the results page. A module's ``TABLES`` are functions from a ``Lab`` to Markdown."""

from collections.abc import Callable
from importlib import import_module
from pkgutil import iter_modules

from tables.lab import Lab


def all_tables() -> dict[str, Callable[[Lab], str]]:
    modules = (import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__))
    return {make.__name__.replace("_", "-"): make for module in modules for make in getattr(module, "TABLES", ())}
