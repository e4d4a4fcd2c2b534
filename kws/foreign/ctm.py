"""NIST's CTM: a recogniser's best words with their times, and perhaps its confidence in each."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from kws.corpus.entry import parse_channel, parse_time
from kws.errors import KwsError
from kws.foreign.lattice import FINAL, LATEST, START, Draft, NamedLattice, number
from kws.foreign.origin import Origin

_BREAK = 1.0  # seconds of pause that end an utterance

_Word = tuple[float, float, str, float]  # start, end, text, confidence


def read_ctm(lines: Iterable[str], path: Path, stem: str, origin: Origin) -> Iterator[NamedLattice]:
    """Lines of recording, channel, start, duration, word and confidence, in any order."""
    tracks: dict[tuple[str, int | None], list[_Word]] = defaultdict(list)
    for line, fields in enumerate(map(str.split, lines), 1):
        if not fields or fields[0].startswith((";;", "#")):
            continue
        place = f"{path}, line {line}"
        if len(fields) < 5:
            raise KwsError(f"{place}: is no line of a lattice or CTM; write recording, channel, start, duration, word")
        start, seconds = parse_time(fields[2], place), parse_time(fields[3], place)
        stated = len(fields) > 5 and fields[5].upper() not in ("NA", "<NA>")
        confidence = number(fields[5].replace(",", "."), place) if stated else 1.0
        if not (start >= 0 and seconds >= 0 and start + seconds < LATEST):
            raise KwsError(f"{place}: has a time below 0 or past {LATEST:.0f} s; write start and duration in seconds")
        if not 0 <= confidence < 1.1:  # PocketSphinx's may pass 1 by a little
            raise KwsError(f"{place}: the confidence {confidence} is not within 0 to 1; write a probability, or none")
        tracks[fields[0], parse_channel(fields[1], place)].append((start, start + seconds, fields[4], confidence))
    from_zero = any(channel == 0 for _, channel in tracks)
    for (name, channel), words in tracks.items():
        words.sort(key=lambda word: word[:2])
        first, reached = 0, 0.0
        for i, following in enumerate([*(word[0] for word in words[1:]), math.inf]):
            reached = max(reached, words[i][1])
            if following - reached >= _BREAK:
                yield _chain(words[first : i + 1], path).finish(name, words[first][0], (channel or 0) + from_zero)
                first = i + 1


def _chain(words: Sequence[_Word], path: Path) -> Draft:
    """Each word, beside an unknown one with the rest of its probability. A word ends by the start of the next."""
    draft, now = Draft(str(path)), words[0][0]
    following = [*(word[0] for word in words[1:]), math.inf]
    for i, ((start, end, word, confidence), limit) in enumerate(zip(words, following, strict=True)):
        draft.add((i - 1, "end") if i else START, i, "", 0.0, start - now)
        now = min(end, limit)
        for text, probability in ((word, min(confidence, 1.0)), ("<unk>", 1 - confidence)):
            if probability > 0:
                draft.add(i, (i, "end"), text, math.log(probability), now - start)
    draft.add((len(words) - 1, "end"), FINAL, "", 0.0, 0.0)
    return draft
