"""Running Whisper's encoder and decoder."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kws.audio.mel import HOP, log_mel
from kws.audio.reader import RATE
from kws.errors import KwsError
from kws.storage import read_json
from kws.whisper.files import CONFIG, DECODER, ENCODER, TOKENIZER
from kws.whisper.loops import before_loop

WINDOW_SECONDS = 30
FRAME = 2 * HOP / RATE  # seconds in a frame of the encoder
RIVALS = 12  # tokens kept for each step, the chosen one among them
_FRAMES = round(WINDOW_SECONDS / FRAME)
_AFTER, _STRIDE = 20, 12  # frames of silence that follow the speech; of the rest, one stands for so many
_HIDDEN = np.float32(-1e4)  # added to an attention score
_TOKENS = 12, 32  # the most that is written: so many tokens, and so many more for each second
_LOOK = 8  # steps between two looks for a loop


class Encoded(NamedTuple):
    """One window, as the decoder attends to it."""

    memory: list[np.ndarray]  # each layer's keys, float32 [heads, width, frames], and values, [heads, frames, width]
    bias: np.ndarray  # float32 [frames]: the logarithm of how many frames each stands for
    spoken: int  # the frames that hold audio, which come first


class Tokens(NamedTuple):
    """What the decoder wrote for one window. A last step, for the end of the text, follows the tokens."""

    chosen: list[int]
    rivals: np.ndarray  # int64 [steps, RIVALS]: the likeliest tokens, best first
    probabilities: np.ndarray  # float32 [steps, RIVALS]
    attention: np.ndarray  # float32 [steps, heads, spoken frames], of the heads that follow the speech


class Model:
    """Several threads may call it at once; ``threads`` more share each operation."""

    def __init__(self, folder: Path, threads: int, gpu: bool) -> None:
        import onnxruntime
        from tokenizers import Tokenizer

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = threads, 3
        options.enable_mem_pattern = options.enable_cpu_mem_arena = False  # no two windows are equally long
        providers = ["CUDAExecutionProvider"] * gpu + ["CPUExecutionProvider"]
        try:
            self._encoder, self._decoder = (
                onnxruntime.InferenceSession(folder / name, options, providers=providers) for name in (ENCODER, DECODER)
            )
            self.tokenizer = Tokenizer.from_file(str(folder / TOKENIZER))
        except Exception as error:  # neither library's errors share a base class
            raise KwsError(f"{folder}: is damaged; delete it, and it is made again") from error
        self._config, self._device = read_json(folder / CONFIG), "cuda" if gpu else "cpu"
        self._memory_names = [output.name for output in self._encoder.get_outputs()]
        self._end, self._start = self._token("endoftext"), self._token("startoftranscript")
        named = ((i, self.tokenizer.id_to_token(i) or "") for i in range(self._start, self._token("translate")))
        self._languages = {name[2:-2]: i for i, name in named if re.fullmatch(r"<\|[a-z]{2,3}\|>", name)}
        self._multilingual = self._config["vocab_size"] > 51864  # the English models lack a token
        self._barred = np.zeros(self._end + 1, np.float32)
        self._barred[[token for token in self._config["suppress_tokens"] if token < self._end]] = _HIDDEN

    def knows(self, language: str) -> bool:
        return language in self._languages if self._multilingual else language == "en"

    def encode(self, samples: np.ndarray) -> Encoded:
        """From up to a window of float32 [samples]."""
        spoken = -(-len(samples) // (2 * HOP))
        whole = min(spoken + _AFTER, _FRAMES)
        edges = np.append(np.arange(whole), np.append(np.arange(whole, _FRAMES, _STRIDE), _FRAMES))
        positions, bias = (edges[:-1] + edges[1:]) // 2, np.log(np.diff(edges)).astype(np.float32)
        mel = log_mel(np.pad(samples, (0, (whole + 1) * 2 * HOP - len(samples))), self._config["num_mel_bins"])
        inputs = {"mel": mel[None], "frames": np.minimum(positions, whole - 1), "positions": positions, "bias": bias}
        return Encoded([array[0] for array in self._encoder.run(None, inputs)], bias, spoken)

    def languages(self, encoded: Encoded, spans: Sequence[tuple[float, float]]) -> list[dict[str, float]]:
        """For each span of seconds, each language's probability when the decoder attends to no other speech."""
        if not self._multilingual:
            return [{"en": 1.0}] * len(spans)
        frames, (start, end) = np.arange(len(encoded.bias)), (np.array(spans).T / FRAME)[:, :, None]
        others = ((frames < start) | (frames > end)) & (frames < encoded.spoken)
        batch = _Batch(self, [encoded], 1)
        batch.bias = (encoded.bias + _HIDDEN * others)[None, None]
        alone = _HIDDEN * ~np.eye(len(spans), dtype=bool)
        logits = batch.run(np.full((1, len(spans)), self._start), np.zeros(len(spans), np.int64), alone)[0]
        shares = _softmax(logits[0][:, list(self._languages.values())])
        return [dict(zip(self._languages, row, strict=True)) for row in shares.tolist()]

    def silence(self, encoded: Encoded) -> float:
        """The probability that nobody speaks in a window."""
        logits, _ = _Batch(self, [encoded], 1).advance(np.array([[self._start]]))
        return float(_softmax(logits)[0, 0, self._token("notimestamps") - 1])  # its name differs between the models

    def likelihood(self, encoded: Encoded, language: str, text: str) -> float:
        """The log probability that a window's transcript begins with a text."""
        prompt = self._prompt(language)
        tokens = prompt + self.tokenizer.encode(" " + text, add_special_tokens=False).ids
        tokens = tokens[: self._config["max_target_positions"]]
        logits, _ = _Batch(self, [encoded], len(tokens)).advance(np.array([tokens[:-1]]))
        shares = _softmax(logits[0, len(prompt) - 1 :])
        return float(np.log(shares[np.arange(len(shares)), tokens[len(prompt) :]] + 1e-20).sum())

    def decode(self, windows: Sequence[Encoded], languages: Sequence[str]) -> list[Tokens]:
        """Greedy decoding of several windows in one batch, none conditioned on another. It stops at a loop.

        The windows are used up, so that their memory is not held twice.
        """
        tokens = np.array([self._prompt(language) for language in languages])
        room = self._config["max_target_positions"] - tokens.shape[1]
        limits = [min(room, _TOKENS[0] + int(_TOKENS[1] * window.spoken * FRAME)) for window in windows]
        batch, steps = _Batch(self, windows, tokens.shape[1] + max(limits)), [[] for _ in windows]  # type: ignore[var-annotated]
        while batch.rows:
            logits, attention = batch.advance(tokens)
            shares = _softmax(logits[:, -1, : self._end + 1] + self._barred)
            best = np.argpartition(shares, -RIVALS, axis=1)[:, -RIVALS:]
            best = np.take_along_axis(best, np.argsort(-np.take_along_axis(shares, best, 1), axis=1), 1)
            ended = []
            for place, row in enumerate(batch.rows):
                own = steps[row]
                own.append((best[place], shares[place, best[place]], attention[place, :, -1, : windows[row].spoken]))
                looping = not len(own) % _LOOK and before_loop([step[0][0] for step in own]) < len(own)
                ended.append(best[place, 0] == self._end or len(own) >= limits[row] or looping)
            tokens = best[batch.drop(ended), :1]
        stacked = ([np.stack(column) for column in zip(*own, strict=True)] for own in steps)
        return [Tokens(rivals[:-1, 0].tolist(), rivals, *rest) for rivals, *rest in stacked]

    def _prompt(self, language: str) -> list[int]:
        task = [self._languages[language], self._token("transcribe")] if self._multilingual else []
        return [self._start, *task, self._token("notimestamps")]

    def _token(self, name: str) -> int:
        if (token := self.tokenizer.token_to_id(f"<|{name}|>")) is None:
            raise KwsError(f"Whisper's tokenizer lacks <|{name}|>; give a model with its original tokens")
        return token


class _Batch:
    """The decoder's state for some windows. ``rows`` says which of them each place in the batch holds."""

    def __init__(self, model: Model, windows: Sequence[Encoded], steps: int) -> None:
        self._model, self.rows, self._step = model, list(range(len(windows))), 0
        frames = max(len(window.bias) for window in windows)
        self.bias = np.stack([_padded(window.bias, 0, frames, _HIDDEN) for window in windows])[:, None, None]
        self._memory = [
            np.stack([_padded(window.memory.pop(0), 2 - i % 2, frames) for window in windows])
            if len(windows) > 1
            else windows[0].memory[i][None]
            for i in range(len(windows[0].memory))
        ]
        _, heads, width, _ = self._memory[0].shape
        self._past = np.empty((steps, len(self._memory), len(windows), heads, width), np.float32)
        self._upload()

    def _upload(self) -> None:
        """On a GPU the memory stays there between steps; on a CPU nothing is copied."""
        from onnxruntime import OrtValue

        held = (OrtValue.ortvalue_from_numpy(array[: len(self.rows)], self._model._device) for array in self._memory)
        self._held: dict[str, Any] = dict(zip(self._model._memory_names, held, strict=True))

    def run(self, tokens: np.ndarray, positions: np.ndarray, mask: np.ndarray) -> list[np.ndarray]:
        """Logits [rows, tokens, vocabulary], new keys and values, and attention [rows, heads, tokens, frames]."""
        given = {"tokens": tokens, "positions": positions, "mask": mask, "past": self._past[: self._step]}
        return self._model._decoder.run(None, given | {"bias": self.bias[: len(self.rows)]} | self._held)

    def advance(self, tokens: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Append int64 [rows, tokens]."""
        positions = self._step + np.arange(tokens.shape[1])
        later = _HIDDEN * (np.arange(positions[-1] + 1) > positions[:, None])
        logits, self._past[positions], attention = self.run(tokens, positions, later)
        self._step += len(positions)
        return logits, attention

    def drop(self, ended: Sequence[bool]) -> list[int]:
        """Move the last rows into the places of those that have ended. Returns the place that each row came from."""
        places = list(range(len(ended)))
        for place in np.flatnonzero(ended)[::-1].tolist():
            last = len(places) - 1
            for array in (*self._memory, self.bias) if place < last else ():
                array[place] = array[last]
            places[place] = places[last]
            places.pop()
        if len(places) < len(ended):
            self.rows, old = [self.rows[place] for place in places], self._past
            self._past = np.empty((*old.shape[:2], len(places), *old.shape[3:]), np.float32)
            self._past[: self._step] = old[: self._step][:, :, places]
            if places:
                self._upload()
        return places


def _padded(array: np.ndarray, axis: int, length: int, value: Any = 0) -> np.ndarray:
    widths = [(0, (length - size) * (i == axis)) for i, size in enumerate(array.shape)]
    return np.pad(array, widths, constant_values=value)


def _softmax(logits: np.ndarray) -> np.ndarray:
    weights = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)
