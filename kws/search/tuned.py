"""What tuning on dev leaves in a decoder, and what stands in for it in a decoder that was never tuned."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from kws.decode.profile import GRAPHEME, Profile
from kws.errors import KwsError
from kws.index.catalogue import NETWORK
from kws.search.settings import BurstSettings, SearchSettings
from kws.storage import read_json

DEFAULTS = Path(__file__).with_name("defaults.json")
_UNTUNED_SYSTEMS = {"{}": 1.0}  # weights, which the systems share
_LAG = 1.3  # the root of a difference in cost, over that of the difference in log-odds that goes with it
_UNTUNED_BURST = {"window": 10.0, "stop": 0.01, "penalty": 1.0}  # the window that Chiu and Rudnicky advise


def ranker_key(systems: Iterable[str]) -> str:
    return ",".join(sorted(systems))


def _local(plain: Mapping[str, Any]) -> dict[str, Any]:
    """A ranker of format 1 also weighed how far a candidate lay behind the keyword's best. Now the decision does."""
    rankers, lag = {}, 0.0
    for key, ranker in plain["rankers"].items():
        rankers[key] = {name: weight for name, weight in ranker.items() if not name.endswith("behind the best")}
        lag = max(0.0, _LAG * (sum(rankers[key].values()) - sum(ranker.values())))
    return {**plain, "rankers": rankers, "settings": {"lag": round(lag, 2), **plain["settings"]}}


@dataclass(frozen=True)
class Tuned:
    settings: SearchSettings
    rankers: dict[str, dict[str, float]]  # by ranker_key; there is always one for the grapheme system alone
    confusions: dict[str, int] = field(default_factory=dict)  # see count_confusions
    morphs: dict[str, int] = field(default_factory=dict)  # see count_morphs
    bursts: dict[str, dict[str, float]] = field(default_factory=dict)  # by form: its window, stop and penalty
    calibrations: dict[str, dict[str, float]] = field(default_factory=dict)  # by calibration_key
    evidences: dict[str, float] = field(default_factory=dict)  # by ``Ranking.kind``, if the settings name none

    @property
    def burst(self) -> BurstSettings:
        """The settings of bursts, with nothing left open."""
        given: dict[str, Any] = {key: value for key, value in vars(self.settings.burst).items() if value is not None}
        form = given.setdefault("form", "off")
        return BurstSettings(**{**self.bursts.get(form, _UNTUNED_BURST), **given})

    def calibration_key(self, systems: Iterable[str]) -> str:
        """A calibration holds only for scores that are made in the same way."""
        return f"{self.settings.combination} {ranker_key(systems)} {self.burst.form}"

    @classmethod
    def of(cls, profile: Profile) -> "Tuned":
        """The profile's tuning, with the shipped rankers for what that lacks."""
        default = cls.default(profile)
        own = cls.from_json(profile.tuning) if profile.tuning else default
        return replace(own, rankers=default.rankers | own.rankers, evidences=own.evidences or default.evidences)

    @classmethod
    def default(cls, profile: Profile) -> "Tuned":
        """What ``scripts/fit-ranker`` wrote. Without dev speech, each unit system adds a little to the alignment."""
        shipped, share = cls.from_json(read_json(DEFAULTS)), 1 / max(len(profile.systems), 1)
        added = {feature.format(name): share * w for name in profile.systems for feature, w in _UNTUNED_SYSTEMS.items()}
        rankers = shipped.rankers | {ranker_key([GRAPHEME, *profile.systems]): shipped.rankers[GRAPHEME] | added}
        return replace(shipped, rankers=rankers)

    @classmethod
    def untuned(cls, profile: Profile, settings: SearchSettings) -> "Tuned":
        """The defaults, under the user's settings."""
        default = cls.default(profile)
        return replace(default, settings=replace(settings, evidence=settings.evidence or default.evidences[NETWORK]))

    @classmethod
    def from_json(cls, plain: Mapping[str, Any]) -> "Tuned":
        try:
            burst = BurstSettings(**plain["settings"].get("burst", {}))
            plain = _local(plain)
            return cls(**{**plain, "settings": SearchSettings(**{**plain["settings"], "burst": burst})})
        except (LookupError, TypeError, AttributeError) as error:
            raise KwsError(f"the decoder's tuning is damaged ({error}); copy or train the decoder again") from error

    def to_json(self) -> dict[str, Any]:
        return asdict(self)
