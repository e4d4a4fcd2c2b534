"""Accuracy on human speech. Each floor is about 0.06 below the ATWV that was measured when it was set."""

from collections import Counter
from pathlib import Path

import pytest
from real_speech import (
    AN4_TEST,
    AN4_TRAIN,
    EARNINGS_CALLS,
    ENGLISH_CTC,
    LIBRISPEECH,
    Benchmark,
    Utterance,
    build_benchmark,
    draw_clips,
    run_kws,
    write_corpus,
)


@pytest.mark.parametrize(
    ("table", "least_atwv", "most_unspoken"),
    [(LIBRISPEECH, 0.90, 0.02), (EARNINGS_CALLS, 0.68, 0.04)],
    ids=["books", "calls"],
)
def test_the_english_network(shared, tmp_path, table, least_atwv, most_unspoken):
    figures = build_benchmark(shared / table, tmp_path, minutes=2).measure("--decoder", ENGLISH_CTC)
    assert figures.atwv >= least_atwv and figures.unspoken <= most_unspoken, figures


def test_whisper_and_the_network_together_on_calls(shared, tmp_path):
    figures = build_benchmark(shared / EARNINGS_CALLS, tmp_path, minutes=2).measure()
    assert figures.atwv >= 0.85 and figures.unspoken <= 0.04, figures


def test_a_decoder_trained_on_minutes_of_an4_serves_new_speakers(shared, tmp_path):
    corpus = write_corpus(draw_clips(shared / AN4_TRAIN, minutes=8), tmp_path / "train.csv")
    small = [
        "model=whisper",
        "model.encoder=openai/whisper-tiny",
        "model.width=128",
        "train.epochs=20",
        "train.augment=false",
    ]
    run_kws("train", corpus, "--language", "en", "--out", tmp_path / "an4", *(f"--set={each}" for each in small))
    figures = build_benchmark(shared / AN4_TEST, tmp_path, minutes=3).measure("--decoder", tmp_path / "an4", "--fast")
    assert figures.atwv >= 0.76 and figures.unspoken <= 0.3, figures


def test_the_scorer_of_these_tests_counts_misses_repeats_and_unspoken_keywords():
    spoken = {
        "anchor": Counter({Utterance("a", 1, 3): 1, Utterance("b", 1, 3): 1}),
        "dawn": Counter([Utterance("a", 5, 7)]),
    }
    benchmark = Benchmark(Path(), Path(), spoken, ["submarine", "harbour"])
    hits = [{"keyword": keyword, "file": "a", "start": 2, "end": 2.5} for keyword in ["anchor", "anchor", "harbour"]]
    assert benchmark.score(hits) == pytest.approx(((1 / 2 - 999.9 / 1798 + 0) / 2, 1 / 2))
