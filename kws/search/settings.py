"""How hits are found, scored and decided. ``kws train`` stores its choice of these in the decoder."""

from dataclasses import dataclass, field

from kws.errors import KwsError

COMBINATIONS = ("learned", "average", "sum", "mnz")
BURSTS = ("off", "word", "stem", "network")


@dataclass
class BurstSettings:
    """Word bursts. What is None is tuned on dev."""

    form: str | None = None  # one of BURSTS
    window: float | None = None  # seconds on either side of a hit
    stop: float | None = None  # the share of the vocabulary, most frequent first, that is left alone
    penalty: float | None = None  # multiplies the score of a hit that is in no burst

    def __post_init__(self) -> None:
        if self.form not in (None, *BURSTS):
            raise KwsError(f"search.burst.form is {self.form!r}; choose from {', '.join(BURSTS)}")
        shares = (0 <= share <= 1 for share in (self.stop, self.penalty) if share is not None)
        if not (all(shares) and (self.window is None or 0 < self.window <= 3600)):
            raise KwsError("search.burst: keep stop and penalty within 0 to 1, and window above 0 and up to 3600")


@dataclass
class SearchSettings:
    systems: list[str] | None = None  # which of the index's systems to use; by default all
    combination: str = "learned"  # one of COMBINATIONS
    weights: dict[str, float] = field(default_factory=dict)  # by system, for "sum" and "mnz"; 1 where not given
    near_matches: int = 100  # places rescored per keyword at first; grows with the fourth root of the hours
    proxies: int = 0  # similar-sounding known words that a word system tries for an unknown keyword
    second_pass: float = 0.0  # the weight, up to 1, of decoding each candidate again with its keyword as a grammar
    second_look: bool = False  # whether Whisper hears doubtful candidates again, which needs the recordings
    burst: BurstSettings = field(default_factory=BurstSettings)
    sum_to_one: bool = False  # normalise each keyword's scores before the threshold
    evidence: float | None = None  # the least score of a keyword's best hit; tuned on dev
    lag: float = 0.0  # the more, the less a keyword's hit is accepted if it lies far behind its best
    sure: float = 0.85  # a score from which a hit is accepted whatever its keyword's threshold
    shortest: float = 1800.0  # seconds; the threshold for a best hit treats less audio as this much
    evaluation: bool = False  # decide by the threshold alone, ignoring evidence, sure and shortest
    least: float | None = None  # accept exactly the hits that are at least this likely, in place of all those rules

    def __post_init__(self) -> None:
        if self.combination not in COMBINATIONS:
            raise KwsError(f"search.combination is {self.combination!r}; choose from {', '.join(COMBINATIONS)}")
        for name in ("evidence", "sure", "least"):
            if (score := getattr(self, name)) is not None and not 0 < score <= 1:
                raise KwsError(f"search.{name} is {score}; keep it above 0 and up to 1")
        if min(self.near_matches, self.proxies, self.shortest, self.lag, *self.weights.values()) < 0:
            raise KwsError("search.near_matches, proxies, shortest, lag and weights cannot be negative")
        if not 0 <= self.second_pass <= 1:
            raise KwsError(f"search.second_pass is {self.second_pass}; keep it within 0 to 1")
        if self.systems is not None and not self.systems:
            raise KwsError("search.systems is empty; name at least one, such as [grapheme]")


@dataclass
class TuneSettings:
    keywords: int = 1200  # drawn from the dev transcripts
    unspoken: float = 0.025  # the share of keywords nobody said that may get a hit in half an hour of audio
