"""What scoring a kwslist gives."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from kws.score.nist import Candidate
from kws.score.occurrences import Occurrence, Speakers
from kws.score.outcome import BETA, KeywordOutcome


@dataclass(frozen=True)
class KeywordScore:
    """A keyword that the reference lacks is not scored, and has no figures."""

    text: str
    scored: bool = False
    n_targets: int | None = None
    n_correct: int | None = None
    n_false_alarm: int | None = None
    n_miss: int | None = None
    twv: float | None = None
    otwv: float | None = None
    stwv: float | None = None


@dataclass(frozen=True)
class Summary:
    """Totals and means over a set of scored keywords."""

    n_keywords_scored: int
    n_targets: int
    n_detections: int
    n_correct: int
    n_false_alarm: int
    n_miss: int
    n_correct_reject: int
    p_fa: float
    p_miss: float
    atwv: float
    mtwv: float
    mtwv_threshold: float | None  # None without detections
    otwv: float
    stwv: float


@dataclass(frozen=True)
class Judged:
    """All that is known of a keyword that was spoken."""

    text: str
    outcome: KeywordOutcome
    attributes: Mapping[str, str]  # the kwlist's; if it has no "OOV", that comes from the kwslist's oov_count
    targets: list[Occurrence]
    candidates: list[Candidate]
    pairs: dict[int, Occurrence]  # by the candidate's number


@dataclass(frozen=True)
class Report:
    total_duration: float
    n_trials: int
    overall: Summary
    keywords: dict[str, KeywordScore]  # by id
    attributes: dict[str, dict[str, Summary]]  # by the attribute's name, then its value
    judged: dict[str, Judged] = field(repr=False, compare=False)  # the scored keywords, by id
    reference: Speakers = field(repr=False, compare=False)

    def to_json(self) -> dict[str, Any]:
        """Plain values for ``json.dumps``, unrounded."""
        return {
            "total_duration": self.total_duration,
            "n_trials": self.n_trials,
            "beta": BETA,
            **asdict(self.overall),
            "keywords": {name: dict(vars(keyword)) for name, keyword in self.keywords.items()},
            "attributes": {
                name: {value: dict(vars(summary)) for value, summary in groups.items()}
                for name, groups in self.attributes.items()
            },
        }

    def analyse(self) -> dict[str, Any]:
        """The curves and breakdowns; see ``kws.score.analysis``."""
        from kws.score.analysis import Scored, analyse  # plain scoring starts faster without NumPy

        return analyse({name: Scored(j.text, j.outcome, j.attributes) for name, j in self.judged.items()})

    @property
    def values(self) -> dict[str, float]:
        """The term-weighted value of each scored keyword, by id."""
        return {name: keyword.outcome.twv for name, keyword in self.judged.items()}
