"""A second pass for plain keywords: decode each candidate again, with the keyword as a grammar beside the n-gram."""

from dataclasses import replace

import numpy as np

from kws.decode.frames import Frames
from kws.decode.phrases import PhraseDecoder, spell_grammar
from kws.graph.grammar.integrated import integrate
from kws.graph.grammar.reader import phrase_grammar
from kws.graph.grammar.settings import GrammarSettings
from kws.graph.grammar.weights import Weights
from kws.index.snapshot import Snapshot
from kws.search.candidates import Candidates
from kws.search.grammar.phrases import index_filler
from kws.search.sources.aligning import Fit

_BIAS = Weights(boost=0.0, penalty=0.0)  # the keyword is as likely as all other words together
_SETTINGS = GrammarSettings(beam=20.0, max_active=300)
_LEAST = 0.02  # the score from which a candidate is decoded again
_MOST = 200  # candidates of one keyword
_CONTEXT = 0.8  # seconds on either side
_SUREST = 8.0  # log odds


class SecondPass:
    """Each keyword has a graph of its own, so no keyword is evidence for another."""

    def __init__(self, snapshot: Snapshot, weight: float) -> None:
        self._snapshot, self._weight = snapshot, weight
        self._filler = replace(index_filler(snapshot), unfinished=False)

    def __call__(self, keyword: str, found: Candidates, scores: np.ndarray) -> np.ndarray:
        """Move the log odds of the likelier candidates towards the log likelihood ratio. Wildcards are left alone."""
        chosen = np.argsort(-scores)[: min(_MOST, int((scores >= _LEAST).sum()))]
        if "*" in keyword or not len(chosen):
            return scores
        ratios = self.ratios(keyword, found[chosen]).clip(-_SUREST, _SUREST)
        first = scores[chosen].clip(max=1 - 1e-9)
        rescored = scores.copy()
        rescored[chosen] = 1 / (1 + np.exp(-(1 - self._weight) * np.log(first / (1 - first)) - self._weight * ratios))
        return rescored

    def ratios(self, keyword: str, found: Candidates) -> np.ndarray:
        """float64 [candidates]: the logarithm of equation 2 of Lin et al."""
        profile = self._snapshot.profile
        grammar = phrase_grammar([keyword], keyword, profile.rules)
        model = integrate(self._filler, spell_grammar(grammar, profile, self._snapshot.decode), _BIAS)
        reach, windows, spans = round(_CONTEXT / profile.frame_seconds), [], []
        for part, segment, span in zip(found.part, found.segment, found.fit[:, [Fit.START, Fit.END]], strict=True):
            shard = self._snapshot.parts[part].shard
            frames, (start, end) = shard.frames(segment), (span - shard.first[segment]).astype(int).tolist()
            low, edge = max(start - reach, 0), frames.cut(0, 1)
            windows.append(Frames.join([edge, frames.cut(low, end + reach), edge]))
            spans.append((start - low + 1, end - low + 1))
        return np.array([*PhraseDecoder(model, profile, _SETTINGS).ratios(windows, spans)])
