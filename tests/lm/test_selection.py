import math
import random
from collections import Counter
from functools import partial

import numpy as np
import pytest
from lm.ngram_checks import entries, prob, random_sentences

from kws.lm.kneser_ney import estimate
from kws.lm.perplexity import token_log_probs
from kws.lm.selection import cross_entropy_difference, keep_lowest, page_perplexities, perplexity_ranking, select
from kws.lm.settings import OutsideSettings
from kws.lm.texts import Passage, Text

SEED = random_sentences(300)


def test_equation_1_word_by_word():
    outside = random_sentences(40, tokens=17, seed=1)
    table, counts = entries(estimate(SEED, 1)), Counter(word for row in outside for word in row)
    expected = []
    for row in outside:
        logs = [math.log(prob(table, word if (word,) in table else "<unk>")) for word in [*row, "</s>"]]
        new = sum(counts.total() / counts[word] for word in row if (word,) not in table)
        expected.append(0.9 * math.exp(-np.mean(logs)) - 0.1 * new)
    assert perplexity_ranking(SEED, outside, 0.9) == pytest.approx(expected, rel=1e-4, abs=1e-3)


def test_a_page_s_score_is_its_perplexity():
    model, pages = estimate(SEED), [random_sentences(5, 14, 1), [], random_sentences(2, 20, 2), []]
    expected = [math.exp(-token_log_probs(model, page).mean()) if page else math.inf for page in pages]
    assert page_perplexities(model, iter(pages)) == pytest.approx(expected)


def test_cross_entropy_difference_finds_planted_sentences():
    rng = random.Random(0)
    alike = [row for row in random_sentences(200, seed=1) if len(row) > 3]
    others = [[f"w{rng.randrange(12)}" for _ in range(6)] for _ in range(600)]
    best = np.argsort(cross_entropy_difference(SEED, alike + others))[: len(alike)]
    assert (best < len(alike)).mean() > 0.85


@pytest.mark.parametrize("count", [0, 1])
@pytest.mark.parametrize("rank", [partial(perplexity_ranking, coherence=0.9), cross_entropy_difference])
def test_next_to_no_text_is_ranked_too(rank, count):
    scores = rank([["a"]], [["b"]] * count)
    assert len(scores) == count and np.isfinite(scores).all()


def test_the_share_is_of_words():
    scores, sizes = np.array([3.0, 1.0, 2.0, 4.0]), [10, 50, 10, 30]
    assert keep_lowest(scores, sizes, 0.6).tolist() == [False, True, True, False]
    assert keep_lowest(scores, sizes, 1.0).all()


def mixed_source():
    """Three pages like the seed between seven that are not."""
    rng, alike = random.Random(0), iter(row for row in random_sentences(400, seed=1) if len(row) == 5)
    rows = [
        [next(alike) if page % 3 == 1 else [f"w{rng.randrange(30)}" for _ in range(5)] for _ in range(10)]
        for page in range(10)
    ]
    return Text("pages", tuple(Passage(tuple(map(" ".join, page))) for page in rows))


@pytest.mark.parametrize("name", ["perplexity", "page", "entropy"])
def test_each_filter_keeps_its_share_and_prefers_text_like_the_seed(name):
    source = mixed_source()
    kept = select(source, [" ".join(row) for row in SEED], OutsideSettings(name, share=0.3)).sentences
    assert len(kept) == 30
    assert len(set(kept) - {s for page in source.passages[1::3] for s in page.sentences}) <= (
        0 if name == "page" else 5
    )


@pytest.mark.parametrize("seed", [[], ["w1 w3"]])
def test_without_a_filter_only_a_long_text_is_cut(seed):
    source = mixed_source()
    assert select(source, seed, OutsideSettings("none")) == source
    assert len(select(source, seed, OutsideSettings("none", max_words=100)).sentences) == 20


def test_samples_of_a_text_are_nested():
    text = Text.of(f"w{number}" for number in range(2000))
    few, more = (set(select(text, ["w1"], OutsideSettings(sample=share)).sentences) for share in (0.1, 0.5))
    assert few < more and (len(few), len(more)) == pytest.approx((200, 1000), rel=0.15)
