"""All that a search needs to know about a decoder. An index keeps a copy, and so needs no decoder to be searched."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from kws.decode.settings import DecodeSettings
from kws.errors import KwsError
from kws.phones.pronouncer import Pronouncer
from kws.text.alphabet import Alphabet
from kws.text.rules import TextRules

GRAPHEME = "grapheme"  # the system that every decoder has: letters under no language model


@dataclass(frozen=True)
class System:
    """A set of units over the network's output."""

    kind: str  # GRAPHEME, or a kind of UnitSettings
    fingerprint: str  # of its graph
    spellings: list[str]  # by unit; a word's last letter is followed by a space
    used: int = 0  # distinct units in the training text
    average_length: float = 0.0  # letters per unit of that text


@dataclass(frozen=True)
class Profile:
    network: str  # the fingerprint of the network's file; empty where there is no network
    letters: str
    frame_seconds: float
    language: str
    systems: dict[str, System] = field(default_factory=dict)  # those with a language model
    vocabulary: list[str] = field(default_factory=list)  # the words of their text, as the network spells them
    tuning: dict[str, Any] = field(default_factory=dict)  # see kws.search.tuned; empty for the defaults
    decode: DecodeSettings = field(default_factory=DecodeSettings)  # under which it was tuned
    pronouncer: Pronouncer | None = None  # if the network's letters stand for phones
    whisper: str = ""  # the Whisper model that is run beside the network, if dev showed that it helps

    @classmethod
    def without_network(cls, language: str) -> "Profile":
        return cls("", "", 0.0, language)

    @cached_property
    def alphabet(self) -> Alphabet:
        return Alphabet(self.letters)

    @cached_property
    def rules(self) -> TextRules:
        return TextRules(self.language)

    @cached_property
    def all_systems(self) -> dict[str, System]:
        own = {GRAPHEME: System(GRAPHEME, GRAPHEME, ["", " ", *self.letters])} if self.network else {}
        return own | self.systems

    def spell(self, normalised: str) -> str:
        """The text in the network's letters, as far as that is sound. A second pass changes nothing."""
        if self.pronouncer:
            return self.pronouncer.spell(normalised)
        return " ".join(self.alphabet.fit(normalised).split())

    def spellings(self, normalised: str) -> list[str]:
        """Every way to spell the text, the usual one first."""
        return self.pronouncer.spellings(normalised) if self.pronouncer else [self.spell(normalised)]

    def plain(self, normalised: str) -> str:
        """The text as a flawless transcript would have it."""
        return normalised if self.pronouncer else self.spell(normalised)

    def write(self, spelled: str) -> str:
        """What the network spelled, as words for people to read."""
        return self.pronouncer.write(spelled) if self.pronouncer else spelled

    def missing(self, spelled: str) -> list[str]:
        """The names of what the network cannot emit."""
        lacking = self.alphabet.missing(spelled)
        if lacking and self.pronouncer:
            return list(self.pronouncer.unpronounced(spelled)) or self.pronouncer.names(lacking)
        return list(lacking)

    def knowing(self, sentences: Iterable[str]) -> "Profile":
        """The profile that writes the words of these normalised sentences as they do."""
        return replace(self, pronouncer=self.pronouncer.knowing(sentences)) if self.pronouncer else self

    def save_files(self, folder: Path) -> None:
        """Write what ``to_json`` only names into the folder of its manifest."""
        if self.pronouncer:
            self.pronouncer.save(folder)

    def to_json(self) -> dict[str, Any]:
        plain = {name: getattr(self, name) for name in self.__dataclass_fields__ if name != "pronouncer"}
        systems = {name: vars(system) for name, system in self.systems.items()}
        pronouncer = {"pronouncer": self.pronouncer.fingerprint} if self.pronouncer else {}
        return plain | {"systems": systems, "decode": vars(self.decode)} | pronouncer

    @classmethod
    def from_json(cls, plain: Mapping[str, Any], path: Path) -> "Profile":
        try:
            systems = {name: System(**system) for name, system in plain["systems"].items()}
            named = plain.get("pronouncer")
            if not all(system.fingerprint.isalnum() for system in systems.values()) or (named and not named.isalnum()):
                raise ValueError("a fingerprint is no file name")
            pronouncer = Pronouncer.load(path.parent, named) if named else None
            decode = DecodeSettings(**plain.get("decode", {}))
            return cls(**{**plain, "systems": systems, "decode": decode, "pronouncer": pronouncer})
        except (LookupError, TypeError, AttributeError, ValueError) as error:
            raise KwsError(f"{path}: is damaged ({error}); copy or make it again") from error
