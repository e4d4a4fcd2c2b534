"""The speed, memory and size of search on large indexes."""

import csv
import random
import statistics
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from growing import grow
from process import KWS, run

import kws
from kws.decode.profile import Profile
from kws.index.catalogue import Catalogue
from kws.index.snapshot import Snapshot
from kws.search.tuning.drawing import draw_keywords
from kws.text.keywords import read_keywords

KEYWORDS = 3000
WARM_QUERIES = 200
COLD_QUERIES = 5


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
    hours = sum(len(part.shard.labels) for part in Snapshot(folder).parts) * catalogue.profile.frame_seconds / 3600
    return ", ".join(f"{name} {size / 1e6 / hours:.1f}" for name, size in held.items())


def measure(source: Path, benchmark: Path, work: Path, lengths: Sequence[float]) -> Iterator[tuple[str, str]]:
    keywords = keyword_list(benchmark, Catalogue.read(source).profile)
    (work / "keywords.txt").write_text("\n".join(keywords), encoding="utf-8")
    for hours in lengths:
        folder, label = work / f"{source.name}-{hours:g}h", f"{hours:g} hours"
        grow(source, folder, hours)
        yield f"{label}: MB per hour of speech", sizes(folder)

        index, seconds, hits = kws.open_index(folder), [], []
        index.search(keywords[-10:])
        for keyword in keywords[:WARM_QUERIES]:
            began = time.perf_counter()
            hits.append(len(index.search(keyword)))
            seconds.append(time.perf_counter() - began)
        median, slow = np.percentile(seconds, [50, 95]) * 1000
        yield f"{label}: warm query", f"median {median:.1f} ms, 95% {slow:.0f} ms; {np.mean(hits):.0f} hits on average"

        found = [keyword for keyword, count in zip(keywords, hits, strict=False) if count and " " not in keyword]
        cold = [run(*KWS, "search", folder, keyword) for keyword in found[:COLD_QUERIES]]
        yield f"{label}: cold `kws search`", f"{statistics.median(c.seconds for c in cold):.2f} s, {max(cold).memory}"

        usage = run(*KWS, "search", folder, "--keywords", work / "keywords.txt", "--output", work / "hits.jsonl")
        with (work / "hits.jsonl").open("rb") as file:
            count = sum(1 for _ in file)
        yield f"{label}: {len(keywords):,} keywords", f"{usage.seconds:.1f} s, {usage.memory}; {count:,} hits"
