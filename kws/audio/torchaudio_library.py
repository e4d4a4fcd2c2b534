"""Importing torchaudio, which does not load beside every torch."""

import sys
from functools import cache
from typing import Any


@cache
def import_torchaudio() -> Any:
    """The module, or None. One that does not load is hidden from then on, or Lhotse and transformers would try it."""
    try:
        import torchaudio
    except (ImportError, OSError, RuntimeError):  # absent, built for another torch, built for another CUDA
        sys.modules["torchaudio"] = None  # type: ignore[assignment]
        return None
    return torchaudio
