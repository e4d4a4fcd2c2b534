"""Learning the rankers, weights, word bursts, calibration and the evidence that a hit needs, from dev speech."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kws.decode.profile import GRAPHEME
from kws.index.snapshot import Snapshot
from kws.score.utterances import Spoken
from kws.search.bursts.stems import count_morphs
from kws.search.ranking.ranker import features, fit_ranker
from kws.search.searcher import Searcher
from kws.search.settings import BURSTS, SearchSettings, TuneSettings
from kws.search.sources.proxies import count_confusions
from kws.search.tuned import Tuned, ranker_key
from kws.search.tuning.bursts import BurstTuner
from kws.search.tuning.keywords import FOLDS, DevKeyword, draw_examples, transcripts
from kws.search.tuning.trials import Trials

_Scored = Sequence[tuple[DevKeyword, np.ndarray]]


def tune(
    snapshot: Snapshot, utterances: Sequence[Spoken], search: SearchSettings, settings: TuneSettings
) -> tuple[Tuned, dict[str, Any]]:
    """Fit what ``search`` leaves open, on an index that has one segment for each of ``utterances``.

    Also returns the figures to expect, from rankers that had not seen the keyword that they scored.
    """
    systems = list(search.systems or snapshot.profile.all_systems)
    default = Tuned.untuned(snapshot.profile, search)
    wanted = [GRAPHEME, ranker_key(systems)] if search.combination == "learned" else [GRAPHEME]
    priors = {key: default.rankers.get(key, default.rankers[GRAPHEME]) for key in wanted}
    rule = default.settings
    profile = snapshot.profile
    morphs = count_morphs(profile.vocabulary, profile.letters) if search.burst.form in (None, "stem") else {}
    searcher = Searcher(snapshot, Tuned(rule, priors, _confusions(snapshot, utterances), morphs))
    examples = draw_examples(snapshot, searcher.find, utterances, settings.keywords)
    usual = sorted((example for example in examples if example.usual), key=lambda example: example.fold)
    trials = Trials(usual, snapshot.seconds, settings.unspoken)
    if not any(len(example.right) for example in usual):
        return searcher.tuned, trials.figures(trials.judge(np.empty(0), rule, False))

    learner = _Learner(examples, searcher.systems, priors)
    rankers = learner.fit(priors, None)
    searcher.tuned = replace(searcher.tuned, rankers=rankers)
    if search.combination in ("sum", "mnz") and not search.weights:
        rule = replace(rule, weights=_weights(searcher, usual, trials))
    scored = []
    for fold in range(FOLDS):
        searcher.tuned = replace(searcher.tuned, settings=rule, rankers=learner.fit(rankers, fold))
        scored += [(example, searcher.score(example.found)) for example in usual if example.fold == fold]
    searcher.tuned = replace(searcher.tuned, rankers=rankers)
    return _finish(searcher, scored, trials, search.evidence is None)


class _Learner:
    """Fits each ranker of ``priors`` to the examples."""

    def __init__(
        self, examples: Sequence[DevKeyword], systems: Sequence[str], priors: Mapping[str, dict[str, float]]
    ) -> None:
        sizes = [len(example.right) for example in examples]
        self._priors = priors
        self._right = np.concatenate([np.zeros(0, bool), *(example.right for example in examples)])
        self._weight = np.repeat([example.weight for example in examples], sizes)
        self._fold = np.repeat([example.fold for example in examples], sizes)
        self._features = {}
        for key in priors if self._right.any() else ():
            tables = [features(example.found, systems, key.split(",")) for example in examples]
            self._features[key] = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}

    def fit(self, starts: Mapping[str, dict[str, float]], held_out: int | None) -> dict[str, dict[str, float]]:
        rows, rankers = self._fold != held_out, dict(starts)
        for key, named in self._features.items():
            chosen = {name: column[rows] for name, column in named.items()}
            rankers[key] = fit_ranker(chosen, self._right[rows], self._weight[rows], self._priors[key], starts[key])
        return rankers


def _confusions(snapshot: Snapshot, utterances: Sequence[Spoken]) -> dict[str, int]:
    decode = snapshot.profile.alphabet.decode
    return count_confusions(
        (utterance.text, " ".join(decode(part.shard.frames(segment).best_path()[0].tolist()).split()))
        for part, said in zip(snapshot.parts, transcripts(snapshot, utterances), strict=True)
        for segment, utterance in enumerate(said)
    )


def _weights(searcher: Searcher, examples: Sequence[DevKeyword], trials: Trials) -> dict[str, float]:
    """Weigh each system by its own ATWV."""
    rule = replace(searcher.tuned.settings, evaluation=True)
    scores = np.concatenate([searcher.system_scores(example.found) for example in examples])
    values = (trials.value(trials.decide(column, rule)) for column in scores.T)
    return {name: round(max(value, 0.01), 3) for name, value in zip(searcher.systems, values, strict=True)}


def _finish(searcher: Searcher, scored: _Scored, trials: Trials, open_evidence: bool) -> tuple[Tuned, dict[str, Any]]:
    """Tune and calibrate each form of bursts, and settle on the one that helps most, if any does."""
    tuned, rule = searcher.tuned, searcher.tuned.settings
    forms = (
        [rule.burst.form] if rule.burst.form else [f for f in BURSTS if f != "network" or searcher.support.word_system]
    )
    tuner = BurstTuner(searcher.support, scored, trials, rule, open_evidence)
    choices = {form: tuner(form) for form in forms if form != "off"}
    gains = {form: float(choice.gains.sum()) for form, choice in choices.items()}
    helpful = [form for form, choice in choices.items() if choice.helps]
    chosen = rule.burst.form or max(helpful, key=gains.__getitem__, default="off")

    plain = np.concatenate([scores for _, scores in scored])
    verdicts, calibrations = {}, {}
    for form in forms:
        formed = replace(rule, burst=replace(rule.burst, form=form))
        verdicts[form] = trials.judge(choices[form].scores if form in choices else plain, formed, open_evidence)
        calibrations[replace(tuned, settings=formed).calibration_key(searcher.systems)] = verdicts[form].calibration
    bursts = {form: {k: v for k, v in vars(choice.settings).items() if k != "form"} for form, choice in choices.items()}
    figures = trials.figures(verdicts[chosen]) | {"burst": chosen, "burst_gains": gains}
    return replace(tuned, settings=verdicts[chosen].rule, bursts=bursts, calibrations=calibrations), figures
