"""Scoring a kwslist as NIST's KWSEval does."""

import gc
import logging
import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate
from pathlib import Path
from statistics import fmean

from kws.errors import KwsError
from kws.score.figures import Judged, KeywordScore, Report, Summary
from kws.score.matching import pair
from kws.score.nist import Candidate, Ecf, Kwslist, Track, read_ecf, read_kwslist, read_rttm
from kws.score.occurrences import Concordance, Occurrence, normalised
from kws.score.outcome import KeywordOutcome, maximum_value
from kws.text.keywords import Keyword, KeywordList, read_keywords
from kws.text.rules import TextRules, words

log = logging.getLogger(__name__)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Scoring makes a million objects and no cycles, so the collector would search them for nothing."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_without_garbage_collection()
def score_files(
    ecf: Path, rttm: Path, kwlist: Path, kwslist: Path, language: str | None = None, encoding: str | None = None
) -> Report:
    """Score the detections of ``kwslist``.

    Keywords are compared with the reference by KWSEval's rules, unless ``language`` is given or ``kwlist`` is a
    plain list. Then both are normalised first, by that language's text rules or else those of the ECF's language.
    """
    control = read_ecf(ecf)
    rules = TextRules(language or control.language)
    keywords = read_keywords(kwlist, encoding, rules.language)
    speakers = read_rttm(rttm, encoding, rules.language)
    system = read_kwslist(kwslist, {file for file, _ in control.excerpts})
    _check_ids(system, keywords, kwslist)

    inside = _coverage(control)
    candidates = {
        name: [c for c in found if inside(c.track, c.start, c.start + c.duration)]
        for name, found in system.candidates.items()
    }
    _check_decisions([c for found in candidates.values() for c in found], kwslist)
    if strays := {c.track for found in system.candidates.values() for c in found} - control.excerpts.keys():
        log.warning("%s: ignoring detections where %s has no excerpt, as in %s, channel %s", kwslist, ecf, *min(strays))

    literal = language is None and keywords.compare_normalize is not None
    lowercase = (keywords.compare_normalize or "").lower() == "lowercase"
    concordance = Concordance(speakers if literal else normalised(speakers, rules), lowercase)
    seconds = control.seconds
    trials = round(seconds)
    judged = {}
    for keyword in keywords.keywords:
        term = keyword.text.split() if literal else words(rules.normalise(keyword.text))
        if targets := [o for o in concordance.find(term) if inside(o.track, o.start, o.first_end)]:
            if len(targets) >= trials:
                raise KwsError(
                    f"{ecf}: covers {trials} s, no more than the {len(targets)} occurrences of {keyword.text!r}; "
                    "the term-weighted value needs longer excerpts"
                )
            judged[keyword.id] = _judge(keyword, targets, candidates.get(keyword.id, []), system, trials)
    if not judged:
        raise KwsError(
            f"{rttm}: holds no keyword of {kwlist} within the excerpts of {ecf}; check that file names and channels "
            "agree, or give --language to compare normalised text"
        )
    return Report(
        seconds, trials, *_figures(keywords, {name: j.outcome for name, j in judged.items()}), judged, speakers
    )


def _coverage(control: Ecf) -> Callable[[Track, float, float], bool]:
    """A test of whether a span lies wholly within one excerpt."""
    tables = {}
    for track, excerpts in control.excerpts.items():
        starts, ends, _ = zip(*sorted(excerpts), strict=True)
        tables[track] = starts, [-math.inf, *accumulate(ends, max)]

    def inside(track: Track, start: float, end: float) -> bool:
        table = tables.get(track)
        return table is not None and end <= table[1][bisect_right(table[0], start)]

    return inside


def _check_ids(system: Kwslist, keywords: KeywordList, path: Path) -> None:
    if unknown := system.candidates.keys() - {keyword.id for keyword in keywords.keywords}:
        if len(unknown) == len(system.candidates):
            raise KwsError(
                f"{path}: {keywords.name} has none of its ids, such as {min(unknown)!r}; give the searched list"
            )
        log.warning("%s: ignoring %d ids that %s lacks, such as %r", path, len(unknown), keywords.name, min(unknown))


def _check_decisions(candidates: Sequence[Candidate], path: Path) -> None:
    no = max((c for c in candidates if not c.decision), key=lambda c: c.score, default=None)
    yes = min((c for c in candidates if c.decision), key=lambda c: c.score, default=None)
    if no and yes and no.score > yes.score:
        raise KwsError(
            f"{path}, line {no.line}: a NO with score {no.score} outscores the YES on line {yes.line} ({yes.score}); "
            "rescale the scores so that one threshold gives the decisions of all keywords"
        )


def _judge(
    keyword: Keyword, targets: list[Occurrence], candidates: list[Candidate], system: Kwslist, trials: int
) -> Judged:
    spoken, numbers = defaultdict(list), defaultdict(list)
    for target in targets:
        spoken[target.track].append(target)
    for number, candidate in enumerate(candidates):
        if candidate.track in spoken:
            numbers[candidate.track].append(number)
    pairs = {}
    for track, own in numbers.items():
        spans = [(target.start, target.end) for target in spoken[track]]
        for i, j in pair(spans, [candidates[n] for n in own], system.min_score, system.max_score).items():
            pairs[own[i]] = spoken[track][j]
    judged = [(c.score, c.decision, n in pairs) for n, c in enumerate(candidates)]
    outcome = KeywordOutcome(len(targets), trials, judged)
    attributes = keyword.attributes
    if keyword.id in system.oov_counts and "OOV" not in attributes:
        attributes = {"OOV": str(min(system.oov_counts[keyword.id], 1)), **attributes}
    return Judged(keyword.text, outcome, attributes, targets, candidates, pairs)


def _figures(
    keywords: KeywordList, outcomes: dict[str, KeywordOutcome]
) -> tuple[Summary, dict[str, KeywordScore], dict[str, dict[str, Summary]]]:
    best_scores = {name: max(outcome.scores, default=-math.inf) for name, outcome in outcomes.items()}
    highest = max(best_scores.values())
    # A keyword can reject everything only at the threshold of another keyword's higher score.
    floors = {name: 0.0 if score < highest else -math.inf for name, score in best_scores.items()}
    otwv = {name: max(maximum_value([o])[0], floors[name]) for name, o in outcomes.items()}

    def summarise(names: Iterable[str]) -> Summary:
        return _summarise([outcomes[name] for name in names], fmean(otwv[name] for name in names))

    scores = {}
    groups: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for keyword in keywords.keywords:
        if (o := outcomes.get(keyword.id)) is None:
            scores[keyword.id] = KeywordScore(keyword.text)
            continue
        counts = o.targets, o.correct, o.false_alarms, o.targets - o.correct
        scores[keyword.id] = KeywordScore(keyword.text, True, *counts, o.twv, otwv[keyword.id], o.stwv)
        for name, value in keyword.attributes.items():
            groups[name][value].append(keyword.id)
    attributes = {name: {value: summarise(group[value]) for value in sorted(group)} for name, group in groups.items()}
    return summarise(outcomes), scores, attributes


def _summarise(outcomes: Sequence[KeywordOutcome], otwv: float) -> Summary:
    mtwv, threshold = maximum_value(outcomes)
    return Summary(
        n_keywords_scored=len(outcomes),
        n_targets=sum(o.targets for o in outcomes),
        n_detections=sum(len(o.scores) for o in outcomes),
        n_correct=sum(o.correct for o in outcomes),
        n_false_alarm=sum(o.false_alarms for o in outcomes),
        n_miss=sum(o.targets - o.correct for o in outcomes),
        n_correct_reject=sum(o.correct_rejections for o in outcomes),
        p_fa=fmean(o.p_false_alarm for o in outcomes),
        p_miss=fmean(o.p_miss for o in outcomes),
        atwv=fmean(o.twv for o in outcomes),
        mtwv=mtwv,
        mtwv_threshold=threshold,
        otwv=otwv,
        stwv=fmean(o.stwv for o in outcomes),
    )
