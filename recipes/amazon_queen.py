"""The spoken dialogues of the game Flight of the Amazon Queen, with their subtitles, from its one data file."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path

from kws.experiment.lists import plain_words

from .benchmark import Clip

PACKAGE = "flight-of-the-amazon-queen"
_TABLE, _ENTRY = 13, struct.Struct(">12sxII")  # where the count of members stands; a member's name, start and size
_PREAMBLE, _HEADER, _LEVEL = 20, 32, 96  # bytes of a dialogue: skipped, before its tree, and for each level of that
_GESTURE = re.compile(r"\*(?:XY\d\d\(.{7}\)|..)")  # it also ends a piece of the sound


def dialogues(share: Path) -> dict[str, list[Clip]]:
    """By the game's number for a conversation. The sounds are written to ``share``.

    Lines with digits are left out, since those do not say how they were read.
    """
    members = _members((share / "scummvm" / PACKAGE / "queen.1c").read_bytes())
    clips: dict[str, str] = {}
    for name in sorted(name for name in members if name.endswith(".DOG")):
        for prefix, line in _lines(members[name][_PREAMBLE:]):
            pieces = [piece for piece in _GESTURE.split(line) if piece]
            sounds = [f"{prefix}{number:X}.SB" for number in range(1, len(pieces) + 2)]
            if [sound in members for sound in sounds] == [True] * len(pieces) + [False]:
                clips |= dict(zip(sounds, pieces, strict=False))
    talks: dict[str, list[Clip]] = {}
    for sound, text in sorted(clips.items()):
        if plain_words(text) and not re.search(r"\d", text):
            (path := share / f"{sound}.mp3").write_bytes(members[sound])
            speaker = "joe" if sound[6] == "J" else f"other{sound[:2]}"
            talks.setdefault(f"talk{sound[:2]}", []).append(Clip(path, speaker, text.strip()))
    return talks


def _members(data: bytes) -> dict[str, bytes]:
    (count,) = struct.unpack_from(">H", data, _TABLE)
    entries = _ENTRY.iter_unpack(data[_TABLE + 2 :][: count * _ENTRY.size])
    return {name.rstrip(b"\0").decode().upper(): data[start : start + size] for name, start, size in entries}


def _lines(dialogue: bytes) -> Iterator[tuple[str, str]]:
    """What the hero and the other person may say, each after the start of its sounds' names."""
    levels, _, talk, heros, others, at_others = struct.unpack_from(">5h12xH", dialogue)
    for who, count, at in (("J", heros, _HEADER + abs(levels) * _LEVEL), ("P", others, at_others)):
        for _ in range(count):
            number, size = struct.unpack_from(">2xhB", dialogue, at)
            yield f"{talk:02d}{number:04X}{who}", dialogue[at + 5 : at + 5 + size].decode("latin-1").rstrip("\0")
            at = (at + 5 + size + 3) // 4 * 4
