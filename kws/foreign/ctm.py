"""NIST's CTM: a recogniser's best words with their times, and perhaps its confidence in each."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from kws.corpus.entry import parse_channel, parse_time
from kws.errors import KwsError
from kws.foreign.chains import Choice, chain_lattices
from kws.foreign.lattice import LATEST, NamedLattice, number
from kws.foreign.origin import Origin
from kws.text.transcript import TimedWord

log = logging.getLogger(__name__)

_ALTERNATION = ("<ALT_BEGIN>", "<ALT>", "<ALT_END>")
_NO_CONFIDENCE = -1  # as ROVER writes it

_Track = tuple[str, int | None]  # recording and channel


def read_ctm(lines: Iterable[str], path: Path, stem: str, origin: Origin) -> Iterator[NamedLattice]:
    """Lines of recording, channel, start, duration, word and confidence, in any order."""
    tracks = _tracks(lines, path)
    runs = [run for choices in tracks.values() for choice in choices for run in choice]
    numbered = bool(runs) and all(word.text.isascii() and word.text.isdigit() for run in runs for word in run)
    if numbered and origin.words:
        for run in runs:
            run[:] = [replace(word, text=origin.word(word.text, str(path))) for word in run]
    elif numbered:
        log.warning("%s: all its words are numbers; if they are ids, add ,words=words.txt", path)
    origin.note("CTM, times in seconds" + f", words by their ids in {origin.words}" * bool(numbered and origin.words))
    from_zero = any(channel == 0 for _, channel in tracks)
    for (name, channel), choices in tracks.items():
        choices.sort(key=lambda choice: max(word.end for run in choice for word in run))  # of two that start together
        yield from chain_lattices(choices, name, (channel or 0) + from_zero, path)


def _tracks(lines: Iterable[str], path: Path) -> dict[_Track, list[Choice]]:
    tracks, begun = defaultdict[_Track, list[Choice]](list), dict[_Track, tuple[str, Choice]]()
    for line, fields in enumerate(map(str.split, lines), 1):
        if not fields or fields[0].startswith((";;", "#")):
            continue
        place = f"{path}, line {line}"
        if len(fields) < 5:
            raise KwsError(f"{place}: is no line of a lattice or CTM; write recording, channel, start, duration, word")
        track, tag = (fields[0], parse_channel(fields[1], place)), fields[4].upper()
        if tag in _ALTERNATION and (track in begun) == (tag == "<ALT_BEGIN>"):
            raise KwsError(f"{place}: {tag} is out of turn; write {', '.join(_ALTERNATION)} in that order, unnested")
        if tag == "<ALT_BEGIN>":
            begun[track] = place, [[]]
        elif tag == "<ALT>":
            begun[track][1].append([])
        elif tag == "<ALT_END>":
            tracks[track] += filter(any, [begun.pop(track)[1]])
        elif track not in begun:
            tracks[track].append([[_word(fields, place)]])
        elif tag != "@":  # the choice of no word
            begun[track][1][-1].append(_word(fields, place))
    for place, _ in begun.values():
        raise KwsError(f"{place}: <ALT_BEGIN> has no <ALT_END>; check that the file is whole")
    return tracks


def _word(fields: Sequence[str], place: str) -> TimedWord:
    start, seconds = parse_time(fields[2], place), parse_time(fields[3], place)
    stated = len(fields) > 5 and fields[5].upper() not in ("NA", "<NA>", "*")
    confidence = number(fields[5].replace(",", "."), place) if stated else _NO_CONFIDENCE
    if not (start >= 0 and seconds >= 0 and start + seconds < LATEST):
        raise KwsError(f"{place}: has a time below 0 or past {LATEST:.0f} s; write start and duration in seconds")
    if not (0 <= confidence < 1.1 or confidence == _NO_CONFIDENCE):  # PocketSphinx's may pass 1 by a little
        raise KwsError(f"{place}: the confidence {confidence} is not within 0 to 1; write a probability, or none")
    return TimedWord(fields[4], start, start + seconds, None if confidence == _NO_CONFIDENCE else confidence)
