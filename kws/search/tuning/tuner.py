"""Learning the rankers, weights, word bursts, calibration and the evidence that a hit needs, from dev speech."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kws.decode.profile import GRAPHEME
from kws.index.catalogue import NETWORK, WHISPER
from kws.index.snapshot import Snapshot
from kws.score.utterances import Spoken
from kws.search.bursts.stems import count_morphs
from kws.search.ranking.ranking import JOINT
from kws.search.searcher import Searcher
from kws.search.settings import BURSTS, SearchSettings, TuneSettings
from kws.search.sources.proxies import count_confusions
from kws.search.tuned import Tuned, ranker_key
from kws.search.tuning.bursts import BurstTuner
from kws.search.tuning.keywords import FOLDS, DevKeyword, draw_dev_keywords
from kws.search.tuning.learning import Learner, Rankers
from kws.search.tuning.trials import Trials

_Scored = Sequence[tuple[DevKeyword, np.ndarray]]


def tune(
    snapshot: Snapshot,
    utterances: Sequence[Spoken],
    search: SearchSettings,
    settings: TuneSettings,
    others: Sequence[str] = (),
) -> tuple[Tuned, dict[str, Any]]:
    """Fit what ``search`` leaves open, on an index that has one segment for each of ``utterances``.

    ``others`` is as for ``draw_dev_keywords``. Also returns the figures to expect, from rankers that had not seen the
    keyword that they scored.
    """
    profile, default = snapshot.profile, Tuned.untuned(snapshot.profile, search)
    learned = [ranker_key(search.systems or profile.all_systems)] if search.combination == "learned" else []
    priors = {key: default.rankers.get(key, default.rankers[GRAPHEME]) for key in (GRAPHEME, *learned)}
    morphs = count_morphs(profile.vocabulary, profile.letters) if search.burst.form in (None, "stem") else {}
    searcher = Searcher(snapshot, Tuned(default.settings, priors, _confusions(snapshot, utterances), morphs))
    keywords, usual, trials = _drawn(searcher, utterances, settings, others)
    if not any(len(keyword.right) for keyword in usual):
        return searcher.tuned, trials.figures(trials.judge(np.empty(0), default.settings, False))

    searcher.ranking.tuned = Learner(keywords, searcher.ranking, priors).fit(priors).tuned
    if search.combination in ("sum", "mnz") and not search.weights:
        weighted = replace(default.settings, weights=_weights(searcher, usual, trials))
        searcher.ranking.tuned = replace(searcher.tuned, settings=weighted)
    scored = _cross_validated(searcher, keywords, usual, priors)
    if not search.lag:
        lag = trials.best_lag(
            np.concatenate([scores for _, scores in scored]), searcher.tuned.settings, not search.evidence
        )
        searcher.ranking.tuned = replace(searcher.tuned, settings=replace(searcher.tuned.settings, lag=lag))
    return _finish(searcher, scored, trials, search.evidence is None)


def tune_with_whisper(
    snapshot: Snapshot,
    utterances: Sequence[Spoken],
    tuned: Tuned,
    search: SearchSettings,
    settings: TuneSettings,
    others: Sequence[str] = (),
) -> tuple[Tuned, dict[str, Any]]:
    """Add to the network's tuning how Whisper is weighed beside it, on an index that has both."""
    shipped = Tuned.default(snapshot.profile)
    priors = {key: shipped.rankers[key] for key in (WHISPER, JOINT)}
    searcher = Searcher(snapshot, replace(tuned, rankers=tuned.rankers | priors))
    keywords, usual, trials = _drawn(searcher, utterances, settings, others)
    if not any(len(keyword.right) for keyword in usual):
        return tuned, {}
    searcher.ranking.tuned = Learner(keywords, searcher.ranking, priors).fit(priors).tuned
    scores = np.concatenate([own for _, own in _cross_validated(searcher, keywords, usual, priors)])
    decided = trials.judge(scores, tuned.settings, search.evidence is None)
    needed = {NETWORK: tuned.settings.evidence, JOINT: decided.rule.evidence}
    both = replace(
        searcher.tuned,
        settings=replace(tuned.settings, evidence=search.evidence),
        calibrations=tuned.calibrations | {tuned.calibration_key(searcher.systems): decided.calibration},
        evidences=shipped.evidences | {kind: least for kind, least in needed.items() if least},
    )
    return both, trials.figures(decided)


def _drawn(
    searcher: Searcher, utterances: Sequence[Spoken], settings: TuneSettings, others: Sequence[str]
) -> tuple[list[DevKeyword], list[DevKeyword], Trials]:
    """All keywords; and those like users' own, in order of fold, with their trials."""
    keywords = draw_dev_keywords(searcher, utterances, settings.keywords, others)
    usual = sorted((keyword for keyword in keywords if keyword.kind == "usual"), key=lambda keyword: keyword.fold)
    return keywords, usual, Trials(usual, searcher.snapshot.seconds, settings.unspoken)


def _cross_validated(
    searcher: Searcher, keywords: Sequence[DevKeyword], usual: Sequence[DevKeyword], priors: Rankers
) -> _Scored:
    learner, scored = Learner(keywords, searcher.ranking, priors), []
    for fold in range(FOLDS):
        ranking = learner.fit(searcher.tuned.rankers, fold)
        scored += [(keyword, ranking.score(keyword.found)) for keyword in usual if keyword.fold == fold]
    return scored


def _confusions(snapshot: Snapshot, utterances: Sequence[Spoken]) -> dict[str, int]:
    said, pairs = {(u.file, u.channel, u.start): u.text for u in utterances}, []
    for shard in (part.shard for part in snapshot.parts):
        for i in range(len(shard)):
            heard = snapshot.profile.alphabet.decode(shard.frames(i).best_path()[0].tolist())
            place = snapshot.names[shard.recording[i]], shard.channel[i], shard.start[i]
            pairs.append((snapshot.profile.spell(said[place]), " ".join(heard.split())))
    return count_confusions(pairs)


def _weights(searcher: Searcher, keywords: Sequence[DevKeyword], trials: Trials) -> dict[str, float]:
    """Weigh each system by its own ATWV."""
    rule = replace(searcher.tuned.settings, evaluation=True)
    scores = np.concatenate([searcher.ranking.system_scores(keyword.found) for keyword in keywords])
    values = (trials.value(trials.decide(column, rule)) for column in scores.T)
    return {name: round(max(value, 0.01), 3) for name, value in zip(searcher.systems, values, strict=True)}


def _finish(searcher: Searcher, scored: _Scored, trials: Trials, tune_evidence: bool) -> tuple[Tuned, dict[str, Any]]:
    """Tune and calibrate each form of bursts, and settle on the one that helps most, if any does."""
    tuned, rule = searcher.tuned, searcher.tuned.settings
    forms = (
        [rule.burst.form] if rule.burst.form else [f for f in BURSTS if f != "network" or searcher.support.word_system]
    )
    tuner = BurstTuner(searcher.support, scored, trials, rule, tune_evidence)
    choices = {form: tuner(form) for form in forms if form != "off"}
    gains = {form: float(choice.gains.sum()) for form, choice in choices.items()}
    helpful = [form for form, choice in choices.items() if choice.helps]
    chosen = rule.burst.form or max(helpful, key=gains.__getitem__, default="off")

    plain = np.concatenate([scores for _, scores in scored])
    decided, calibrations = {}, {}
    for form in forms:
        formed = replace(rule, burst=replace(rule.burst, form=form))
        decided[form] = trials.judge(choices[form].scores if form in choices else plain, formed, tune_evidence)
        calibrations[replace(tuned, settings=formed).calibration_key(searcher.systems)] = decided[form].calibration
    bursts = {form: {k: v for k, v in vars(choice.settings).items() if k != "form"} for form, choice in choices.items()}
    figures = trials.figures(decided[chosen]) | {"burst": chosen, "burst_gains": gains}
    return replace(tuned, settings=decided[chosen].rule, bursts=bursts, calibrations=calibrations), figures
