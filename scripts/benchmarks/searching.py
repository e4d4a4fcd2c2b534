"""The speed, memory and size of search on large indexes."""

import csv
import json
import random
import statistics
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from growing import grow
from process import run

from kws.decode.profile import Profile
from kws.index.catalogue import Catalogue
from kws.search.tuning.drawing import draw_keywords
from kws.text.keywords import read_keywords

KEYWORDS = 3000
WARM_QUERIES = 110
COLD_QUERIES = 3
LIMIT = 20
LISTED_HOURS = 100  # the most on which the whole list is searched


def keyword_list(benchmark: Path, profile: Profile) -> list[str]:
    """The test list, filled up with words and phrases from all the benchmark's transcripts, in random order."""
    texts = []
    for table in sorted(benchmark.glob("*.csv")):
        with table.open(encoding="utf-8", newline="") as file:
            texts += [profile.spell(profile.rules.normalise(row["text"])) for row in csv.DictReader(file)]
    rng, drawn = random.Random(0), draw_keywords(texts, KEYWORDS)[0]
    listed = [keyword.text for keyword in read_keywords(benchmark / "test.kwlist.xml").keywords]
    chosen = list(dict.fromkeys([*listed, *rng.sample(drawn, len(drawn))]))[:KEYWORDS]
    return rng.sample(chosen, len(chosen))


def sizes(folder: Path) -> str:
    """MB for each hour of speech, of the frames and of each system."""
    catalogue, held = Catalogue.read(folder), Counter()
    for shard in catalogue.shards:
        for name, path in zip(["frames", *catalogue.lattice_paths(shard)], catalogue.files(shard), strict=True):
            held[name] += path.stat().st_size
    hours = sum(recording.seconds for recording in catalogue.recordings.values()) / 3600
    return ", ".join(f"{name} {size / 1e6 / hours:.1f}" for name, size in held.items())


def warm(python: Path, folder: Path, words: Path, limit: int) -> list[dict]:
    """What queries.py prints."""
    command = [python, Path(__file__).with_name("queries.py"), folder, words, str(limit)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def times(queries: Sequence[dict]) -> str:
    median, slow = np.percentile([query["seconds"] for query in queries], [50, 95]) * 1000
    hits = [len(query["scores"]) for query in queries]
    return f"median {median:.1f} ms, 95% {slow:.0f} ms; hits: median {np.median(hits):.0f}, mean {np.mean(hits):.0f}"


def agreement(best: Sequence[dict], every: Sequence[dict]) -> str:
    pairs = [(ours["scores"], its["scores"][:LIMIT]) for ours, its in zip(best, every, strict=True)]
    behind = [max(np.subtract(its, ours), default=0) for ours, its in pairs if len(ours) == len(its)]
    close = sum(gap <= 0.01 for gap in behind)
    return f"of {len(pairs)} words, {len(behind)} have as many hits and {close} within 0.01; at worst {max(behind):.3f}"


def measure(
    source: Path, benchmark: Path, work: Path, lengths: Sequence[float], baseline: Path | None
) -> Iterator[tuple[str, str]]:
    """Times are processor time. The warm queries are words that were spoken in the small index."""
    keywords, listed, words = (
        keyword_list(benchmark, Catalogue.read(source).profile),
        work / "list.txt",
        work / "words.txt",
    )
    spoken = set((benchmark / "test.csv").read_text(encoding="utf-8").lower().split())
    chosen = [keyword for keyword in keywords if keyword in spoken][:WARM_QUERIES]
    listed.write_text("\n".join(keywords), encoding="utf-8")
    words.write_text("\n".join(chosen), encoding="utf-8")
    for hours in lengths:
        grow(source, folder := work / f"{source.name}-{hours:g}h", hours)
        yield f"{hours:g} hours: MB per hour of speech", sizes(folder)
        for name, python in {"": Path(sys.executable), ", baseline": baseline}.items():
            if not python:
                continue
            label, search = f"{hours:g} hours{name}", [python, "-P", "-m", "kws", "search", folder]
            yield f"{label}: all hits of a word, warm", times(every := warm(python, folder, words, 0))
            if not name:
                yield f"{label}: the best {LIMIT}, warm", times(best := warm(python, folder, words, LIMIT))
                yield f"{label}: those beside all hits", agreement(best, every)
                usage = run(*search, "--keywords", words, "--limit", LIMIT)
                yield f"{label}: memory for the best {LIMIT} of {len(chosen)} words", usage.memory
            cold = [run(*search, word) for word in chosen[:COLD_QUERIES]]
            yield f"{label}: cold `kws search`", f"{statistics.median(c.processor for c in cold):.2f} s"
            if hours <= LISTED_HOURS:
                usage = run(*search, "--keywords", listed, "--output", work / "hits.jsonl")
                count = (work / "hits.jsonl").read_bytes().count(b"\n")
                yield f"{label}: {len(keywords):,} keywords", f"{usage.processor:.1f} s, {usage.memory}; {count:,} hits"
