"""The network's frames as a source: how well a keyword aligns to them."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from kws.decode.alignment import pattern
from kws.decode.profile import Profile
from kws.index.catalogue import NETWORK
from kws.index.snapshot import Snapshot
from kws.search.sources.acceptor import WILDCARD, delimited
from kws.search.sources.comparison import compare, fillers
from kws.search.sources.fitting import Fit, fit_spans, word_hash
from kws.search.sources.source import NO_SPANS, Description, EvidenceSource, stacked
from kws.text.rules import join, words

_MARGIN = 0.2  # seconds around a span in which the keyword is aligned
_BREAK = "\n"  # between texts that are decoded together; no normalised text has one
_NAMES = {column: column.name.lower().replace("_", " ") for column in Fit if column > Fit.END}


def decode_rows(labels: np.ndarray, profile: Profile) -> list[str]:
    """The texts of labels that have a blank after each text."""
    symbols = np.array([_BREAK, " ", *profile.letters])
    return symbols[labels].tobytes().decode("utf-32", "surrogatepass").split(_BREAK)[:-1]


class NetworkSource(EvidenceSource):
    """What the sources that read the network's layer share."""

    layer = NETWORK

    def __init__(self, snapshot: Snapshot) -> None:
        self._timeline, self._profile = snapshot.layers[NETWORK], snapshot.profile
        spelled = filter(None, map(self._profile.spell, fillers(self._profile.language)))
        alphabet = self._profile.alphabet
        usable = [np.array(alphabet.encode(word)) for word in spelled if not alphabet.missing(word)]
        self._fillers = np.array([*map(word_hash, usable)], np.int64)

    def spell(self, reading: str) -> list[str]:
        return spell_for_network(reading, self._profile)

    def _pattern(self, spelling: str) -> np.ndarray:
        return pattern(delimited(spelling), self._profile.alphabet)


def spell_for_network(reading: str, profile: Profile) -> list[str]:
    stem = reading.removesuffix(WILDCARD)
    usable = (spelling for spelling in profile.spellings(stem) if spelling and not profile.alphabet.missing(spelling))
    return [spelling + reading[len(stem) :] for spelling in dict.fromkeys(usable)]


class Vocabulary:
    """The words of a decoder's text."""

    def __init__(self, known: Sequence[str]) -> None:
        self.words = frozenset(known)

    @cached_property
    def _sorted(self) -> list[str]:
        return sorted(self.words)

    def knows(self, spelling: str) -> bool:
        """Whether it has all the words; for a wildcard, any that begins so."""
        *whole, last = words(spelling)
        if last.endswith(WILDCARD):
            at = bisect_left(self._sorted, last[:-1])
            last = next((word for word in self._sorted[at : at + 1] if word.startswith(last[:-1])), last)
        return self.words.issuperset([*whole, last])


class Alignment(NetworkSource):
    """It gives a span its times, so a unit that reaches across a space does not blur them."""

    def __init__(self, snapshot: Snapshot, vocabulary: Vocabulary) -> None:
        super().__init__(snapshot)
        self._vocabulary = vocabulary

    def describe(self, spelling: str, spans: np.ndarray) -> Description:
        profile, states, stem = self._profile, self._pattern(spelling), spelling.removesuffix(WILDCARD)
        timeline, fits, labels = self._timeline, [], []
        (rows, parts, _, windows), margin = timeline.place(spans), round(_MARGIN / timeline.tick)
        for part, own in timeline.runs(parts):
            fit, spelled = fit_spans(part.shard.labels, part.shard.costs, windows[own], margin, states, self._fillers)
            fits.append(fit)
            labels.append(spelled)
        fit = stacked(fits, np.empty((0, len(Fit))))
        heard = [" ".join(text.split()) for text in decode_rows(stacked(labels, NO_SPANS[:, 0]), profile)]
        heard = heard if stem.isascii() or not heard else join([_BREAK.join(heard)]).split(_BREAK)
        features = {name: fit[:, column] for column, name in _NAMES.items()}
        features |= compare(stem, heard, "und" if profile.pronouncer else profile.language)
        features["rival"] = np.array([text != stem and text in self._vocabulary.words for text in heard], float)
        features["known"] = np.full(len(fit), float(self._vocabulary.knows(spelling)))
        features["letters"] = np.full(len(fit), float(len(stem)))
        return Description(rows, features, timeline.moments(parts, fit[:, : Fit.END + 1].astype(np.int64)))
