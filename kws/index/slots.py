"""From a recogniser's words, as it wrote them, to the slots of an index."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from kws.index.words import TICK, Slot, Slots
from kws.text.readings import readings
from kws.text.rules import TextRules, join, words
from kws.text.transcript import Transcript, Word

_READINGS = 8  # of a numeral or an abbreviation
_GOES_ON = re.compile(r"(?i)[$£€¥₹₽]\S*\d (thousand|[mb]illion|trillion)\b|\S*\d [%$£€¥₹₽]")


def to_slots(transcript: Transcript) -> Slots:
    rules = TextRules(transcript.language or "und")
    slots = [slot for word in _with_amounts_whole(transcript.words) for slot in _slots(word, rules)]
    return Slots(round(transcript.seconds / TICK) + 2, transcript.language, slots, transcript.omitted)


def _with_amounts_whole(said: Sequence[Word]) -> list[Word]:
    """``$5`` and ``million`` are read together."""
    joined: list[Word] = []
    for word in said:
        if joined and _GOES_ON.match(text := f"{joined[-1].text} {word.text}") and " " not in joined[-1].text:
            joined[-1] = Word(text, joined[-1].start, word.end, joined[-1].probability * word.probability)
        else:
            joined.append(word)
    return joined


def _slots(word: Word, rules: TextRules) -> Iterator[Slot]:
    """As many as its longest reading has words. Digits do not tell how they were said, so no reading is preferred.

    ``1965``    nineteen   sixty      five
                one        thousand   nine   hundred   sixty   five
    """
    ways = [words(reading) for reading in readings(word.text, rules.language, acronyms=False)[:_READINGS]]
    if not ways:
        return
    size, step = max(map(len, ways)), (word.end - word.start) / max(map(len, ways))
    columns = [
        defaultdict[str, float](float, dict.fromkeys(own, word.probability)) for own in zip_longest(*ways, fillvalue="")
    ]
    for text, probability in word.rivals:
        if pieces := words(rules.normalise(text)):
            fitted = [*pieces[: size - 1], join(pieces[size - 1 :])]
            for column, piece in zip(columns, [*fitted, *[""] * size], strict=False):
                column[piece] += probability
    as_written = len(ways) > 1 or re.search(r"\d", word.text)
    shown = [word.text.lower().strip('.,;:!?"“”„«»()，。、？！ ')] if as_written else ways[0]
    for i, (column, text) in enumerate(zip(columns, [*shown, *[""] * size], strict=False)):
        rivals = tuple((piece, -math.log(min(probability, 1.0) + 1e-9)) for piece, probability in column.items())
        yield Slot(word.start + i * step, word.start + (i + 1) * step, text, rivals)
