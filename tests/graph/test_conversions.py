import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import torch
from planted import deaf_decoder
from random_graphs import all_paths, random_case

from kws.errors import KwsError
from kws.graph.drawing import draw, render_dot
from kws.graph.graph import FINAL, Graph
from kws.graph.k2_library import import_k2
from kws.graph.openfst import parse_openfst, render_openfst

PATH = Path("g.txt")


def same_paths(first, second, log_probs):
    scores, units = zip(*sorted(all_paths(first, log_probs)), strict=True)
    other_scores, other_units = zip(*sorted(all_paths(second, log_probs)), strict=True)
    return units == other_units and np.allclose(scores, other_scores, atol=1e-4)


def rows(graph):
    return list(zip(*(column.tolist() for column in graph.arcs(np.arange(len(graph.label)))), strict=True))


@pytest.mark.parametrize("seed", range(5))
def test_openfst_text_keeps_every_path(seed):
    graph, log_probs = random_case(seed)
    assert same_paths(graph, parse_openfst(render_openfst(graph), PATH).graph, log_probs)


def test_final_arcs_add_up_to_a_final_weight():
    graph = Graph.of([(0, 0, FINAL, np.log([0.25, 0.25]), FINAL)])
    assert render_openfst(graph).startswith("0\t0.693147")


@pytest.mark.parametrize(
    ("text", "symbols", "arcs"),
    [
        ("7 3 5 6 0.5\n3 2\n", None, [(0, 1, 5, -0.5, 6), (1, 2, -1, -2, -1)]),
        ("0 1 5 6\n1", None, [(0, 1, 5, 0, 6), (1, 2, -1, 0, -1)]),
        ("0 1 5 0.5\n0 1 6 Infinity\n1", None, [(0, 1, 5, -0.5, 5), (1, 2, -1, 0, -1)]),
        ("# calls\n\n0\t1\tčaj 2\n1", ["<eps>", "čaj"], [(0, 1, 1, -2, 1), (1, 2, -1, 0, -1)]),
        ("0 1 <eps> b\n1 0,5", ["<eps>", "b"], [(0, 1, 0, 0, 1), (1, 2, -1, -0.5, -1)]),
    ],
)
def test_acceptors_and_transducers_with_numbers_or_symbols(text, symbols, arcs):
    read = parse_openfst(text, PATH)
    assert (read.symbols, rows(read.graph)) == (symbols, arcs)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1 a\nx 1 a\n1", "line 2, column 1: 'x' is not a state"),
        ("0 1 a b nan\n1", "line 1, column 9: 'nan' is not a weight"),
        ("0 1 a\n0 1 a b 1\n1", "line 2, column 9: '1' is one field too many"),
        ("0 1 a b 1\n0 1 a\n1", "line 2, column 5: 'a' needs an output label"),
        ("0 1 99999999999\n1", "line 1, column 5: '99999999999' is too large"),
        ("0 1 a\n", "has no final state"),
        ("", "has no final state"),
        ("0 1 a Infinity\n1", "nothing leaves the start"),
        ("0\n" * 11, "over 10 lines"),
    ],
)
def test_bad_text_is_refused_with_its_place(text, message):
    with pytest.raises(KwsError, match=message):
        parse_openfst(text, PATH, max_lines=10)


def test_a_drawing_shows_names_as_text_and_marks_where_it_stops():
    names = ["<eps>", '"] <b>&lt;\\N']
    graph = Graph.of([([0, 1], [1, 2], 1, -0.5, 0), (2, 0, FINAL, 0, FINAL)])
    texts = [node.text for node in ElementTree.fromstring(draw(render_dot(graph, names), "svg")).findall(".//{*}text")]
    assert sorted(texts) == sorted(["0", "1", "2", "3", "end", *[f"{names[1]}/-0.5"] * 2])
    assert re.findall(r"(\d) \[style=dashed", render_dot(graph, arcs=1)) == ["1"]


def test_the_command_writes_a_decoders_graph_and_reads_it_again(kws_command, tmp_path):
    decoder = deaf_decoder(tmp_path / "decoder", ["the cat sat"], ["word"])
    kws_command("graph", decoder.folder, "--system", "word", "--output", tmp_path / "word.txt")
    text = kws_command("graph", tmp_path / "word.txt").out
    assert len(text.splitlines()) == len((tmp_path / "word.txt").read_text().splitlines()) > 20
    assert "cat▁\t" in kws_command("graph", decoder.folder, "--system", "word", "--format", "osymbols").out
    kws_command("graph", decoder.folder, "--system", "word", "--output", tmp_path / "word.png", "--arcs", 10)
    assert (tmp_path / "word.png").read_bytes().startswith(b"\x89PNG")
    assert "choose from grapheme, word" in kws_command("graph", decoder.folder, "--system", "x", expect=1).err


@pytest.mark.k2
@pytest.mark.parametrize("seed", range(3))
def test_k2_and_we_read_each_others_graphs(seed):
    k2, (graph, log_probs) = import_k2(), random_case(seed)
    assert rows(Graph.from_fsa(graph.to_fsa())) == rows(graph)
    assert same_paths(graph, Graph.from_fsa(k2.Fsa.from_openfst(render_openfst(graph), acceptor=False)), log_probs)
    assert same_paths(graph, parse_openfst(k2.to_str(graph.to_fsa(), openfst=True), PATH).graph, log_probs)


@pytest.mark.k2
def test_the_command_converts_k2_files(kws_command, tmp_path):
    k2 = import_k2()
    torch.save(k2.ctc_topo(3).as_dict(), tmp_path / "H.pt")
    kws_command("graph", tmp_path / "H.pt", "--output", tmp_path / "H.txt")
    kws_command("graph", tmp_path / "H.txt", "--output", tmp_path / "again.pt")
    again = k2.Fsa.from_dict(torch.load(tmp_path / "again.pt"))
    assert sorted(rows(Graph.from_fsa(again))) == sorted(rows(Graph.from_fsa(k2.ctc_topo(3))))
    torch.save({"arcs": Path("code")}, tmp_path / "pickle.pt")
    assert "plain tensors" in kws_command("graph", tmp_path / "pickle.pt", expect=1).err
