"""Options that several commands share."""

import sys
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from kws.errors import KwsError
from kws.storage import atomic

UNREADABLE = 3  # the exit code when some recordings were skipped and the rest was done

Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting; repeatable. `kws settings` lists them."),
]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Write here, not to standard output.")]
DecoderName = Annotated[
    str | None,
    typer.Option(
        "--decoder",
        metavar="DIR|HUB_ID",
        help="A folder from `kws train`, or a Hugging Face CTC model. "
        "By default an English wav2vec2, and to index or transcribe, Whisper.",
    ),
]
Language = Annotated[
    str | None, typer.Option(metavar="CODE", help="Such as cs. Whisper detects it if it is not given.")
]
Fast = Annotated[bool, typer.Option("--fast", help="Leave Whisper out, and run the CTC network alone.")]
Encoding = Annotated[str | None, typer.Option(help="Of text files that are not Unicode, such as cp1250.")]
AllowPipes = Annotated[bool, typer.Option("--allow-pipes", help="Run the shell commands in a wav.scp or manifest.")]


def typed(words: Sequence[str] | None) -> list[str]:
    """Words from the command line. Under an ASCII locale, Python leaves their UTF-8 undecoded."""
    return [word.encode(errors="surrogateescape").decode(errors="replace") for word in words or ()]


def corpus_overrides(settings: Sequence[str] | None, encoding: str | None, allow_pipes: bool) -> list[str]:
    flags = [f"corpus.encoding='{encoding}'"] * bool(encoding) + ["corpus.allow_pipes=true"] * allow_pipes
    return [*(settings or ()), *flags]


def choose_format(given: str | None, output: Path | None, choices: Sequence[str], aliases: dict[str, str]) -> str:
    """The format asked for, else the one that the output's extension names, else the first."""
    suffix = output.suffix[1:].lower() if output else ""
    chosen = given.lower() if given else aliases.get(suffix, suffix if suffix in choices else choices[0])
    if chosen not in choices:
        raise KwsError(f"--format: {given!r} is unknown; choose one of {', '.join(choices)}")
    return chosen


def emit(text: str | Iterable[str], output: Path | None) -> None:
    """Results are UTF-8 wherever they go, but a terminal gets its own encoding."""
    parts = [text] if isinstance(text, str) else text
    if output is None:
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.buffer.writelines(part.encode(encoding, "backslashreplace") for part in parts)
        sys.stdout.flush()
        return
    is_stream = output.is_fifo() or output.is_char_device()
    with nullcontext(output) if is_stream else atomic(output) as path, path.open("wb") as file:
        file.writelines(part.encode("utf-8", "backslashreplace") for part in parts)
