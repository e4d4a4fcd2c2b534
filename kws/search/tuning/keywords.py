"""Keywords drawn from dev speech, with their candidates marked right or wrong.

Each keyword serves twice: as it is, and with the speech that holds it hidden. The second stands for a word that
nobody said, which ATWV ignores and users do not. Beginnings of words, and phrases with one word changed, teach that a
part of a word or keyword is no hit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kws.index.snapshot import Snapshot
from kws.progress import Progress
from kws.score.utterances import Reference, Spoken
from kws.search.candidates import Candidates, Finder
from kws.search.sources.acceptor import delimited
from kws.search.sources.aligning import Fit
from kws.search.tuning.drawing import draw_keywords
from kws.text.rules import is_unspaced

FOLDS = 4
UNSPOKEN_WEIGHT = 0.5  # users' keywords that were never spoken, for each one that was
_MOST_HIDDEN = 0.3  # of the utterances
_COMMON = 5000  # words from which unspoken ones are drawn. The long tail of a large text is far too easy to reject


@dataclass(frozen=True)
class DevKeyword:
    text: str
    found: Candidates
    right: np.ndarray  # bool [candidates]
    spoken: int  # how often
    usual: bool  # a keyword such as users bring, and not a very short word or a part of one
    known: bool
    fold: int

    @property
    def weight(self) -> float:
        """Of each candidate in training. A frequent keyword counts for less, as it does in ATWV."""
        return self.spoken**-0.5 if self.spoken else UNSPOKEN_WEIGHT


class _Place(NamedTuple):
    file: str
    channel: int
    start: float
    end: float
    score: float


def transcripts(snapshot: Snapshot, utterances: Sequence[Spoken]) -> list[list[Spoken]]:
    """The utterance of each segment of each part, in an index that has one segment for each."""
    by_place = {(u.file, u.channel, u.start): u for u in utterances}
    return [
        [by_place[snapshot.names[r], c, s] for r, c, s in zip(shard.recording, shard.channel, shard.start, strict=True)]
        for shard in (part.shard for part in snapshot.parts)
    ]


def draw_examples(snapshot: Snapshot, find: Finder, utterances: Sequence[Spoken], count: int) -> list[DevKeyword]:
    reference, said = Reference(utterances, snapshot.seconds), transcripts(snapshot, utterances)
    usual, short = draw_keywords((u.text for u in utterances), count)
    common = draw_keywords(snapshot.profile.vocabulary[:_COMMON], count)[0]
    absent = [word for word in common if not reference.count(word)]
    beginnings = [w[: -1 - i % 3].strip() for i, w in enumerate(usual[::2]) if len(w) > 5 and not is_unspaced(w[-1])]
    usual += [word for word in absent if " " not in word]
    phrases = [keyword.split() for keyword in usual if " " in keyword]
    mismatched = [f"{one[0]} {other[-1]}" for one, other in pairwise(phrases)]
    keywords = list(dict.fromkeys([*usual, *short, *beginnings, *mismatched]))
    progress, examples = Progress("Tuning the search", len(keywords)), []
    for number, keyword in enumerate(keywords):
        progress.advance()
        if snapshot.profile.alphabet.missing(keyword):
            continue
        found, spoken = find([keyword]), reference.count(keyword)
        within = [said[part][segment] for part, segment in zip(found.part, found.segment, strict=True)]
        right = np.array(reference.judge(keyword, _places(snapshot, found, within)), bool)
        examples.append(
            DevKeyword(keyword, found, right, spoken, number < len(usual), find.knows(keyword), number % FOLDS)
        )
        if spoken and (hidden := _hidden(keyword, utterances)):
            rest = ~right & np.array([u not in hidden for u in within], bool)
            word = examples[-1].usual and " " not in keyword
            examples.append(replace(examples[-1], found=found[rest], right=right[rest], spoken=0, usual=word))
    return examples


def _hidden(keyword: str, utterances: Sequence[Spoken]) -> set[Spoken]:
    """What to hide so that a keyword is unspoken; nothing if that is too much.

    Whole recordings go where there are enough, since one that has a word tends to have its other forms too.
    """
    target = delimited(keyword)
    hidden = {u for u in utterances if target in f" {u.text} "}
    if len({u.file for u in utterances}) > 1 / _MOST_HIDDEN:
        files = {u.file for u in hidden}
        hidden = {u for u in utterances if u.file in files}
    return hidden if len(hidden) <= _MOST_HIDDEN * len(utterances) else set()


def _places(snapshot: Snapshot, found: Candidates, within: Sequence[Spoken]) -> list[_Place]:
    firsts = [snapshot.parts[part].shard.first[s] for part, s in zip(found.part, found.segment, strict=True)]
    times = (found.fit[:, [Fit.START, Fit.END]] - np.array(firsts)[:, None] - 1) * snapshot.profile.frame_seconds
    rows = zip(within, times.tolist(), found.fit[:, Fit.COST].tolist(), strict=True)
    return [_Place(u.file, u.channel, u.start + start, u.start + end, -cost) for u, (start, end), cost in rows]
