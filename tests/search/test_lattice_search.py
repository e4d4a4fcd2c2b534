import itertools
import re
from collections import defaultdict

import numpy as np
import pytest
from planted import normalised

from kws.decode.alignment import pattern
from kws.decode.frames import Frames
from kws.decode.lattice import Lattice
from kws.index.lattices import join_lattices, lattice_table
from kws.search.sources.acceptor import Inventory, delimited
from kws.search.sources.fitting import Fit, fit_spans
from kws.search.sources.intersection import intersect
from kws.search.sources.proxies import Proxies, count_confusions, edit_costs
from kws.text.alphabet import Alphabet

SPACED = ["", "a", "b", "ab", "a ", "b ", "ab ", "a b", "b a", "b ab ", "a ab a", "b a b "]
UNSPACED = ["", "山", "水", "山水", "水山水", "水 ", "山山"]


def random_lattice(rng, spellings, nodes=7):
    """As in a real lattice, the arcs into one node agree on whether they end a word."""
    closes = [False, *(rng.random(nodes - 1) < 0.5)]
    arcs, forward = [], np.eye(nodes)[0]
    for node in range(nodes - 1):
        for probability in rng.dirichlet(np.ones(4)):
            to = min(nodes - 1, node + rng.integers(1, 3))
            unit = rng.choice([u for u, s in enumerate(spellings) if s and s.endswith(" ") == closes[to]])
            arcs.append((node, to, unit, np.log(probability)))
            forward[to] += forward[node] * probability
    source, destination, unit, score = map(np.array, zip(*arcs, strict=True))
    return Lattice(np.arange(nodes), np.log(forward + 1e-30), source, destination, unit, score, np.zeros(nodes))


def expected_counts(lattice, spellings, keyword):
    """By walking every path: how often the keyword is expected to end in each node's entering arc."""
    counts, target = defaultdict(float), delimited(keyword)

    def walk(node, text, probability):
        for arc in np.flatnonzero(lattice.source == node):
            longer, reached = text + spellings[lattice.unit[arc]], probability * np.exp(lattice.score[arc])
            ends = sum(longer[:end].endswith(target) for end in range(len(text) + 1, len(longer) + 1))
            counts[int(lattice.destination[arc])] += ends * reached
            walk(lattice.destination[arc], longer, reached)

    walk(0, " ", 1.0)
    return {node: count for node, count in counts.items() if count > 1e-4}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    ("spellings", "keywords"),
    [(SPACED, ["a", "ab", "ba", "a b", "ab a", "abab"]), (UNSPACED, ["山", "山水", "水山水山"])],
)
def test_intersection_matches_brute_force_over_lattice_paths(seed, spellings, keywords):
    lattice = random_lattice(np.random.default_rng(seed), spellings)
    table = lattice_table(*join_lattices([lattice], np.array([0, 7])), spellings)
    matched = 0
    for keyword in keywords:
        found = {int(end): mass for _, end, mass in intersect(Inventory(spellings).acceptor([(keyword, 1.0)]), table)}
        expected = expected_counts(lattice, spellings, keyword)
        for node in found.keys() | expected.keys():
            assert found.get(node, 0) == pytest.approx(expected.get(node, 0), rel=5e-3, abs=2e-4)
        matched += len(expected)
    assert matched


@pytest.mark.parametrize("seed", range(6))
def test_rescoring_matches_brute_force_over_frame_labels(seed):
    alphabet, rng = Alphabet("ab"), np.random.default_rng(seed)
    scores = rng.normal(0, 1, (5, 4))
    scores[[1, 3], [2, 3]] += 3
    frames = Frames.prune(normalised(scores), 4)
    log_probs = frames.log_probs(4)[1:-1]
    having = [
        (log_probs[range(5), path].sum(), match.span(1))
        for path in itertools.product(range(4), repeat=5)
        for match in re.finditer("(?=(10*2+0*3+0*1))", "".join(map(str, (1, *path, 1))))
    ]
    window, no_fillers = np.array([[0, 7, 0, 7]]), np.empty(0, np.int64)
    (best,), _ = fit_spans(*frames, window, 0, pattern(" ab ", alphabet), no_fillers)
    assert best[Fit.COST] == pytest.approx(log_probs.max(axis=1).sum() - max(having)[0], abs=1e-3)
    middle = (best[Fit.START] + best[Fit.END]) // 2
    assert best[Fit.POSTERIOR] == pytest.approx(sum(np.exp(s) for s, (a, b) in having if a <= middle < b), rel=1e-3)


def test_confusions_count_each_kind_of_edit():
    assert count_confusions([("abc", "xbcd"), ("ab", "a")]) == {"ax": 1, "bb": 1, "cc": 1, "_d": 1, "aa": 1, "b_": 1}


def test_proxies_follow_the_learned_confusions_and_match_brute_force():
    alphabet, known = Alphabet("abdenorstuw"), ["bat ", "bad ", "ban ", "sun ", "down ", "town "]
    confusions = count_confusions([("too near", "doo near")] * 20 + [("sea bat run", "sea bat run")] * 20)
    proxies, costs = Proxies(known, alphabet, confusions), edit_costs(alphabet, confusions)

    def distance(said, heard):
        row = np.cumsum([0, *(costs[0, h] for h in alphabet.encode(heard))])
        for s in alphabet.encode(said):
            before, row = row, row + costs[s, 0]
            for j, h in enumerate(alphabet.encode(heard), 1):
                row[j] = min(row[j], before[j - 1] + costs[s, h], row[j - 1] + costs[0, h])
        return row[-1]

    runs = ["".join(run) for size in (1, 2, 3) for run in itertools.product(known, repeat=size)]
    for keyword in ("suntown", "towe", "bas", "sun tow"):
        text, weight = proxies(keyword, 5)[0]
        assert -np.log(weight) == pytest.approx(min(distance(keyword + " ", run) for run in runs), abs=1e-3)
        assert -np.log(weight) == pytest.approx(distance(keyword + " ", text + " "), abs=1e-3)
    assert Proxies(["bad ", "ban "], alphabet, confusions)("bat", 2)[0][0] == "bad"
