"""Reading a grammar: JSGF, a list of phrases or OpenFst text."""

import codecs
import logging
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from kws.errors import KwsError
from kws.graph.grammar.expansion import expand
from kws.graph.grammar.grammar import Grammar
from kws.graph.grammar.jsgf import JsgfFile, parse_jsgf
from kws.graph.grammar.network import WordNetwork
from kws.graph.grammar.openfst import add_openfst, is_openfst
from kws.graph.grammar.syntax import Rule, RuleReference, brief
from kws.graph.grammar.weights import Weights, load_weights
from kws.text.files import decode, read_bytes
from kws.text.keywords import read_keywords
from kws.text.language import split_code
from kws.text.rules import TextRules
from kws.text.workbooks import WORKBOOK_SUFFIXES

log = logging.getLogger(__name__)

MAX_BYTES = 16 << 20
MAX_FILES = 100  # that a grammar imports, directly or not
SHIPPED = Path(__file__).with_name("english")

_JSGF_SUFFIXES = (".gram", ".jsgf", ".jsg")
_JSGF = re.compile(
    r"^[ \t]*+(#JSGF|grammar [\w.]++;|(public[ \t]*+)?<[^<>\n]++>[ \t]*+=)", re.IGNORECASE | re.MULTILINE
)
_PACKAGE = re.compile(r"[\w-]+(\.[\w-]+)*")
_OPENFST_MAGIC = b"\xd6\xfd\xb2\x7e"


def locate(name: Path | str) -> Path:
    """The file of this name, else the shipped grammar that it names, such as ``phone`` or ``phone.gram``."""
    path, shipped = Path(name), {file.stem: file for file in sorted(SHIPPED.glob("*.gram"))}
    if path.exists() and not path.is_dir():
        return path
    if found := shipped.get(str(name).removesuffix(".gram")):
        return found
    raise KwsError(f"{name}: there is no such grammar; give a file, or one of {', '.join(shipped)}")


def open_grammar(name: Path | str, rules: TextRules, encoding: str | None = None) -> tuple[Grammar, Weights]:
    """A grammar by its path or name, with the weights that were learned for it, or the defaults."""
    path = locate(name)
    if path.parent == SHIPPED and split_code(rules.language)[0] not in ("en", "und"):
        log.warning("The shipped grammar %s is English, and the decoder's language is %s", name, rules.language)
    grammar = read_grammar(path, rules, encoding)
    return grammar, load_weights(grammar, path)


def read_grammar(path: Path, rules: TextRules, encoding: str | None = None) -> Grammar:
    """The format shows in the name or the content. Words are normalised by ``rules``, and numerals spelled out."""
    text = "" if path.suffix.lower() in WORKBOOK_SUFFIXES else _read(path, encoding, rules.language)
    name, network = path.name.partition(".")[0] or "grammar", WordNetwork(path, rules)
    if path.suffix.lower() in _JSGF_SUFFIXES or _JSGF.search(text):
        document = _Library(encoding, rules.language).resolved(path, text)
        if not (public := [rule for rule in document.rules.values() if rule.public]):
            raise KwsError(f"{path}: has no public rule; write public before each rule that is to be found")
        expand(public, network)
    elif {".fst", ".fsa", ".att"}.intersection(map(str.lower, path.suffixes)) or is_openfst(text):
        add_openfst(text, path, name, lambda: _symbols(path, name, encoding, rules.language), network)
    elif path.is_file() and (path.suffix.lower() in (".csv", ".tsv", ".xml", *WORKBOOK_SUFFIXES) or "\t" in text):
        _add_phrases([k.text for k in read_keywords(path, encoding, rules.language).keywords], path, name, network)
    else:
        _add_phrases(text.split("\n"), path, name, network)
    return network.grammar(name)


def phrase_grammar(phrases: Sequence[str], name: str, rules: TextRules) -> Grammar:
    """The grammar of one rule, in which all these phrases are equally likely."""
    network = WordNetwork(Path(name), rules)
    _add_phrases(phrases, Path(name), name, network)
    return network.grammar(name)


def _add_phrases(phrases: Sequence[str], path: Path, name: str, network: WordNetwork) -> None:
    distinct = list(dict.fromkeys(filter(None, map(str.strip, phrases))))
    network.spend(4 * len(distinct))
    network.end(goal := network.state(), name)
    complaints = [said for text in distinct if (said := network.say(0, goal, text, -math.log(len(distinct))))]
    if complaints and len(complaints) < len(distinct):
        log.warning("%s: left out %d of %d phrases: %s", path, len(complaints), len(distinct), complaints[0])


def _read(path: Path, encoding: str | None, language: str) -> str:
    """A JSGF header's encoding counts only if the file is not UTF-8, since editors save without looking at it."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(_OPENFST_MAGIC):
        raise KwsError(f"{path}: is a binary FST; write it as text with fstprint --isymbols=... --osymbols=...")
    header = re.match(rb"#JSGF[ \t]+\S+[ \t]+([\w-]+)", data[:200])
    if header and not encoding and data.decode("utf-8", "ignore").encode() != data:
        with suppress(LookupError):
            stated = codecs.lookup(header[1].decode()).name
            encoding = None if stated.startswith(("utf", "ascii")) else stated
    return decode(data, path, encoding, language)


def _symbols(path: Path, name: str, encoding: str | None, language: str) -> dict[str, str]:
    """The symbol table beside an FST, by number."""
    table = next((p for p in map(path.with_name, (f"{name}.syms", "words.txt")) if p.is_file() and p != path), None)
    rows = map(str.split, _read(table, encoding, language).split("\n") if table else ())
    return {row[1]: row[0] for row in rows if len(row) == 2}


class _Library:
    """The files of one grammar."""

    def __init__(self, encoding: str | None, language: str) -> None:
        self._encoding, self._language = encoding, language
        self._documents: dict[Path, JsgfFile] = {}

    def resolved(self, path: Path, text: str) -> JsgfFile:
        """Parse a file, and point each reference at a rule of its own or an imported one."""
        document = self._documents[path.resolve()] = parse_jsgf(text, path)
        visible: dict[str, Rule | None] = {}  # None: two imports offer the name
        for wanted in {reference.name: reference for reference in document.imports}.values():
            for rule in self._offered(wanted):
                for name in _names(wanted.name.rpartition(".")[0], rule):
                    visible[name] = rule if visible.get(name, rule) is rule else None
        visible |= {name: rule for rule in document.rules.values() for name in _names(document.name, rule)}
        for reference in (reference for rule in document.rules.values() for reference in rule.references):
            if reference.name not in visible and self._find(reference.name.rpartition(".")[0], path):
                visible[reference.name] = self._offered(reference)[0]  # a fully qualified name needs no import
            reference.rule = visible.get(reference.name)
            if reference.rule is None:
                problem = "is not defined; define or import it"
                if reference.name in visible:
                    problem = "is imported twice; put its grammar's name and a dot before it"
                raise reference.place.error(f"the rule <{brief(reference.name)}> {problem}")
        return document

    def _offered(self, wanted: RuleReference) -> list[Rule]:
        package, _, only = wanted.name.rpartition(".")
        rules = self._imported(package, wanted).rules.values()
        if not (offered := [rule for rule in rules if rule.public and only in ("*", rule.name)]):
            raise wanted.place.error(f"{brief(package)} has no public rule <{brief(only)}>; check the name")
        return offered

    @staticmethod
    def _find(package: str, importer: Path) -> Path | None:
        """``a.b`` is ``a/b.gram`` or ``b.gram`` beside the importing file, else the shipped grammar ``b``."""
        if not _PACKAGE.fullmatch(package) or len(package.encode()) > 200:
            return None
        parts = package.split(".")
        stems = importer.parent.joinpath(*parts), importer.parent / parts[-1], SHIPPED / parts[-1]
        paths = (stem.with_suffix(suffix) for stem in stems for suffix in _JSGF_SUFFIXES)
        return next((p for p in paths if p.is_file() and not p.samefile(importer)), None)

    def _imported(self, package: str, wanted: RuleReference) -> JsgfFile:
        if not _PACKAGE.fullmatch(package):
            raise wanted.place.error("this names no grammar; write import <grammar.rule>; or import <grammar.*>;")
        if (path := self._find(package, wanted.place.path)) is None:
            name = brief(package.rpartition(".")[2])
            raise wanted.place.error(f"there is no {name}.gram to import; put it beside this file")
        if path.resolve() in self._documents:
            return self._documents[path.resolve()]
        if len(self._documents) > MAX_FILES:
            raise wanted.place.error(f"the grammar imports over {MAX_FILES} files; join some of them")
        return self.resolved(path, _read(path, self._encoding, self._language))


def _names(package: str, rule: Rule) -> tuple[str, ...]:
    return rule.name, f"{package}.{rule.name}", f"{package.rpartition('.')[2]}.{rule.name}"
