"""Exporting a ready-made Hugging Face CTC model as one of our networks."""

import logging
import re
import unicodedata
from collections import defaultdict
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from kws.acoustic import hub
from kws.acoustic.export import export_network
from kws.acoustic.waveform import front_end
from kws.audio.reader import RATE
from kws.decode.network import NetworkInfo
from kws.errors import KwsError

log = logging.getLogger(__name__)

_TAG = re.compile(r"<.*>|\[.*\]")
_MOST_LONG_TOKENS = 0.1  # share of a vocabulary; up to this many stray ones are treated as blank
_IMPOSSIBLE = -100.0  # log-probability of a label that the model lacks
_STEP = 15360  # samples; a whole number of frames at every usual rate
_BLANK, _BOUNDARY = "", " "


def adapters(model_id_or_folder: str) -> list[str]:
    """The languages for which a model has an adapter and a vocabulary of their own. Most models have none."""
    if not getattr(hub.load("AutoConfig", model_id_or_folder), "adapter_attn_dim", None):
        return []
    vocabulary = hub.load("AutoTokenizer", model_id_or_folder).vocab
    return sorted(language for language, letters in vocabulary.items() if isinstance(letters, dict))


def export_pretrained(model_id_or_folder: str, folder: Path, adapter: str = "") -> NetworkInfo:
    """Write ``folder/network.onnx`` from a CTC model with a character vocabulary, with one of its ``adapters``."""
    name = model_id_or_folder
    config = hub.load("AutoConfig", name)
    import transformers

    has_head = any(architecture.endswith("ForCTC") for architecture in config.architectures or ["ForCTC"])
    if type(config) not in transformers.MODEL_FOR_CTC_MAPPING or not has_head:
        raise KwsError(f"{name}: is not a CTC model; choose one that is, or train on it with `kws train`")
    tokenizer = hub.load("AutoTokenizer", name, **({"target_lang": adapter} if adapter else {}))
    if not adapter and (own := getattr(tokenizer, "target_lang", None)):
        log.warning("%s: is set to the language %s; --language chooses another", name, own)
    columns = _columns(tokenizer, len(tokenizer.vocab[adapter]) if adapter else config.vocab_size, name)
    front = front_end(hub.load("AutoFeatureExtractor", name), name)
    model, report = hub.load("AutoModelForCTC", name, attn_implementation="eager", output_loading_info=True)
    if any(key.startswith("lm_head") for key in report["missing_keys"]):
        raise KwsError(f"{name}: has no trained CTC layer; choose a fine-tuned model, or train on it with `kws train`")
    if adapter:
        try:
            model.load_adapter(adapter, use_safetensors=True)
        except (OSError, ValueError) as error:
            raise KwsError(f"{name}: adapter.{adapter}.safetensors cannot be loaded; check the connection") from error
    network = _Relabelled(front, model.float(), columns).eval()
    with torch.no_grad():
        short, long = (network(torch.zeros(1, samples)).shape[1] for samples in (RATE // 4, RATE // 4 + _STEP))
    export_network(network, folder)
    return NetworkInfo(network.letters, _STEP / RATE / (long - short))


def _symbol(token: str) -> str | None:
    """What a token stands for in normalised text, or None if it is more than a character."""
    token = unicodedata.normalize("NFC", token)
    if _TAG.fullmatch(token):
        return _BLANK
    if len(token) != 1:
        return None
    category = unicodedata.category(token)
    if token in "'’":
        return "'"
    if token in "|▁" or token.isspace() or category == "Pd":
        return _BOUNDARY
    return token.lower()[0] if category[0] in "LMN" else _BLANK


def _columns(tokenizer: Any, outputs: int, name: str) -> dict[str, list[int]]:
    """For the blank, the boundary and each letter, the model's outputs that stand for it."""
    symbols = {column: _symbol(token) for token, column in tokenizer.get_vocab().items()}
    if sum(symbol is None for symbol in symbols.values()) > _MOST_LONG_TOKENS * len(symbols):
        raise KwsError(f"{name}: its vocabulary holds word pieces or phones; choose a model that emits characters")
    symbols[getattr(tokenizer, "word_delimiter_token_id", None)] = _BOUNDARY
    symbols[tokenizer.unk_token_id] = symbols[tokenizer.pad_token_id] = _BLANK
    columns = defaultdict(list)
    for column in range(outputs):
        columns[symbols.get(column) or _BLANK].append(column)
    if not columns.keys() - {_BLANK, _BOUNDARY}:
        raise KwsError(f"{name}: its vocabulary holds no letters; choose a model that comes with its vocab.json")
    return columns


class _Relabelled(nn.Module):
    """The model between its front end and a sum of the probabilities that belong to each of our labels."""

    def __init__(self, front: nn.Module, model: nn.Module, columns: dict[str, list[int]]) -> None:
        super().__init__()
        self.front, self.model = front, model
        self.letters = "".join(sorted(columns.keys() - {_BLANK, _BOUNDARY}))
        self.groups = []
        for symbols in ([_BLANK], [_BOUNDARY], self.letters):
            rows = [columns.get(symbol, []) for symbol in symbols]
            width = max(1, *map(len, rows))
            self.groups.append(torch.tensor([row + [model.config.vocab_size] * (width - len(row)) for row in rows]))

    def forward(self, audio: Tensor) -> Tensor:
        log_probs = self.model(self.front(audio)).logits.log_softmax(dim=2)
        log_probs = nn.functional.pad(log_probs, (0, 1), value=_IMPOSSIBLE)
        return torch.cat([log_probs[:, :, group].logsumexp(dim=3) for group in self.groups], dim=2)
