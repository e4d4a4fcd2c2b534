"""Recordings that have moved since they were indexed."""

import logging
import os
import shlex
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from kws.audio.reader import duration
from kws.audio.sources import Source
from kws.index.catalogue import Catalogue, Recording
from kws.storage import fingerprint

log = logging.getLogger(__name__)

_SAME_LENGTH = 0.5  # seconds


def follow_moves(catalogue: Catalogue, sources: Sequence[Source]) -> None:
    """Give each recording that has only moved its new path, so that it is neither heard again nor found twice.

    A move keeps a file's size and time, and so its stamp. A copy may not, and then only gets a warning.
    """
    files = [source for source in sources if not any(track.piped for track in source.tracks)]
    keys, alike = {source.key for source in sources}, defaultdict(list)
    for recording in catalogue.recordings.values():
        alike[recording.stamp].append(recording)
    new = [(s, fingerprint(s.stamp(), catalogue.speech)) for s in files if s.key not in catalogue.recordings]
    counts, moved = Counter(stamp for _, stamp in new), 0
    named, namesakes = Counter((source.name, stamp) for source, stamp in new), defaultdict(list)
    for recording in (r for r in catalogue.recordings.values() if r.key not in keys and r.stamp):
        namesakes[recording.name].append(recording)
    for source, stamp in new:
        is_unique = counts[stamp] == len(alike[stamp]) == 1  # clips of one length from one archive share a stamp
        olds = [r for r in (alike[stamp] if is_unique else namesakes[source.name]) if r.stamp == stamp]
        olds = [r for r in olds if r.key not in keys and r.key in catalogue.recordings and _has_left(r, source)]
        if len(olds) == named[source.name, stamp] == 1:
            del catalogue.recordings[olds[0].key]
            catalogue.recordings[source.key] = replace(olds[0], key=source.key, name=source.name, path=source.path)
            moved += 1
    if moved:
        catalogue.write()
        log.info("%s: %d recordings have moved, and now have their new paths", catalogue.folder, moved)
    twins = [
        recording.path
        for source in files
        for recording in namesakes[source.name]
        if recording.key in catalogue.recordings
        and _has_left(recording, source)
        and abs((duration(source) or 0.0) - recording.seconds) <= _SAME_LENGTH
    ]
    if twins:
        log.warning(
            "%s%s: is gone, and a recording of its name and length is indexed too, so its hits may come twice; "
            "take it out with `%s`",
            twins[0],
            f" and {len(set(twins)) - 1} more" * (len(set(twins)) > 1),
            shlex.join(["kws", "remove", str(catalogue.folder), twins[0]]),
        )


def _has_left(recording: Recording, source: Source) -> bool:
    """Whether its file is gone, or is only a link to the source's."""
    if recording.path.endswith(f":{recording.name}"):  # a list put it together
        return False
    exists = os.path.exists(recording.path)  # noqa: PTH110 (pathlib's raises on over-long names)
    return not exists or (recording.name == source.name and os.path.realpath(recording.path) == source.key)
