"""Why a hit got its score."""

from collections.abc import Iterator

import numpy as np

from kws.index.catalogue import IMPORTED
from kws.search.candidates import Candidates
from kws.search.context import contexts
from kws.search.hit import Hit, Result
from kws.search.query import Query
from kws.search.ranking.ranking import broken
from kws.search.searcher import Searcher
from kws.search.sources.transcripts import matched_spans
from kws.search.tuned import ranker_key

_TERMS = 4  # of a ranker that are shown


def explain(searcher: Searcher, result: Result) -> Iterator[str]:
    """Lines that give a keyword's readings, and for each hit what each recogniser heard and what weighed most."""
    for term in Query.parse(result.keyword.text).terms:
        readings = searcher.readings(term)
        yield f"{term} is searched for as: {', '.join(readings) or 'nothing'}"
        found, scores = searcher.probabilities(readings)
        wanted = {(hit.file, hit.channel, time): hit for hit in result.hits for time in (hit.start, hit.end)}
        for i, own in enumerate(searcher.hits(term, found.spans, scores > 0, scores)):
            if hit := wanted.get((own.file, own.channel, own.start)) or wanted.get((own.file, own.channel, own.end)):
                yield from _lines(searcher, hit, own, readings[found.reading[i]], found[np.array([i])])


def _lines(searcher: Searcher, hit: Hit, own: Hit, reading: str, found: Candidates) -> Iterator[str]:
    ranking, verdict = searcher.ranking, "accepted" if hit.decision else "rejected"
    yield f"  {hit.file} at {own.start:.2f} s, as {reading!r}: {own.score:.3f}, {verdict}"
    for layer, systems in ranking.layers.items():
        if found.column(f"{layer} covers")[0]:
            (context,), key = (
                contexts(searcher.snapshot, np.hstack([found.spans, matched_spans(found)]), layer),
                ranker_key(systems),
            )
            line = f"    {layer} heard {context.heard!r}, which alone scores {ranking.layer_score(layer, found)[0]:.3f}"
            if layer != IMPORTED and key in ranking.tuned.rankers:
                features = ranking.features(key, found)[1]
                terms = {name: weight * features[name][0] for name, weight in ranking.tuned.rankers[key].items()}
                largest = sorted(terms, key=lambda name: -abs(terms[name]))[:_TERMS]
                line += ": " + ", ".join(f"{name.removeprefix(f'{layer} ')} {terms[name]:+.1f}" for name in largest)
            yield line
    if broken(found)[0]:
        yield "    another word was said within the phrase"
