"""A grammar's rules as they were written."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from kws.errors import KwsError


class Position(NamedTuple):
    path: Path
    text: str
    offset: int

    def error(self, message: str) -> KwsError:
        line, column = self.text.count("\n", 0, self.offset) + 1, self.offset - self.text.rfind("\n", 0, self.offset)
        return KwsError(f"{self.path}, line {line}, column {column}: {message}")


def brief(text: str) -> str:
    """A user's text, short enough for a message and on one line."""
    return "".join(c if c.isprintable() else " " for c in text[:40]) + "..." * (len(text) > 40)


@dataclass(eq=False, slots=True)
class Token:
    text: str
    place: Position


@dataclass(eq=False, slots=True)
class RuleReference:
    name: str
    place: Position
    rule: "Rule | None" = None  # filled in once all rules and imports are known


@dataclass(eq=False, slots=True)
class Series:
    items: list["Expansion"]  # none: <NULL>


@dataclass(eq=False, slots=True)
class Alternatives:
    options: list[tuple[float, "Expansion"]]  # each with its log-probability. None: <VOID>


@dataclass(eq=False, slots=True)
class Repeat:
    item: "Expansion"  # once or more


@dataclass(eq=False, slots=True)
class Tagged:
    item: "Expansion"
    tag: str


Expansion = Token | RuleReference | Series | Alternatives | Repeat | Tagged


def optional(item: Expansion) -> Alternatives:
    """Neither saying the item nor leaving it out costs anything."""
    return Alternatives([(0.0, item), (0.0, Series([]))])


@dataclass(eq=False, slots=True)
class Rule:
    name: str
    public: bool
    expansion: Expansion
    place: Position
    references: list[RuleReference]
    tokens: int  # of its own, counting <NULL> and <VOID>
