"""Finding the recordings behind hits again."""

import logging
import os
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from kws.audio.reader import duration, measure
from kws.audio.sources import Track, recordings_under
from kws.errors import KwsError
from kws.index.catalogue import Recording

log = logging.getLogger(__name__)

_SAME_LENGTH = 0.5  # seconds by which a file may differ from what was indexed
_NAMED = 3  # recordings in a warning


@dataclass(frozen=True)
class Media:
    name: str  # as hits have it
    path: Path  # where it is now, or else where it was
    seconds: float
    channels: int  # distinct ones
    problem: str = ""  # why it cannot be heard, to follow its name

    def channel(self, number: int) -> int | None:
        """The channel to play for a hit in channel ``number``; None for all, where they hold the same."""
        return number if self.channels > 1 else None


def find_media(recordings: Mapping[str, Recording], moved_to: str = "") -> dict[str, Media]:
    """By name. Of a recording that has moved, a file in ``moved_to`` with its name and its length takes the place."""
    namesakes = defaultdict(list)
    if moved_to:
        if not (folder := Path(moved_to).expanduser().absolute()).is_dir():
            raise KwsError(f"report.moved_to: {moved_to} is not a folder; give the one that holds the recordings now")
        for file in recordings_under(folder)[0]:
            namesakes[file.stem].append(file)
    found = {}
    for name, recording in recordings.items():
        was = Media(name, Path(recording.path), recording.seconds, recording.channels)
        others = sorted(namesakes[was.path.stem], key=lambda file: -_shared_ending(file, was.path))
        now = next((file for file in [was.path, *others] if _fits(file, was.seconds)), None)
        found[name] = replace(was, path=now) if now else replace(was, problem=_problem(recording))
    if lost := [f"{media.name} {media.problem}" for media in found.values() if media.problem]:
        more = f"; and so for {len(lost) - _NAMED} more" if len(lost) > _NAMED else ""
        log.warning(
            "%s%s. To say where recordings are now: --set report.moved_to=FOLDER", "; ".join(lost[:_NAMED]), more
        )
    return found


def _shared_ending(one: Path, other: Path) -> int:
    return len(os.path.commonprefix([one.parent.parts[::-1], other.parent.parts[::-1]]))  # noqa: RUF071


def _fits(file: Path, seconds: float) -> bool:
    stated = duration(file)
    if stated is not None and abs(stated - seconds) <= _SAME_LENGTH:
        return True
    try:  # a header may only estimate the length
        return abs((measure(Track(str(file)), str(file)).seconds or 0) - seconds) <= _SAME_LENGTH
    except (KwsError, OSError):
        return False


def _problem(recording: Recording) -> str:
    if os.path.exists(recording.path):  # noqa: PTH110 (pathlib's raises on over-long names)
        return f"has changed since it was indexed: {recording.path} is unreadable or has another length"
    if recording.path.endswith(f":{recording.name}"):
        return f"has no file of its own: it was put together by {recording.path.removesuffix(f':{recording.name}')}"
    return f"has moved: it is no longer at {recording.path}"
