"""Learning from hits that a person has accepted or rejected."""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.corpus.entry import parse_channel, parse_time
from kws.errors import KwsError
from kws.search.ranking.ranker import fit_ranker
from kws.search.searcher import Searcher
from kws.search.tuned import Tuned
from kws.text.tables import read_table

log = logging.getLogger(__name__)

_COLUMNS = {name: (name,) for name in ("keyword", "file", "channel", "start", "end", "verdict")}
_RIGHT, _WRONG = ("accept", "accepted", "yes", "true", "1"), ("reject", "rejected", "no", "false", "0")
_GUARD = re.compile(r"(^|;)'(?=[\s\"]*[-=+@])")  # the apostrophe that keeps a spreadsheet from running a cell
_WEIGHT = 0.3  # of one verdict against the present weights, so that a handful cannot overturn what dev taught


class Verdict(NamedTuple):
    keyword: str
    file: str
    channel: int
    middle: float  # seconds
    right: bool


def read_verdicts(path: Path, encoding: str | None, language: str) -> list[Verdict]:
    """The rows of a review page's export that have a verdict."""
    verdicts = []
    for row in read_table(path, _COLUMNS, ["keyword", "file", "start", "end", "verdict"], encoding, language):
        cells, place = {name: _GUARD.sub(r"\1", cell) for name, cell in row.cells.items()}, f"{path}, line {row.line}"
        if not (said := cells["verdict"].lower()):
            continue
        if said not in _RIGHT + _WRONG:
            raise KwsError(f"{place}: the verdict is {said!r}; write accept or reject, or leave it empty")
        middle = (parse_time(cells["start"], place) + parse_time(cells["end"], place)) / 2
        channel = parse_channel(cells.get("channel", ""), place) or 1
        verdicts.append(Verdict(cells["keyword"], cells["file"], channel, middle, said in _RIGHT))
    return verdicts


def learn_verdicts(searcher: Searcher, verdicts: Sequence[Verdict]) -> tuple[Tuned, dict[str, float]]:
    """Move the regression towards the verdicts. Also returns their number, and their log loss before and after."""
    tuned, key = searcher.tuned, next(reversed(searcher.ranking.keys), "")
    if tuned.settings.combination != "learned" or key not in tuned.rankers:
        raise KwsError(f"{searcher.snapshot.folder}: verdicts tune only search.combination=learned, which it lacks")
    tables, labels = _matched(searcher, key, verdicts)
    if len(labels) < len(verdicts):
        log.warning("%d of %d verdicts match no hit of this index", len(verdicts) - len(labels), len(verdicts))
    if len(set(labels)) < 2:
        raise KwsError("tuning needs both accepted and rejected hits of this index; review more, found with --all")
    named, right = {name: np.array([table[name] for table in tables]) for name in tables[0]}, np.array(labels)

    # The calibration is linear in the log-odds, so it can go into the regression, whose output verdicts then correct.
    tuned = replace(tuned, settings=replace(tuned.settings, burst=replace(tuned.settings.burst, form="off")))
    scale = tuned.calibrations.get(tuned.calibration_key(searcher.systems), {})
    prior = {name: weight * scale.get("odds", 1.0) for name, weight in tuned.rankers[key].items()}
    prior["bias"] = prior.get("bias", 0.0) + scale.get("bias", 0.0)
    ranker = fit_ranker(named, right, np.full(len(right), _WEIGHT), prior, prior)

    def loss(weights: dict[str, float]) -> float:
        return float(np.logaddexp(0, np.where(right, -1, 1) * sum(w * named[n] for n, w in weights.items())).mean())

    figures = {"verdicts": len(labels), "before": loss(prior), "after": loss(ranker)}
    return replace(tuned, rankers=tuned.rankers | {key: ranker}, calibrations={}), figures


def _matched(searcher: Searcher, key: str, verdicts: Sequence[Verdict]) -> tuple[list[dict[str, float]], list[bool]]:
    """The features of the candidate that each verdict is about, and the verdict."""
    by_keyword, tables, labels = defaultdict(list), [], []
    for verdict in verdicts:
        by_keyword[verdict.keyword].append(verdict)
    for keyword, own in by_keyword.items():
        found, scores = searcher.probabilities(searcher.readings(keyword))
        rows, named = searcher.ranking.features(key, found) if len(found) else (np.zeros(0, bool), {})
        for i, hit in enumerate(searcher.hits(keyword, found.spans[rows], rows[rows], scores[rows])):
            for verdict in own:
                if (verdict.file, verdict.channel) == (hit.file, hit.channel) and hit.start <= verdict.middle < hit.end:
                    tables.append({name: float(column[i]) for name, column in named.items()})
                    labels.append(verdict.right)
    return tables, labels
