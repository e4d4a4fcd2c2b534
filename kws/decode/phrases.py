"""Decoding with a grammar, and reading the phrases off the best path."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kws.decode.engines import recogniser
from kws.decode.frames import Frames
from kws.decode.lattice import Trellis, best_units, forward_backward
from kws.decode.profile import Profile
from kws.decode.settings import DecodeSettings
from kws.graph.grammar.branch import SpelledGrammar, spell_words
from kws.graph.grammar.grammar import Grammar
from kws.graph.grammar.integrated import Integrated
from kws.graph.grammar.settings import GrammarSettings
from kws.graph.graph import FINAL
from kws.text.alphabet import BOUNDARY
from kws.text.language import split_code
from kws.text.rules import join

# By language: words that transcripts, and so networks, write in other ways too, with a cost in nats.
_OTHER_SPELLINGS = {"en": {"oh": {"o": 1.5}}}


class Word(NamedTuple):
    """A word of the grammar on the best path. Costs are nats below the network's own best path."""

    text: str
    arc: int
    start: int  # its first letter's first frame
    end: int  # the frame after its last letter
    cost: float  # from its first letter to its last
    before: float  # the cost from the boundary before it to its first letter
    after: float  # the cost from its last letter to the next boundary
    doubt: float  # minus the log-probability of the network's best path, per frame
    heard: int  # letters that the network's best path has in its place
    follows: bool  # whether it comes straight after another word of the grammar


class Phrase(NamedTuple):
    words: tuple[Word, ...]
    arcs: tuple[int, ...]  # of the grammar
    ratio: float  # log L; see likelihood_ratio


@dataclass(frozen=True)
class Decoded:
    text: str  # all that the best path says
    words: list[Word]  # in phrases and in unfinished ones
    phrases: list[Phrase]


def spell_grammar(grammar: Grammar, profile: Profile, decode: DecodeSettings) -> SpelledGrammar:
    """The grammar is weighted as a language model is."""
    others = _OTHER_SPELLINGS.get(split_code(profile.language)[0], {})

    def spell(word: str) -> dict[str, float]:
        forms = {**others.get(word, {}), word: 0.0}
        return {way: cost for form, cost in forms.items() for way in profile.spellings(form)}

    spelled = spell_words(grammar, spell, profile.alphabet)
    return SpelledGrammar(
        grammar, profile.alphabet, *spelled, decode.lm_scale, decode.letter_bonus, profile.frame_seconds
    )


def likelihood_ratio(grammar: np.ndarray, filler: np.ndarray) -> float:
    """The logarithm of equation 2 of Lin et al., L = Pr(O|FSG) / Pr(O|Ngrams).

    Takes, for some frames, the sum over the paths that are inside a phrase at that frame, and over all others.
    """
    return float(np.log(grammar.sum() + 1e-30) - np.log(filler.sum() + 1e-30))


class PhraseDecoder:
    def __init__(self, model: Integrated, profile: Profile, settings: GrammarSettings, engine: str = "cpu") -> None:
        self.model, self._profile, graph = model, profile, model.graph
        # Each arc outputs its own number from 1, so that a decoded path names the graph's arc at each frame.
        numbered = np.where(graph.label == FINAL, FINAL, np.arange(1, len(graph.label) + 1)).astype(np.int32)
        pruning = DecodeSettings(beam=settings.beam, max_active=settings.max_active)
        self._trellises = recogniser(replace(graph, aux_label=numbered), len(profile.alphabet), pruning, engine)

    def __call__(self, segments: Sequence[Frames]) -> Iterator[Decoded]:
        return map(self._read, segments, self._trellises(segments))

    def ratios(self, segments: Sequence[Frames], spans: Sequence[tuple[int, int]]) -> Iterator[float]:
        """log L over a span of each segment's frames, whether or not a phrase lies on the best path there."""
        for trellis, (start, end) in zip(self._trellises(segments), spans, strict=True):
            yield likelihood_ratio(*(share[start:end] for share in self._frame_posteriors(trellis)))

    def _read(self, frames: Frames, trellis: Trellis) -> Decoded:
        model, grammar = self.model, self.model.grammar
        path = best_units(trellis) - 1
        units = model.graph.aux_label[path] - len(model.spellings)
        words = self._words(frames, path, np.flatnonzero(units >= 0))

        runs: list[list[Word]] = []
        for word, unit in zip(words, units[units >= 0].tolist(), strict=True):
            if unit < len(grammar.word):
                if grammar.source[word.arc] == 0:
                    runs.append([])
                runs[-1].append(word)
        whole = [run for run in runs if grammar.ending[grammar.destination[run[-1].arc]] >= 0]  # a beam may cut one
        inside, outside = self._frame_posteriors(trellis) if whole else (np.empty(0), np.empty(0))
        phrases = []
        for run in whole:
            middles = [(word.start + word.end) // 2 for word in run]
            ratio = likelihood_ratio(inside[middles], outside[middles])
            phrases.append(Phrase(tuple(run), tuple(word.arc for word in run), ratio))
        return Decoded(self._text(model.graph.aux_label[path], words), words, phrases)

    def _words(self, frames: Frames, path: np.ndarray, last_letters: np.ndarray) -> list[Word]:
        """``path`` is the arc at each frame, and ``last_letters`` the frames at which a grammar's word is complete."""
        model, size = self.model, len(path)
        source, destination, label, _, unit = model.graph.arcs(path)
        log_probs = frames.log_probs(len(self._profile.alphabet))[:size]
        cumulative_cost = np.append(0.0, np.cumsum(log_probs.max(axis=1) - log_probs[np.arange(size), label]))
        letters, boundaries = np.flatnonzero(label > BOUNDARY), np.flatnonzero(label == BOUNDARY)
        phrase_letters = letters[destination[letters] >= model.phrase_states.start]
        best, onsets = frames.best_path()
        words: list[Word] = []
        end, onsets = 0, onsets[best > BOUNDARY]
        for last in last_letters.tolist():
            start = int(phrase_letters[np.searchsorted(phrase_letters, end)])
            after_letter = letters[letters < start].max(initial=-1) + 1
            follows, end = bool(words and after_letter == end), last + 1
            # The last letter lasts as long as the path takes its self-loop.
            while end < size and source[end] == destination[end] and label[end] == label[last] and not unit[end]:
                end += 1
            # From the boundary or letter before the word to the one after it.
            low = max(boundaries[boundaries < start].max(initial=0), after_letter)
            high = min((boundaries[boundaries >= end] + 1).min(initial=size), letters[letters >= end].min(initial=size))
            before, cost, after = np.diff(cumulative_cost[[low, start, end, high]]).tolist()
            heard = int(((onsets >= low) & (onsets < high)).sum())
            doubt = -float(log_probs[start:end].max(axis=1).mean())
            arc = int(unit[last] - len(model.spellings)) % len(model.grammar.word)
            words.append(Word(model.grammar.word[arc], arc, start, end, cost, before, after, doubt, heard, follows))
        return words

    def _frame_posteriors(self, trellis: Trellis) -> tuple[np.ndarray, np.ndarray]:
        """float64 [frames]: the posterior of being within a whole phrase, and of being anywhere else."""
        forward, backward = forward_backward(trellis)
        real, states = trellis.unit > 0, self.model.phrase_states
        source, destination = trellis.source[real], self.model.graph.destination[trellis.unit[real] - 1]
        posterior = np.exp(forward[source] + trellis.score[real] + backward[trellis.destination[real]] - backward[0])
        within, frame = (destination >= states.start) & (destination < states.stop), trellis.frame[source]
        return np.bincount(frame, posterior * within), np.bincount(frame, posterior * ~within)

    def _text(self, units: np.ndarray, words: Sequence[Word]) -> str:
        spellings, said = self.model.spellings, iter(words)
        parts, filler = [], ""
        for unit in units[units > 0].tolist():
            if unit < len(spellings):
                filler += spellings[unit]
            else:
                parts += [self._profile.write(" ".join(filler.split())), next(said).text]
                filler = ""
        return join(filter(None, [*parts, self._profile.write(" ".join(filler.split()))]))
