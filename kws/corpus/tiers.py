"""Tiers of timed annotations, and which of them hold the transcript."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from itertools import combinations
from pathlib import Path
from statistics import median

from kws.corpus.cues import Cue, TimedText
from kws.errors import KwsError

Interval = tuple[float, float, str]  # start and end in seconds, and text

MAX_TIERS = 200  # with text, among which one is chosen

_OTHER = re.compile(
    r"\b(ref|id|segnum|translations?|trans?l|ft\w?|free|lit|gl|gls|gloss\w*|ge|ps|pos|msa|notes?|nt|comments?|phones?|"
    r"phonemes?|syllables?|morph\w*|mb|gestures?|noises?|events?|tones?|(?<!ort )mau|mas|kan|title|dt|date|emotions?|"
    r"gaze|prosody|intonation|language|topics?|silences|confidence)\b"
)
_TRANSCRIPT = re.compile(r"\b(tx|txt|text|transcri\w+|utterances?|sentences?|phrases?|orth?\w*|speech)\b")
_WORDS = re.compile(r"\b(words?|wd|ort mau)\b")
_PAUSE_MARK = re.compile(r"sil|sp|spn|<p:?>|<eps>|<sil>|[\W_]+")
_PAUSE, _LONGEST = 0.3, 15.0  # seconds at which a run of words is ended
_WORD_SECONDS = 0.7  # the usual word is shorter


@dataclass
class Tier:
    name: str
    speaker: str = ""
    dependent: bool = False  # it hangs on another tier
    intervals: list[Interval] = field(default_factory=list)  # those with text

    @property
    def spoken(self) -> list[Interval]:
        return sorted(interval for interval in self.intervals if not _PAUSE_MARK.fullmatch(interval[2]))


def transcript_of(tiers: Sequence[Tier], patterns: Sequence[str], form: str, path: Path) -> TimedText:
    """The cues of the tiers that match ``patterns``, or without any, of the likeliest: see docs/corpora.md."""
    filled = [tier for tier in tiers if tier.intervals]
    if len(filled) > MAX_TIERS and not patterns:
        raise KwsError(f"{path}: has over {MAX_TIERS} tiers with text; set corpus.tiers to those with the transcript")
    chosen = choose_tiers(filled, patterns)
    cues = [
        Cue(text, start, end, tier.speaker or (tier.name if len(chosen) > 1 else ""))
        for tier in chosen
        for start, end, text in utterances(tier)
    ]
    names, taken = [tier.name for tier in filled], [tier.name for tier in chosen]
    choice = f"{form}, the tier{'s' * (len(taken) > 1)} {listed(taken)}"
    if others := [name for name in names if name not in taken]:
        choice += f", and not {listed(others)} (corpus.tiers chooses others)"
    pairs = [] if patterns else [pair for pair in combinations(chosen, 2) if _are_parallel(*pair)]
    return TimedText(choice, cues, tiers=names, rivals=[tier.name for pair in pairs for tier in pair])


def choose_tiers(tiers: Sequence[Tier], patterns: Sequence[str]) -> list[Tier]:
    filled = [tier for tier in tiers if tier.intervals]
    if patterns:
        return [t for t in filled if any(t.name == p or fnmatchcase(t.name.lower(), p.lower()) for p in patterns)]
    likely = [tier for tier in filled if tier.spoken and not _is(_OTHER, tier)]
    likely = [tier for tier in likely if not any(_labels(tier, other) for other in likely if other is not tier)]
    words = {word for tier in likely if _is(_WORDS, tier) for word in _tokens(tier)}

    def rank(tier: Tier) -> tuple[bool, int, bool]:
        """Ids and dates come last. A tier of an unknown name beats one of words only if it has those words."""
        ids = all(" " not in text and re.search(r"\d", text) for _, _, text in tier.spoken)
        if _is(_WORDS, tier):
            return ids, 2, tier.dependent
        if _is(_TRANSCRIPT, tier) or re.fullmatch("t@.*" + "|t" * tier.dependent, tier.name):  # Toolbox's \t
            return ids, 0, tier.dependent
        tokens = _tokens(tier)
        return ids, 1 if 2 * sum(token in words for token in tokens) > len(tokens) else 3, tier.dependent

    ranks = list(map(rank, likely))
    return [tier for tier, own in zip(likely, ranks, strict=True) if own == min(ranks)]


def _is(pattern: re.Pattern[str], tier: Tier) -> bool:
    return pattern.search(re.sub(r"[\W\d_]+", " ", tier.name.partition("@")[0].lower())) is not None


def _tokens(tier: Tier) -> list[str]:
    return re.findall(r"\w+", " ".join(text for _, _, text in tier.spoken).lower())


def _seconds(tier: Tier) -> float:
    return sum(end - start for start, end, _ in tier.spoken)


def _overlap(one: Tier, other: Tier) -> float:
    """The seconds in which both have text."""
    times = sorted(edge for start, end, _ in one.spoken + other.spoken for edge in ((start, 1), (end, -1)))
    total, depth, last = 0.0, 0, 0.0
    for time, step in times:
        total, depth, last = total + (time - last) * (depth > 1), depth + step, time
    return total


def _labels(tier: Tier, speech: Tier) -> bool:
    """Whether the tier puts short labels, such as moods or topics, over nearly all the far longer text of another."""
    if _is(_WORDS, tier) or _is(_TRANSCRIPT, tier) or speech.dependent or any(" " in i[2] for i in tier.intervals):
        return False
    letters, more = (sum(len(text) for _, _, text in one.spoken) for one in (tier, speech))
    return (
        2 * letters < more
        and len(_tokens(speech)) > 2 * len(tier.spoken)
        and _overlap(tier, speech) > 0.8 * _seconds(speech)
    )


def _are_parallel(one: Tier, other: Tier) -> bool:
    """Whether two tiers annotate the same speech. Two people neither speak all at once nor share their boundaries."""
    if one.speaker and other.speaker and one.speaker != other.speaker:
        return False
    spans, others = ({interval[:2] for interval in tier.spoken} for tier in (one, other))
    shared = len(spans & others) >= 0.8 * min(len(spans), len(others))
    return shared or _overlap(one, other) > 0.9 * max(_seconds(one), _seconds(other))


def utterances(tier: Tier) -> list[Interval]:
    """The tier's intervals; in a tier of words, joined from pause to pause."""
    spoken = tier.spoken
    single = len(spoken) > 2 and not any(" " in text for _, _, text in spoken)
    if not (_is(_WORDS, tier) or (single and median(end - start for start, end, _ in spoken) < _WORD_SECONDS)):
        return spoken
    joined: list[Interval] = []
    for start, end, text in spoken:
        if joined and start - joined[-1][1] < _PAUSE and end - joined[-1][0] <= _LONGEST:
            joined[-1] = (joined[-1][0], end, f"{joined[-1][2]} {text}")
        else:
            joined.append((start, end, text))
    return joined


def listed(names: Iterable[str]) -> str:
    return ", ".join(" ".join(name.split())[:40] for name in sorted(set(names))[:12]) or "none"
