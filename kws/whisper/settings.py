"""How Whisper is run."""

from dataclasses import dataclass

DEFAULT_MODEL = "openai/whisper-small"


@dataclass
class WhisperSettings:
    model: str | None = None  # a Hugging Face id or folder; by default the index's own, or else DEFAULT_MODEL
    beside: bool = True  # `kws train` lets Whisper run beside the new network, if dev shows that it knows the language
