"""A second pass for plain keywords: decode each candidate again, with the keyword as a grammar beside the n-gram."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kws.decode.frames import Frames
from kws.decode.phrases import PhraseDecoder, spell_grammar
from kws.graph.grammar.integrated import integrate
from kws.graph.grammar.reader import phrase_grammar
from kws.graph.grammar.settings import GrammarSettings
from kws.graph.grammar.weights import Weights
from kws.index.catalogue import NETWORK
from kws.index.snapshot import Snapshot
from kws.search.candidates import Candidates
from kws.search.grammar.phrases import index_filler
from kws.search.ranking.ranker import log_odds, sigmoid
from kws.search.sources.alignment import spell_for_network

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

    def __call__(self, readings: Sequence[str], found: Candidates, scores: np.ndarray) -> np.ndarray:
        """Move the log odds of the likelier candidates towards the log likelihood ratio. Wildcards are left alone."""
        likely = scores * (scores >= _LEAST) * found.column(f"{NETWORK} covers")
        chosen = np.argsort(-likely)[: min(_MOST, np.count_nonzero(likely))]
        if "*" in readings[0] or not len(chosen):
            return scores
        ratios = self.ratios(readings, found[chosen]).clip(-_SUREST, _SUREST)
        rescored = scores.copy()
        rescored[chosen] = sigmoid((1 - self._weight) * log_odds(scores[chosen]) + self._weight * ratios)
        return rescored

    def ratios(self, readings: Sequence[str], found: Candidates) -> np.ndarray:
        """float64 [candidates]: the logarithm of equation 2 of Lin et al."""
        profile = self._snapshot.profile
        grammar = phrase_grammar([r for r in readings if spell_for_network(r, profile)], readings[0], profile.rules)
        model = integrate(self._filler, spell_grammar(grammar, profile, self._snapshot.decode), _BIAS)
        reach, rows, windows, spans = round(_CONTEXT / profile.frame_seconds), [], [], []
        for part, own, segments, ticks in self._snapshot.layers[NETWORK].locate(found.spans):
            rows += own.tolist()
            for (start, end), (least, most) in zip(ticks, part.shard.first[part.stretch_around(segments)], strict=True):
                frames, low = Frames(part.shard.labels, part.shard.costs), max(start - reach, least)
                edge = frames.cut(least, least + 1)
                windows.append(Frames.join([edge, frames.cut(low, min(end + reach, most)), edge]))
                spans.append((int(start - low + 1), int(min(end, most) - low + 1)))
        ratios = np.zeros(len(found))
        ratios[rows] = [*PhraseDecoder(model, profile, _SETTINGS).ratios(windows, spans)]
        return ratios
