"""Choosing the words of outside text that seem to be spoken in given recordings: section 3.2 of Gandhe et al."""

import logging
import random
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from kws.decode.decoder import Decoder
from kws.decode.engines import recogniser
from kws.decode.frames import Frames
from kws.decode.lattice import Trellis, best_units
from kws.decode.settings import DecodeSettings
from kws.errors import KwsError
from kws.graph.ctc import compose_ctc
from kws.graph.graph import Graph
from kws.graph.lexicon import compose_lexicon
from kws.graph.marks import whole_words
from kws.graph.ngram import ngram_graph
from kws.index.snapshot import Snapshot
from kws.score.detection import score_detection
from kws.search.sources.proxies import count_confusions
from kws.text.alphabet import Alphabet
from kws.text.rules import join, words
from kws.training.dev import DevSet
from kws.training.similar import nearest_distances, substitution_costs
from kws.units.hybrid import CLOSES, GOES_ON, OPENS, Hybrid, build_hybrid
from kws.units.segmenter import MAX_WORD

log = logging.getLogger(__name__)

COSTS = (0.0, 1.0, -1.0, 2.0, -2.0, 3.0, -3.0, 4.0, -4.0, 6.0)  # nats: the values of C_OOV that are tried
THRESHOLDS = np.linspace(0, 0.2, 21)  # of the distance; one letter in five is about 0.1
_BATCH = 500  # segments
_SENTENCES = 200_000  # of outside text that the hybrid model is built from


@dataclass(frozen=True)
class Detection:
    words: frozenset[str]  # of the outside text, to add to the vocabulary
    precision: float = 0.0  # these three are on dev
    recall: float = 0.0
    f1: float = 0.0
    cost: float = 0.0  # C_OOV
    threshold: float = 0.0
    detected: int = 0  # different unknown words, in dev and the other speech
    coverage: float = 0.0  # the share of dev's unknown running words that ``words`` has


def stored_speech(index: Path, decoder: Decoder) -> Iterator[Frames]:
    """The network's output on each segment of an index."""
    snapshot = Snapshot(index)
    if snapshot.profile.network != decoder.profile.network:
        raise KwsError(f"{index}: was made with another network; index the recordings with this decoder first")
    return (part.shard.frames(segment) for part in snapshot.parts for segment in np.flatnonzero(part.live).tolist())


def detect_words(
    base: Decoder,
    own: Sequence[str],
    outside: Sequence[str],
    dev: DevSet,
    speech: Iterable[Frames],
    decode: DecodeSettings,
    most: int = 20_000,
    cost: float | None = None,
) -> Detection:
    """Detect the words that ``own`` lacks in dev and ``speech``, and choose those of ``outside`` that sound like them.

    Both texts are normalised sentences. Dev's transcripts choose C_OOV, unless ``cost`` is given, and the threshold,
    which lets in ``most`` words at most; they add no word.
    """
    profile, alphabet = base.profile, base.profile.alphabet
    own = list(map(profile.spell, own))
    known = {word for sentence in own for word in words(sentence)}
    spellings = {word: profile.spell(word) for word in sorted({w for sentence in outside for w in words(sentence)})}
    homophones = frozenset(word for word, spelled in spellings.items() if spelled in known and profile.pronouncer)
    candidates = {
        word: spelled
        for word, spelled in spellings.items()
        if 0 < len(spelled) < MAX_WORD and not known.issuperset(words(spelled)) and not alphabet.missing(spelled)
    }
    if not candidates:
        log.info("The outside text has no new word that the network can spell, so there is none to detect")
        return Detection(homophones)
    sample = random.Random(0).sample(outside, min(len(outside), _SENTENCES))
    if not any(word in candidates for sentence in sample for word in words(sentence)):
        sample += candidates
    hybrid = build_hybrid([*own, *map(profile.spell, sample)], known, profile.letters)
    graph = _graph(hybrid, alphabet).weighted(decode.lm_scale, decode.letter_bonus)
    recognise = recogniser(graph, len(alphabet), decode, base.engine)

    costs, said = COSTS if cost is None else (cost,), [words(utterance.text) for utterance in dev.utterances]
    segments = [dev.shard.frames(segment) for segment in range(len(said))]
    tried = zip(*([_heard(t, hybrid, c, known) for c in costs] for t in recognise(segments)), strict=True)
    scored = [(score_detection(zip(said, h, strict=True), known), c, h) for c, h in zip(costs, tried, strict=True)]
    score, cost, heard = max(scored, key=lambda item: item[0].f1)
    confusions = count_confusions((join(s), join(word for word, _ in h)) for s, h in zip(said, heard, strict=True))
    detected = {word for row in heard for word, unknown in row if unknown}
    remaining = iter(speech)
    while batch := list(islice(remaining, _BATCH)):
        detected.update(w for t in recognise(batch) for w, unknown in _heard(t, hybrid, cost, known) if unknown)

    edits = substitution_costs(alphabet, confusions)
    distances = nearest_distances(sorted(detected), list(candidates.values()), alphabet, edits, THRESHOLDS[-1])
    unknown = Counter(word for row in said for word in row if word not in known)
    total = max(unknown.total(), 1)
    uses = np.array([unknown.pop(spelled, 0) for spelled in candidates.values()])
    threshold, chosen = _choose(distances, uses, most)
    found = frozenset(word for word, taken in zip(candidates, chosen.tolist(), strict=True) if taken)
    coverage = float(uses[chosen].sum() / total)
    rates = score.precision, score.recall, score.f1
    log.info(
        "Detected %d unknown words (on dev: precision %.2f, recall %.2f, F1 %.2f at cost %g); "
        "%d of the text's %d new words lie within %.2f of one",
        *(len(detected), *rates, cost, len(found), len(candidates), threshold),
    )
    return Detection(found | homophones, *rates, cost, threshold, len(detected), coverage)


def _graph(hybrid: Hybrid, alphabet: Alphabet) -> Graph:
    marks = hybrid.marks
    units = whole_words(ngram_graph(hybrid.model), marks[GOES_ON], (marks[OPENS] | marks[GOES_ON]) & ~marks[CLOSES])
    return compose_ctc(compose_lexicon(units, list(map(alphabet.encode, hybrid.spellings))))


def _heard(trellis: Trellis, hybrid: Hybrid, cost: float, known: Set[str]) -> list[tuple[str, bool]]:
    """The best path's words when each unknown one costs C_OOV. Fragments that spell a known word are that word."""
    paying = (trellis.unit > 0) & hybrid.marks[OPENS][trellis.unit]
    units = best_units(trellis._replace(score=trellis.score - np.float32(cost) * paying))
    return [(word, unknown and word not in known) for word, unknown in hybrid.words(units.tolist())]


def _choose(distances: np.ndarray, uses: np.ndarray, most: int) -> tuple[float, np.ndarray]:
    """The least threshold that covers as much of dev as any that lets in ``most`` words, and which words it lets in."""
    closest = np.zeros(len(distances), bool)
    closest[np.argsort(distances, kind="stable")[:most]] = True
    choices = [(float(threshold), closest & (distances <= threshold + 1e-6)) for threshold in THRESHOLDS]
    return max(choices, key=lambda choice: uses[choice[1]].sum())
