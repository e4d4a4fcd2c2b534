"""Finding a Whisper model, and converting it to ONNX on first use. Neither needs torch."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from kws.errors import KwsError
from kws.storage import atomic, cache_folder, fingerprint, read_json, write_json, write_text

log = logging.getLogger(__name__)

ENCODER, DECODER, CONFIG, TOKENIZER = "encoder.onnx", "decoder.onnx", "config.json", "tokenizer.json"
_WEIGHTS = ["model.safetensors", "model-*.safetensors"]
_METHOD = 1  # raised when the graphs change, which outdates the cached ones


def converted(name: str, int8: bool) -> Path:
    """The cached folder of a model that is named by its Hugging Face id or its folder."""
    from kws.decode.quantisation import largest_weight

    given = Path(name)
    stamps = sorted((p.name, p.stat().st_size, p.stat().st_mtime_ns) for p in given.iterdir()) if given.is_dir() else []
    folder = (
        cache_folder() / "whisper" / f"{given.name}-{fingerprint(name, stamps, int8 and largest_weight(), _METHOD)}"
    )
    if not (folder / CONFIG).is_file():
        original = given if given.is_dir() else _downloaded(name)
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{folder}.lock"):
            if not (folder / CONFIG).is_file():
                log.info("Converting %s to ONNX, which is done only once", name)
                with atomic(folder) as partial:
                    _convert(name, original, partial, int8)
    return folder


def _weight_files(folder: Path) -> list[Path]:
    return sorted(path for pattern in _WEIGHTS for path in folder.glob(pattern))


def _downloaded(name: str) -> Path:
    """Goes online only for what is not on disk."""
    from huggingface_hub import snapshot_download

    wanted = ["*.json", "merges.txt", *_WEIGHTS]
    with suppress(Exception):
        found = Path(snapshot_download(name, allow_patterns=wanted, local_files_only=True))
        if _weight_files(found) and (found / "generation_config.json").is_file() and (found / TOKENIZER).is_file():
            return found
    log.info("Downloading %s, which is done only once", name)
    try:
        return Path(snapshot_download(name, allow_patterns=wanted))
    except Exception as error:  # the hub's client and its HTTP library each raise their own
        raise KwsError(
            f"{name}: is no folder, and cannot be downloaded ({type(error).__name__}). Put the .json files and "
            f"model.safetensors from https://huggingface.co/{name} in a folder, and add --set whisper.model=FOLDER"
        ) from error


def _convert(name: str, original: Path, folder: Path, int8: bool) -> None:
    from safetensors import SafetensorError, safe_open

    from kws.whisper.graphs import write_decoder, write_encoder

    config = read_json(original / CONFIG) if (original / CONFIG).is_file() else {}
    if config.get("model_type") != "whisper" or not _weight_files(original):
        raise KwsError(
            f"{name}: is not a Whisper model with config.json and model.safetensors; give one like whisper-small"
        )
    folder.mkdir()
    try:
        files = [safe_open(path, "np") for path in _weight_files(original)]
        homes = {key.removeprefix("model."): (file, key) for file in files for key in file.keys()}  # noqa: SIM118

        def weights(wanted: str) -> np.ndarray:
            file, key = homes[wanted]
            return file.get_tensor(key).astype(np.float32)

        config |= _generation(original, config)
        write_text(folder / TOKENIZER, _tokenizer(original))
        write_encoder(folder / ENCODER, weights, config, int8)
        write_decoder(folder / DECODER, weights, config, int8)
    except (SafetensorError, LookupError, TypeError, ValueError) as error:
        raise KwsError(
            f"{name}: cannot be read ({error!r}); fetch it again, with float32 or float16 weights"
        ) from error
    write_json(folder / CONFIG, config)


def _generation(original: Path, config: dict[str, Any]) -> dict[str, Any]:
    """The tokens that are never written, and the heads that follow the speech: if none are named, the later half's."""
    path, layers = original / "generation_config.json", config["decoder_layers"]
    given = config | (read_json(path) if path.is_file() else {})
    named = [pair for pair in given.get("alignment_heads") or () if pair[0] < layers]
    later = [[layer, head] for layer in range(layers // 2, layers) for head in range(config["decoder_attention_heads"])]
    return {"alignment_heads": named or later, "suppress_tokens": given.get("suppress_tokens") or []}


def _tokenizer(original: Path) -> str:
    """Its own text, since an older library cannot read what a newer saves. Many models have only older files."""
    from tokenizers import Tokenizer, decoders, models

    if (original / TOKENIZER).is_file():
        try:
            Tokenizer.from_str(text := (original / TOKENIZER).read_text(encoding="utf-8"))
            return text
        except Exception as error:  # it raises plain exceptions
            raise ValueError(f"{TOKENIZER}: {error}") from error
    vocabulary = read_json(original / "vocab.json") | read_json(original / "added_tokens.json")
    tokenizer = Tokenizer(models.BPE(vocabulary, []))
    tokenizer.add_special_tokens([token for token in vocabulary if token.startswith("<|")])
    tokenizer.decoder = decoders.ByteLevel()
    return tokenizer.to_str()
