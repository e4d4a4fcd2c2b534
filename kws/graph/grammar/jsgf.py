"""Parsing the Java Speech Grammar Format, version 1.0."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from kws.errors import KwsError
from kws.graph.grammar.syntax import (
    Alternatives,
    Expansion,
    Position,
    Repeat,
    Rule,
    RuleReference,
    Series,
    Tagged,
    Token,
    brief,
    optional,
)

MAX_NESTING = 100  # brackets within brackets
MAX_SYMBOLS = 1_000_000  # words, references and signs in a file

_SYMBOL = re.compile(  # atomic groups, since Python before 3.11.5 mismatches a possessive one
    r"""(?>(?:\s++|//[^\n]*+|/\*.*?\*/)*)
    (?: (?P<word>[^\s;=|*+<>()\[\]{}/"]++) | (?P<sign>[;=|*+()\[\]]) | <(?P<rule>[^<>\n;=|]*+)>
      | "(?P<quoted>(?>(?:[^"\\\n]|\\.)*))" | \{(?P<tag>(?>(?:[^}\\]|\\.)*))\}
      | /(?!\*)(?P<weight>[^/\n]*+)/
      | (?P<end>\Z) | (?P<stray>/\*|.) )""",
    re.VERBOSE | re.DOTALL,
)
_STRAY = {
    "/*": "this comment never ends; close it with */",
    '"': 'this quotation does not end on its line; close it with "',
    "{": "this tag never ends; close it with }",
    "<": "this rule name is not closed; write <name>",
    "/": "a slash begins a weight, as in /2/ yes | /1/ no; close it, or put the word in quotes",
}
_CLOSING = {"(": ")", "[": "]"}
_SPECIAL: dict[str, Callable[[], Expansion]] = {"NULL": lambda: Series([]), "VOID": lambda: Alternatives([])}


@dataclass
class JsgfFile:
    """One file."""

    name: str
    rules: dict[str, Rule] = field(default_factory=dict)
    imports: list[RuleReference] = field(default_factory=list)  # such as "english.digits.*"


def parse_jsgf(text: str, path: Path) -> JsgfFile:
    """The header and the grammar's name may be left out. References are not yet resolved."""
    return _Parser(text, path).document()


class _Parser:
    def __init__(self, text: str, path: Path) -> None:
        self._text, self._path = text, path
        self._symbols = enumerate(_SYMBOL.finditer(text))
        self._references: list[RuleReference] = []  # of the rule being read
        self._tokens = 0
        self._kind = self._value = ""
        self._place = Position(path, text, 0)
        self._advance()

    def _advance(self) -> tuple[str, Position]:
        """Move on, and return the symbol that was passed. A sign is its own kind."""
        passed = self._value, self._place
        count, match = next(self._symbols)
        group = match.lastgroup or ""
        self._value = match[group]
        self._kind = self._value if group == "sign" else group
        opener = group in ("rule", "quoted", "tag", "weight")
        self._place = Position(self._path, self._text, match.start(group) - opener)
        if group == "stray":
            raise self._place.error(_STRAY.get(self._value, f"this {self._value} closes nothing; remove it"))
        if count > MAX_SYMBOLS:
            raise self._place.error(f"the file has over {MAX_SYMBOLS:,} words and signs; split it")
        return passed

    def _unexpected(self, wanted: str) -> KwsError:
        shown = {"end": "the end of the file", "rule": "<{}>", "tag": "the tag {{{}}}", "weight": "the weight /{}/"}
        return self._place.error(f"expected {wanted}, found {shown.get(self._kind, '{!r}').format(brief(self._value))}")

    def _take(self, kind: str, wanted: str) -> tuple[str, Position]:
        if self._kind != kind:
            raise self._unexpected(wanted)
        return self._advance()

    def _keyword(self, word: str) -> bool:
        found = self._kind == "word" and self._value.lower() == word
        if found:
            self._advance()
        return found

    def document(self) -> JsgfFile:
        document = JsgfFile(self._path.stem)
        if self._keyword("#jsgf"):
            while self._kind == "word" and self._value.lower() not in ("grammar", "public", "import"):
                self._advance()
            self._take(";", "; after the header, as in #JSGF V1.0;")
        if self._keyword("grammar"):
            document.name, _ = self._take("word", "the grammar's name")
            self._take(";", "; after the grammar's name")
        while self._kind != "end":
            if self._keyword("import"):
                document.imports.append(RuleReference(*self._take("rule", "what to import, such as <digits.*>")))
                self._take(";", "; after the import")
                continue
            rule = self._rule()
            if rule.name in document.rules or rule.name in _SPECIAL:
                raise rule.place.error(f"<{brief(rule.name)}> is already defined; rename one, or join them with |")
            document.rules[rule.name] = rule
        return document

    def _rule(self) -> Rule:
        public = self._keyword("public")
        name, place = self._take("rule", "a rule such as public <name> = words;")
        if not name.strip():
            raise place.error("this rule has no name; write <name>")
        self._take("=", f"= after <{brief(name)}>")
        self._references, self._tokens = [], 0
        expansion = self._choice(0)
        if self._kind == "=" and self._references:
            raise self._references[-1].place.error(f"a rule begins here before <{brief(name)}> has ended; add a ;")
        self._take(";", f"; at the end of <{brief(name)}>")
        return Rule(name.strip(), public, expansion, place, self._references, self._tokens)

    def _choice(self, depth: int) -> Expansion:
        """Weights become probabilities. An alternative without one has the weight 1."""
        place, options = self._place, [(self._weight(), self._series(depth))]
        while self._kind == "|":
            self._advance()
            options.append((self._weight(), self._series(depth)))
        total = sum(weight for weight, _ in options)
        if not 0 < total < math.inf:
            raise place.error(f"these weights add up to {total:g}; give at least one that is above 0, and no huge one")
        if len(options) == 1:
            return options[0][1]
        return Alternatives([(math.log(weight) - math.log(total), item) for weight, item in options if weight])

    def _weight(self) -> float:
        if self._kind != "weight":
            return 1.0
        written, place = self._advance()
        if not re.fullmatch(r"\s*\+?(\d++\.?\d*+|\.\d++)([eE][-+]?\d++)?[fFdD]?\s*", written):
            raise place.error(f"the weight /{brief(written)}/ is not a number of 0 or more; write one such as /0.5/")
        return float(written.strip().rstrip("fFdD"))

    def _series(self, depth: int) -> Expansion:
        items = []
        while self._kind in ("word", "quoted", "rule", "(", "["):
            item = self._item(depth)
            while (kind := self._kind) in ("*", "+", "tag"):
                written, _ = self._advance()
                item = Tagged(item, _unescaped(written).strip()) if kind == "tag" else Repeat(item)
                item = optional(item) if kind == "*" else item
            items.append(item)
        if not items:
            raise self._unexpected("a word, a <rule> or a bracket")
        return items[0] if len(items) == 1 else Series(items)

    def _item(self, depth: int) -> Expansion:
        kind, (value, place) = self._kind, self._advance()
        if kind == "rule" and value not in _SPECIAL:
            self._references.append(RuleReference(value.strip(), place))
            return self._references[-1]
        if kind not in _CLOSING:
            self._tokens += 1
            if kind == "rule":
                return _SPECIAL[value]()
            return Token(_unescaped(value) if kind == "quoted" else value, place)
        if depth >= MAX_NESTING:
            raise place.error(f"brackets are nested over {MAX_NESTING} deep; move some into rules of their own")
        inner = self._choice(depth + 1)
        if self._kind in (";", "end"):
            raise place.error(f"this {kind} is never closed; add a {_CLOSING[kind]}")
        self._take(_CLOSING[kind], _CLOSING[kind])
        return optional(inner) if kind == "[" else inner


def _unescaped(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text, flags=re.DOTALL)
