"""Finding the decoder that a user names."""

import logging
import re
from dataclasses import replace
from os import PathLike
from pathlib import Path

from filelock import FileLock

from kws.decode.decoder import MANIFEST, Decoder
from kws.decode.network import NETWORK_FILE, NetworkInfo
from kws.decode.profile import Profile
from kws.errors import KwsError
from kws.storage import atomic, cache_folder, file_fingerprint, fingerprint, remembered
from kws.text.language import split_code

log = logging.getLogger(__name__)

DEFAULT = "facebook/wav2vec2-base-960h"
_EXPORT = 1  # raising it exports every model again, and indexes then refuse the new network
_HUB_ID = re.compile(r"\w[\w.-]*/\w[\w.-]*")


def open_decoder(name: str | PathLike[str] | None = None, language: str | None = None) -> Decoder:
    """Open a decoder's folder, or a Hugging Face CTC model by its id or folder; by default an English one.

    A Hugging Face model is exported on first use, and cached. ``language`` sets the rules for case and numerals,
    and chooses the adapter of a model that has one for each language.
    """
    name = DEFAULT if name is None else name
    path = Path(name)
    if (path / "config.json").is_file() and not (path / MANIFEST).exists():
        files = sorted((file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in path.iterdir())
        decoder = _exported(str(path.resolve()), fingerprint(files), language)
    elif path.exists():
        decoder = Decoder.open(path)
    elif isinstance(name, str) and _HUB_ID.fullmatch(name):
        decoder = _exported(name, "", language)
    else:
        raise KwsError(f"{name}: there is no such decoder; give a folder that `kws train` wrote, or a Hugging Face id")
    return replace(decoder, profile=replace(decoder.profile, language=language)) if language else decoder


def bare_decoder(folder: Path, info: NetworkInfo, language: str) -> Decoder:
    """Make a decoder of a folder that holds only a network."""
    decoder = Decoder(
        folder, Profile(file_fingerprint(folder / NETWORK_FILE), info.letters, info.frame_seconds, language)
    )
    decoder.save()
    return decoder


def _adapter(model: str, version: str, language: str | None) -> str:
    """For a model with an adapter and an alphabet for each language, as MMS has, the name of this one's; else ""."""
    if model == DEFAULT or language in (None, "und"):
        return ""

    def listed() -> list[str]:
        from kws.acoustic.pretrained import adapters

        return adapters(model)

    names = remembered("adapters", (model, version), listed)
    if not names or language in names:
        return str(language) if names else ""
    fitting = [name for name in names if split_code(name)[0] == split_code(str(language))[0]]
    if len(fitting) != 1:
        raise KwsError(
            f"{model}: has no one adapter for {language}; give as --language one of {' '.join(fitting or names)}"
        )
    return fitting[0]


def _exported(model: str, version: str, language: str | None) -> Decoder:
    adapter = _adapter(model, version, language)
    folder = cache_folder() / "decoders" / f"{Path(model).name}-{fingerprint(model, version + adapter, _EXPORT)}"
    if not (folder / MANIFEST).exists():
        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise KwsError(
                f"{folder.parent}: cannot be made: {error.strerror}; set KWS_CACHE to another folder"
            ) from error
        with FileLock(f"{folder}.lock"):
            if not (folder / MANIFEST).exists():
                log.info("Fetching %s and exporting it to ONNX, which is done only once", model)
                from kws.acoustic.pretrained import export_pretrained

                with atomic(folder) as partial:
                    partial.mkdir()
                    bare_decoder(
                        partial, export_pretrained(model, partial, adapter), "en" if model == DEFAULT else "und"
                    )
    return Decoder.open(folder)
