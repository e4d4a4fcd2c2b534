"""Loading from Hugging Face, by id or from a folder."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

from kws.audio.torchaudio_library import import_torchaudio
from kws.errors import KwsError

log = logging.getLogger(__name__)


def load(kind: str, name: str, **options: object) -> Any:
    """Call ``transformers.<kind>.from_pretrained``, going online only for what is not on disk.

    A model's own code is never run. Transformers prefers safetensors, and reads other weights as bare tensors.
    """
    import_torchaudio()
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    loader = getattr(transformers, kind).from_pretrained
    if not Path(name).is_dir():
        with suppress(Exception):
            return loader(name, local_files_only=True, trust_remote_code=False, **options)
        if "Model" in kind:
            log.info("Downloading %s", name)
    try:
        return loader(name, trust_remote_code=False, **options)
    except Exception as error:  # the hub's client, the weight readers and the tokenizers each raise their own
        cause = next(iter(str(error).strip().splitlines()), type(error).__name__)[:200]
        raise KwsError(
            f"{name}: cannot be loaded as a Hugging Face model; check the id or folder, and the connection ({cause})"
        ) from error
