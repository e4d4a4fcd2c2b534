"""Find spoken words in recordings.

The names in ``__all__`` are the public interface. The modules below this package are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kws.acoustic.decoders import open_decoder
    from kws.api import Index, build_index, open_index
    from kws.errors import KwsError
    from kws.graph.graph import Graph
    from kws.score.twv import score_files
    from kws.search.differentiable import keyword_log_posterior
    from kws.search.hit import Hit

__all__ = [
    "Graph",
    "Hit",
    "Index",
    "KwsError",
    "build_index",
    "keyword_log_posterior",
    "open_decoder",
    "open_index",
    "score_files",
]

# Each name is imported when it is first used, so that a command pays only for what it needs.
_HOMES = {
    "Graph": "graph.graph",
    "keyword_log_posterior": "search.differentiable",
    "Hit": "search.hit",
    "KwsError": "errors",
    "open_decoder": "acoustic.decoders",
    "score_files": "score.twv",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'kws' has no attribute {name!r}")
    return getattr(import_module(f"kws.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
