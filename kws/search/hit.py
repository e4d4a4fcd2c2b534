"""What a search returns."""

from dataclasses import dataclass, field

from kws.text.keywords import Keyword


@dataclass(frozen=True)
class Hit:
    """One place where a keyword may have been spoken. Times are seconds from the start of the recording."""

    keyword: str  # as the user wrote it; from a grammar, the words that were spoken
    file: str  # the recording's name: no folder or extension, unless another recording has the same name
    channel: int  # counted from 1
    start: float
    end: float
    score: float  # in [0, 1]; no rejected hit outscores an accepted one
    decision: bool
    context: str  # the words that were heard at the hit and around it
    path: str = ""  # where the recording lay when it was indexed
    rule: str = ""  # from a grammar: the name of the public rule that matched
    tags: tuple[str, ...] = ()  # from a grammar: the tags along the match, in order
    heard: str = ""  # the words of the context that lie at the hit, which a hit by sound spells otherwise
    _lead: int = field(default=0, repr=False, compare=False)  # where in the context they begin


def sides(hit: Hit) -> tuple[str, str, str]:
    """The context before the hit, at it and after it."""
    return hit.context[: hit._lead], hit.heard, hit.context[hit._lead + len(hit.heard) :]


@dataclass(frozen=True)
class Result:
    """All that a search found for one keyword, accepted or not, in order of file, channel and time.

    A grammar gives one result for each public rule. Its keyword has the rule's name as id and ``<name>`` as text, and
    its hits differ in their ``keyword``.
    """

    keyword: Keyword
    hits: tuple[Hit, ...]
    seconds: float = 0.0  # spent searching
    oov_count: int | None = None  # words outside the vocabulary; None if the decoder has none
    readings: tuple[str, ...] = ()  # what was searched for
    nearest: tuple[str, ...] = ()  # where nothing was accepted: the closest things that were heard
