"""Keywords drawn from dev speech, with their candidates marked right or wrong.

Each keyword serves twice: as it is, and with the speech that holds it hidden. The second stands for a word that
nobody said, which ATWV ignores and users do not. Beginnings of words teach that a part of a word is no hit, and
decoys that a phrase with a word left out or replaced is none.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kws.index.moments import from_moments
from kws.progress import Progress
from kws.score.utterances import Reference, Spoken
from kws.search.candidates import Candidates, best_of_overlapping
from kws.search.searcher import Searcher
from kws.search.sources.acceptor import delimited
from kws.search.tuning.drawing import draw_keywords, draw_phrases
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
    kind: str  # "usual", such as users bring; "decoy"; or "other", such as a very short word or a part of one
    known: bool
    fold: int
    hidden: bool = False  # it was spoken, but that speech is left out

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


def draw_dev_keywords(
    searcher: Searcher, utterances: Sequence[Spoken], count: int, others: Sequence[str] = ()
) -> list[DevKeyword]:
    """``others`` are texts of the language from which unspoken keywords come; by default the decoder's commonest."""
    snapshot, texts = searcher.snapshot, [u.text for u in utterances]
    reference = Reference(utterances, snapshot.seconds)
    usual, short = draw_keywords(texts, count)
    beginnings = [w[: -1 - i % 3].strip() for i, w in enumerate(usual[::2]) if len(w) > 5 and not is_unspaced(w[-1])]
    common = draw_keywords(others or snapshot.profile.vocabulary[:_COMMON], count)[0]
    usual += [word for word in common if " " not in word and not reference.count(word)]
    phrases, decoys = draw_phrases(texts, count // 4)
    kinds = dict.fromkeys([*short, *beginnings, *phrases], "other") | dict.fromkeys(decoys, "decoy")
    kinds |= dict.fromkeys(usual, "usual")
    progress, drawn = Progress("Tuning the search", len(kinds)), []
    for number, (keyword, kind) in enumerate(kinds.items()):
        progress.advance()
        if not any(source.spell(keyword) for source in searcher.sources):
            continue
        found, spoken = searcher.find([keyword]), reference.count(keyword)
        found = found[best_of_overlapping(found, searcher.ranking.score(found))] if len(found) else found
        places = _places(searcher, found)
        right = np.array(reference.judge(keyword, places), bool)
        known = searcher.vocabulary.knows(snapshot.profile.spell(keyword) or keyword)
        drawn.append(DevKeyword(keyword, found, right, spoken, kind, known, number % FOLDS))
        if spoken and (hidden := _hidden(keyword, utterances)):
            rest = ~right & np.array([not _lies_in(place, hidden) for place in places], bool)
            kind = kind if " " not in keyword else "other"
            drawn.append(replace(drawn[-1], found=found[rest], right=right[rest], spoken=0, kind=kind, hidden=True))
    return drawn


def _hidden(keyword: str, utterances: Sequence[Spoken]) -> dict[str, list[Spoken]]:
    """What to hide so that a keyword is unspoken, by recording; nothing if that is too much.

    Whole recordings go where there are enough, since one that has a word tends to have its other forms too.
    """
    target, hidden = delimited(keyword), dict[str, list[Spoken]]()
    holding = [u for u in utterances if target in f" {u.text} "]
    if whole := len({u.file for u in utterances}) > 1 / _MOST_HIDDEN:
        files = {u.file for u in holding}
        holding = [u for u in utterances if u.file in files]
    for u in holding if len(holding) <= _MOST_HIDDEN * len(utterances) else ():
        hidden[u.file] = [] if whole else [*hidden.get(u.file, ()), u]
    return hidden


def _lies_in(place: _Place, hidden: dict[str, list[Spoken]]) -> bool:
    """An empty list stands for the whole recording."""
    own = hidden.get(place.file)
    return own == [] or any(u.channel == place.channel and u.start <= place.start < u.end for u in own or ())


def _places(searcher: Searcher, found: Candidates) -> list[_Place]:
    """With the scores by which they claim the occurrences."""
    (number, _), (channel, _), (start, end) = (column.T.tolist() for column in from_moments(found.spans))
    files = map(searcher.snapshot.names.__getitem__, number)
    return [*map(_Place, files, channel, start, end, searcher.ranking.score(found).tolist())]
