"""Grammars against regular expressions and worked examples."""

import itertools
import math
import random
import re

import pytest
from mutation import fuzz

from kws.errors import KwsError
from kws.graph.grammar import network
from kws.graph.grammar.grammar import END
from kws.graph.grammar.reader import locate, open_grammar, read_grammar
from kws.graph.grammar.weights import DEFAULT_WEIGHTS, Weights, save_weights, weights_path
from kws.text.rules import TextRules

ENGLISH = TextRules("en")
COMMANDS = """#JSGF V1.0 UTF-8 en;
/** What the house
    understands. */
grammar home.commands;
import <number.unit>;
public <switch> = [please] turn (/3/ on {ON} | /1/ off {OFF}) the <room> light+ {light}; // ends here
public <call> = call <names>;
<names> = <name> [and <commands.names>];
<name> = "Mary Ann" {m\\}} | Zoë | <VOID> nobody | room <unit>;
<room> = kitchen | hall | <NULL>;
"""


@pytest.fixture
def read(tmp_path):
    def read(text, name="g.gram", encoding="utf-8", rules=ENGLISH):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_grammar(tmp_path / name, rules)

    return read


def meaning(grammar, text):
    return (arcs := grammar.parse(text.split())) and grammar.meaning(arcs)


def probability(grammar, text):
    arcs = list(grammar.parse(text.split()))
    return math.exp(grammar.score[[*arcs, grammar.ending[grammar.destination[arcs[-1]]]]].sum())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_every_part_of_jsgf(read, encoding):
    grammar = read(COMMANDS.replace("\n", "\r\n"), encoding=encoding)
    assert grammar.rules == ("switch", "call")
    assert meaning(grammar, "please turn off the hall light light") == ("switch", ("OFF", "light"))
    assert meaning(grammar, "call zoë and mary ann and room two") == ("call", ("m}", "2"))
    assert probability(grammar, "turn on the light") == pytest.approx(3 / 4 / 3)
    assert not any(meaning(grammar, text) for text in ("call nobody", "call zoë and", "turn on the hall", "hall"))


def test_the_header_names_a_legacy_encoding(read):
    assert read("#JSGF V1.0 ISO8859-2 cs;\npublic <a> = řeka;", encoding="iso8859-2").parse(["řeka"])


def drawn(rng, depth):
    """An expansion over a, b and c, and the same as a regular expression."""
    if not depth:
        return (letter := rng.choice("abc")), letter
    (left, one), (right, other) = drawn(rng, depth - 1), drawn(rng, rng.randrange(depth))
    forms = [("({} {})", "(?:{}{})"), ("({} | {})", "(?:{}|{})"), ("([{}] {})", "(?:(?:{})?{})")]
    forms += [("({}* {})", "(?:(?:{})*{})"), ("({} {}+ {{t}})", "(?:{}(?:{})+)")]
    written, pattern = rng.choice(forms)
    return written.format(left, right), pattern.format(one, other)


@pytest.mark.parametrize("seed", range(25))
def test_a_grammar_takes_what_its_regular_expression_does(read, seed):
    rng = random.Random(seed)
    (x, xs), (y, ys), (z, zs) = (drawn(rng, 2) for _ in range(3))
    grammar = read(f"public <s> = <odd> {z} | {y}; <odd> = {x} [<even>]; <even> = {y} <odd>;")
    pattern = re.compile(f"{xs}(?:{ys}{xs})*{zs}|{ys}")
    for text in ("".join(letters) for n in range(1, 7) for letters in itertools.product("abc", repeat=n)):
        assert bool(grammar.parse(text)) == bool(pattern.fullmatch(text)), text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("public <a> = x\n<b> = y;", "line 2, column 1: a rule begins here before <a> has ended"),
        ("public <a> = x\n   (y | z;", "line 2, column 4: this ( is never closed"),
        ("public <a> = x | ;", "line 1, column 18: expected a word"),
        ("public <a> = x <b>;", "line 1, column 16: the rule <b> is not defined"),
        ("public <a> = /-1/ x | /2/ y;", "line 1, column 14: the weight /-1/ is not"),
        ("public <a> = x; /* y", "line 1, column 17: this comment never ends"),
        ("public <a> = x , y;", "line 1, column 16: ',' has no letters"),
        ("public <a> = x;\n<a> = y;", "line 2, column 1: <a> is already defined"),
        ("public <a> = x <a> y | z;", "line 1, column 16: <a> refers to itself before its end"),
        ("public <a> = <b> x | z;\n<b> = <a>;", "line 2, column 7: <a> refers to itself before its end"),
        ("public <a> = (x <a>)+ | z;", "line 1, column 17: <a> refers to itself before its end"),
        ("import <nowhere.*>;", "line 1, column 8: there is no nowhere.gram"),
        ("public <a> = " + "(" * 500, "line 1, column 114: brackets are nested over 100 deep"),
        ("<a> = x;", "has no public rule"),
        ("public <a> = x <a>;", "allows no phrase"),
    ],
)
def test_an_error_names_its_place(read, text, message):
    with pytest.raises(KwsError, match=re.escape(message)):
        read(text)


@pytest.mark.parametrize("leaf", ["x", "<NULL>"])
def test_a_grammar_that_doubles_with_each_rule_is_refused(read, leaf):
    rules = "".join(f"<r{n}> = <r{n + 1}> <r{n + 1}>;\n" for n in range(60))
    with pytest.raises(KwsError, match="line 1, column 8: <all> is too large"):
        read(f"public <all> = <r0>;\n{rules}<r60> = {leaf};")


def test_optional_words_that_multiply_are_refused(read, monkeypatch):
    monkeypatch.setattr(network, "MAX_ARCS", 1000)
    with pytest.raises(KwsError, match="is too large"):
        read("public <a> = " + "[x] " * 100 + ";")


def test_rules_may_refer_to_rules_thousands_deep(read):
    chain = "".join(f"<r{n}> = x <r{n + 1}>;" for n in range(3000))
    assert read(f"public {chain} <r3000> = y;").parse(["x"] * 3000 + ["y"])


def test_imports_come_from_beside_the_file_and_may_be_mutual(read, tmp_path):
    (tmp_path / "places.gram").write_text("import <g.more>; public <city> = oslo [<more>] | rome;")
    grammar = read("import <travel.places.*>; public <trip> = to <city>; public <more> = and <places.city>;")
    assert meaning(grammar, "to oslo and oslo and rome") == ("trip", ())


def test_a_list_shares_its_first_words_and_spells_numerals(read):
    names = ["".join(letters) for letters in itertools.product("abcdefghij", repeat=4)]
    grammar = read("\n".join(f"Call {name}" for name in names) + "\n\nRoute 66\n", "My names.txt")
    assert grammar.word.count("call") == 1
    assert meaning(grammar, "route sixty six") == ("My names", ())
    assert probability(grammar, "call jade") == pytest.approx(1 / 10_001)
    assert read("name;phrase\n1;old town\n", "list.csv").parse(["old", "town"])
    assert read("412 555 1212\n911\n", "numbers.txt").parse(["nine", "one", "one"])


def test_openfst_text(read, tmp_path):
    acceptor = read("7 1 Dial 0.5\n1 2 one\n1 2 <eps> 2\n2 1 and\n2 0.25\n", "g.txt")
    assert probability(acceptor, "dial one and") == pytest.approx(math.exp(-2.75))
    assert meaning(read("0 1 one 1\n1 2 two two\n2\n", "t.fst.txt"), "one two") == ("t", ("1",))
    with pytest.raises(KwsError, match="the label 5 is in no symbol table"):
        read("0 1 5 5\n1\n", "n.fst")
    (tmp_path / "words.txt").write_text("<eps> 0\nfive 5\n")
    assert read("0 1 5 5\n1\n", "n.fst").parse(["five"])
    with pytest.raises(KwsError, match="line 2, column 5: '--' has no letters"):
        read("0 1 a\n1 2 --\n2\n", "g.txt")


@pytest.mark.parametrize(
    ("name", "text", "tags"),
    [
        ("digits", "oh double seven", "077"),
        ("phone", "five five five one two one two", "5551212"),
        ("phone", "one eight hundred five five five twenty one forty", "18005552140"),
        ("phone", "five five five one two one", None),
        ("date", "the twenty first of may nineteen oh five", "day=21month=51905"),
        ("date", "june two two thousand and one", "month=6day=22001"),
        ("date", "may two", None),
        ("amount", "two hundred and six dollars and five cents", "2x1006USD5cents"),
    ],
)
def test_the_shipped_grammars(name, text, tags):
    found = meaning(read_grammar(locate(name), ENGLISH), text)
    assert (found and (found[0], "".join(found[1]))) == (tags and (name, tags))


def test_phrases_are_found_in_text_without_spaces(read):
    grammar = read("public <a> = 去 (北京 | 北京大学);", rules=TextRules("zh"))
    assert [match[:2] for match in grammar.find("我去北京大学再去北京")] == [(1, 6), (7, 10)]


def test_learned_weights_lie_beside_the_grammar(read, tmp_path, caplog):
    path, grammar = tmp_path / "g.gram", read("public <a> = x y;")
    assert open_grammar(path, ENGLISH)[1] == DEFAULT_WEIGHTS
    weights = Weights(1.0, 2.0, 0.7, (0.5, 0.25, 0.0))
    save_weights(weights, grammar, path)
    assert open_grammar(path, ENGLISH)[1] == weights
    assert weights.rewards(grammar)[grammar.destination != END].tolist() == [3.5, 2.25]
    read("public <a> = x z;")
    assert open_grammar(path, ENGLISH)[1] == Weights(1.0, 2.0, 0.7)
    assert "the grammar has changed" in caplog.text
    weights_path(path).write_text('{"format": 1, "boost": NaN, "penalty": 1}')
    with pytest.raises(KwsError, match="is damaged"):
        open_grammar(path, ENGLISH)


@pytest.mark.parametrize(
    ("name", "sample"),
    [
        ("a.gram", COMMANDS.replace("import <number.unit>;", "<unit> = 1 | two;")),
        ("a.fst", "0 1 dial <eps> 0.5\n1 2 one 1\n1 2 <eps> <eps> 2\n2 1 and and\n2 0.25\n"),
        ("a.txt", "Mary Ann\nRoute 66\n"),
    ],
)
def test_a_damaged_grammar_is_read_or_refused_clearly(tmp_path, name, sample):
    assert fuzz(lambda path: read_grammar(path, ENGLISH), tmp_path / name, sample, rounds=150, calls=5_000_000) > 0


def test_a_fully_qualified_name_needs_no_import(read, tmp_path):
    (tmp_path / "places.gram").write_text("grammar places; public <city> = oslo | rome; <hidden> = atlantis;")
    assert meaning(read("public <trip> = to <places.city>;"), "to rome") == ("trip", ())
    with pytest.raises(KwsError, match="places has no public rule <hidden>"):
        read("public <trip> = to <places.hidden>;")
