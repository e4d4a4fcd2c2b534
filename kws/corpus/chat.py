"""CHAT, the format of CLAN, CHILDES and TalkBank."""

import re
from pathlib import Path

from kws.corpus.cues import NO_TIMES, Cue, TimedText

_TIER = re.compile(r"^\*([^:\s]{1,40}):(.*(?:\n(?![*%@]).*)*)", re.MULTILINE)  # with the lines that continue it
_BULLET = re.compile('[\x15•](?:%\\w+:"[^"\n]*"_)?(\\d{1,12})_(\\d{1,12})-?[\x15•]')  # milliseconds
_MEDIA = re.compile(r"^@Media:\s*([^,\n]{1,200})", re.MULTILINE | re.IGNORECASE)
_CODE = re.compile(r"\[[^\[\]]*\]|\([\d.:]+\)|↫[^↫]*↫")  # comments, pauses and repeated sounds
_SILENT = re.compile(r"0[^\d].*|0$|&[=*{}].*|\+.*")  # omitted words, events, another's words, links and terminators
_WITHIN_WORD = re.compile(r"^&[-+~]?|[@$].*|[<>():^⌈⌉⌊⌋↑↓⇗↗→↘⇘°∆∇☺ˈˌ≠]")


def is_chat(head: str) -> bool:
    return re.match(r"(?i)\s*@(UTF8|Begin|PID:|Font:|Window:)", head) is not None


def parse_chat(text: str, path: Path) -> TimedText:
    """The main tiers. Fillers, fragments and retraced words stay, since they were spoken."""
    cues, line, at = [], 1, 0
    for tier in _TIER.finditer(text):
        line, at = line + text.count("\n", at, tier.start()), tier.start()
        times = [int(time) / 1000 for bullet in _BULLET.findall(tier[2]) for time in bullet]
        tokens = _CODE.sub(" ", _BULLET.sub(" ", tier[2])).replace("<", "").split()
        tokens = [_WITHIN_WORD.sub("", token) for token in tokens if not _SILENT.fullmatch(token)]
        said = [token for token in tokens if token.lower() not in ("xxx", "yyy", "www")]
        unwritten, words = len(tokens) - len(said), sum(any(map(str.isalnum, token)) for token in said)
        if words or unwritten:
            skip = "mostly unintelligible" if unwritten >= words else "" if times else NO_TIMES
            start, end = min(times, default=0.0), max(times, default=None)
            cues.append(Cue(" ".join(said), start, end, tier[1], skip=skip, line=line))
    media = [path.parent / name.strip() for name in _MEDIA.findall(text)[:1]]
    return TimedText("CHAT, the main tiers, times in milliseconds", cues, media)
