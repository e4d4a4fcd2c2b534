"""Transcriber's .trs files."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from kws.corpus.cues import Cue, TimedText
from kws.corpus.entry import parse_time
from kws.text.xml import Element


def parse_transcriber(root: Element, path: Path) -> TimedText:
    """A cue for each speaker from one <Sync> to the next, without events and comments."""
    names = {speaker.get("id", ""): speaker.get("name", "") for speaker in root.iter("Speaker")}
    cues = [cue for turn in root.iter("Turn") for cue in _turn(turn, names, path)]
    media = root.get("audio_filename", "").replace("\\", "/").rpartition("/")[2]
    return TimedText("Transcriber, times in seconds", cues, [path.parent / media] if media else [])


def _turn(turn: Element, names: Mapping[str, str], path: Path) -> Iterator[Cue]:
    def time(element: Element, attribute: str) -> float:
        return parse_time(element.get(attribute, ""), f"{path}, line {element.sourceline}")

    speakers = {str(n): names.get(name) or name for n, name in enumerate(turn.get("speaker", "").split(), 1)}
    who, stretches = "1", [(time(turn, "startTime"), turn.sourceline, {"1": [turn.text or ""]})]
    for element in turn:
        if element.tag == "Sync":
            stretches.append((time(element, "time"), element.sourceline, {}))
        who = element.get("nb", "1") if element.tag == "Who" else who
        stretches[-1][2].setdefault(who, []).append(element.tail or "")
    ends = [*(start for start, _, _ in stretches[1:]), time(turn, "endTime")]
    for (start, line, texts), end in zip(stretches, ends, strict=True):
        for number, parts in texts.items():
            if text := " ".join(" ".join(parts).split()):
                yield Cue(text, start, end, speakers.get(number, ""), line=line)
