"""The English benchmarks, which have only a test split: read books, earnings calls, telephone prompts and a game."""

import gzip
import re
from itertools import islice
from pathlib import Path, PureWindowsPath

from kws.errors import KwsError
from kws.experiment.lists import plain_words
from kws.text.tables import read_table

from . import amazon_queen
from .benchmark import Clip, build, in_groups
from .data import Data, on_disk
from .debian import unpacked

_ON_DISK = {"books": ("LibriSpeech", 200, "read"), "calls": ("Earnings-22", 100, "call")}  # corpus, clips, names
_PROMPTS = "asterisk-core-sounds-en"
_DEBIAN = {"prompts": [_PROMPTS, f"{_PROMPTS}-wav"], "game": [amazon_queen.PACKAGE]}
_COLUMNS = {"audio": ("audio", "path"), "text": ("text",)}


def prepare(
    folder: Path,
    speech: str,
    data: Path | None = None,
    channel: str = "clean",
    packages: Path | None = None,
    most: int | None = None,
) -> Data:
    """``speech`` is ``prompts`` or ``game``, from Debian, or ``books`` or ``calls``, from ``data``.

    Unspoken keywords come from Debian's small American word list. ``packages`` keeps the downloads, and
    ``most`` limits the recordings.
    """
    if speech not in (*_ON_DISK, *_DEBIAN):
        raise KwsError(f"recipe.options.speech: {speech!r} is unknown; choose books, calls, prompts or game")
    if speech in _DEBIAN and data:
        raise KwsError("this speech is fetched from Debian; leave out data=")
    recordings, wanted = {}, ["wamerican-small", *_DEBIAN.get(speech, ())]
    if speech in _ON_DISK:
        corpus, count, prefix = _ON_DISK[speech]
        recordings = in_groups(_listed(on_disk(data, f"the clips from {corpus}"))[:count], 25, prefix)
    with unpacked(wanted, packages or Path(folder, "packages")) as share:
        listed = (share / "dict/american-english-small").read_text(encoding="utf-8").split()
        others = {word for word in listed if word.isascii() and word.islower()}
        if speech in _DEBIAN:
            recordings = (
                amazon_queen.dialogues(share) if speech == "game" else in_groups(_prompts(share), 40, "prompts")
            )
        return build(folder, {"test": dict(islice(recordings.items(), most))}, "english", channel, others)


def _listed(data: Path) -> list[Clip]:
    """A clip that is not where the table says is looked for beside it, as the published tables name their author's."""
    table = next((path for name in ("clips.csv", "manifest.csv") if (path := data / name).is_file()), None)
    if table is None:
        raise KwsError(f"{data}: has neither manifest.csv nor clips.csv; docs/scoring.md says how to get the clips")
    clips = []
    for row in read_table(table, _COLUMNS, list(_COLUMNS), None, "en"):
        written = row.cells["audio"]
        audio = data / written if (data / written).is_file() else data / PureWindowsPath(written).name
        clips.append(Clip(audio, "unknown", row.cells["text"]))
    if not clips:
        raise KwsError(f"{table}: lists no clips; fetch the corpus again")
    return clips


def _prompts(share: Path) -> list[Clip]:
    """Those of three words or more. Brackets describe tones, and digits do not say how they were read."""
    with gzip.open(share / f"doc/{_PROMPTS}/core-sounds-en.txt.gz", "rt", encoding="utf-8") as script:
        lines = re.findall(r"^(\S+): ([^\n\[(<\d]+)$", script.read(), re.MULTILINE)
    voice = share / "asterisk/sounds/en_US_f_Allison"
    clips = (Clip(voice / f"{name}.wav", "prompts", text.strip()) for name, text in lines)
    return [clip for clip in clips if len(plain_words(clip.text)) >= 3 and clip.audio.is_file()]
