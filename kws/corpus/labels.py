"""A plain text beside a recording, whose lines may begin with two times: Audacity's labels, HTK's and TIMIT's."""

import re
from pathlib import Path

from kws.corpus.cues import Cue, TimedText
from kws.corpus.entry import parse_time
from kws.corpus.tiers import Tier, utterances

_LINE = re.compile(r"(\d{1,12}(?:[.,]\d{1,12})?)\s+(\d{1,12}(?:[.,]\d{1,12})?)(?:\s+(.*))?")


def parse_labels(text: str, path: Path) -> TimedText:
    lines = [line for line in map(str.strip, text.split("\n")) if line and not line.startswith("\\\t")]
    found = [match for line in lines if (match := _LINE.fullmatch(line))]
    spans = [(parse_time(m[1], str(path)), parse_time(m[2], str(path)), m[3] or "") for m in found]
    if spans and len(spans) == len(lines) and all(start <= end for start, end, _ in spans):
        tier = Tier("", intervals=[span for span in spans if span[2]])
        if not all(m[1].isdigit() and m[2].isdigit() for m in found):
            if len(lines) > 1 or "\t" in lines[0] or not (found[0][1].isdigit() or found[0][2].isdigit()):
                cues = [Cue(said, start, end) for start, end, said in utterances(tier)]
                return TimedText("labels, times in seconds", cues)
        elif spans[-1][1] >= (10_000 if spans[0][0] else 1000):  # "1914 1918 the war" begins with no times
            said = " ".join(span[2] for span in tier.intervals if span[2] not in ("sil", "sp", "h#"))
            return TimedText("plain text, without the numbers of samples before each line", [Cue(said)])
    first, *rest = text.split(None, 1) or [""]
    if rest and first == path.stem and not first.isalpha() and not first.isdigit():
        return TimedText("plain text, without the id before it", [Cue(rest[0])])
    return TimedText("plain text", [Cue(text)])
