"""Czech and Dutch: the acted dialogues of the game Fish Fillets NG, one recording for each level."""

import re
from pathlib import Path

from kws.errors import KwsError
from kws.experiment.lists import plain_words

from .benchmark import SPLITS, Clip, Recordings, build
from .data import Data
from .debian import unpacked

LANGUAGES = {"cs": "czech", "nl": "dutch"}
_LINE = re.compile(r'dialogId\("([^"]+)",\s*"([^"]*)",(?:(?!dialogId).)*?\)\s*dialogStr\(\s*"((?:[^"\\]|\\.)*)"', re.S)


def prepare(folder: Path, language: str, channel: str | None = None, packages: Path | None = None) -> Data:
    """Of each eight levels, two are for test, one for dev and five for training. ``packages`` keeps the downloads."""
    if language not in LANGUAGES:
        raise KwsError(f"the game has no dialogues in {language}; choose cs or nl")
    with unpacked(["fillets-ng-data", f"fillets-ng-data-{language}"], packages or Path(folder, "packages")) as share:
        levels = _read_levels(share / "games/fillets-ng", language)
        splits: dict[str, Recordings] = {split: {} for split in SPLITS}
        for number, level in enumerate(sorted(levels)):
            splits["test" if number % 4 == 0 else "dev" if number % 8 == 2 else "train"][level] = levels[level]
        return build(folder, splits, LANGUAGES[language], channel or "clean")


def _read_levels(game: Path, language: str) -> Recordings:
    import soundfile

    levels: Recordings = {}
    for script in sorted(game.glob(f"script/*/*dialogs_{language}.lua")):
        level = script.parent.name
        for name, font, text in _LINE.findall(script.read_text(encoding="utf-8")):
            audio = game / "sound" / level / language / f"{name}.ogg"
            if audio.exists() and plain_words(text) and soundfile.info(audio).frames:
                speaker = font.removeprefix("font_") or "other"
                levels.setdefault(level, []).append(Clip(audio, speaker, text.replace("\\", "")))
    if len(levels) < 3:
        raise KwsError(f"the fillets-ng-data packages hold no dialogues in {language}; use Debian's version 1.0.1")
    return levels
