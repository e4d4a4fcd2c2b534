"""A user's KenLM model as a second pass over one word system. Tokens are the ids of that system's model."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from kws.arrays import load_arrays, save_arrays
from kws.errors import KwsError
from kws.lm.mixture import em_weights
from kws.lm.model import END, SPECIAL, START, UNKNOWN, BackoffModel, numbered
from kws.lm.scorer import Scorer

SUFFIXES = (".large", ".kenlm")  # of what we store, and of the copy of the user's file beside it
_UNTUNED_SHARE = 0.5
_MOST_SHARE = 0.95  # so that a word which only the graph knows can still be found
_PARTS = ("ngrams", "log_probs", "backoffs")
_REMEDY = "copy or train the decoder again"


@dataclass(frozen=True, eq=False)
class LargeModel:
    """P = (1 - share) P_general + share P_large, where the large model gives nothing to the words that it lacks."""

    general: BackoffModel  # that of the graph
    words: Sequence[str]  # each token as people write it; "" if it is no word
    file: Path
    share: float = _UNTUNED_SHARE

    @cached_property
    def scorer(self) -> Scorer:
        return Scorer.open(self.file)

    @property
    def order(self) -> int:
        return max(self.general.order, self.scorer.order)

    def tuned(self, sentences: Sequence[Sequence[str]]) -> tuple["LargeModel", float, float]:
        """With the share that suits held-out sentences best; and their perplexity without and with the large model."""
        text = numbered(sentences, self.general.vocabulary)[1]
        ngrams = np.lib.stride_tricks.sliding_window_view(np.r_[[START] * (self.order - 1), text], self.order).copy()
        ngrams[np.logical_or.accumulate(ngrams[:, ::-1] == START, axis=1)[:, ::-1]] = START  # not the sentence before
        both = self._log_probs(ngrams[(text != START) & (text != UNKNOWN)])
        tuned = replace(self, share=min(float(em_weights(both)[1]), _MOST_SHARE))
        return tuned, float(np.exp(-both[:, 0].mean())), float(np.exp(-tuned._mixed(both).mean()))

    def gains(self, method: str, heard: np.ndarray, ngrams: np.ndarray) -> np.ndarray:
        """log P - log P_general, as float64 [count]. The arguments are those of ``TopicModels.gains``."""
        both = self._log_probs(ngrams)
        return self._mixed(both) - both[:, 0]

    def _mixed(self, both: np.ndarray) -> np.ndarray:
        return np.log(np.exp(both) @ [1 - self.share, self.share])

    def _log_probs(self, ngrams: np.ndarray) -> np.ndarray:
        """float64 [count, 2], of the general and the large model. Both agree on a lone space, which is no word."""
        general = self.general.log_prob(ngrams)
        large = general.copy()
        for row, (*history, last) in enumerate(ngrams.tolist()):
            if word := self._listed[last]:
                before = [self._listed[token] for token in history if token != START and self._listed[token]]
                large[row] = self.scorer.log_prob(before, word, START in history)
        return np.column_stack([general, large])

    @cached_property
    def _listed(self) -> list[str]:
        return [*SPECIAL[: END + 1], *(word and self.scorer.listed(word) for word in self.words[END + 1 :])]

    def save(self, path: Path) -> None:
        arrays = {"share": np.array([self.share]), "words": np.frombuffer("\n".join(self.words).encode(), np.uint8)}
        for part in _PARTS:
            arrays |= {f"{part}.{level}": array for level, array in enumerate(getattr(self.general, part))}
        save_arrays(path, arrays)
        shutil.copyfile(self.file, path.with_suffix(SUFFIXES[1]))

    @classmethod
    def load(cls, path: Path) -> "LargeModel":
        arrays = load_arrays(path, _REMEDY)
        try:
            words, order = arrays["words"].tobytes().decode().split("\n"), sum("ngrams." in name for name in arrays)
            parts = ([arrays[f"{part}.{level}"] for level in range(order)] for part in _PARTS)
            general = BackoffModel((*SPECIAL, *map(str, range(len(SPECIAL), len(words)))), *parts)
            return cls(general, words, path.with_suffix(SUFFIXES[1]), float(arrays["share"][0]))
        except KeyError as error:
            raise KwsError(f"{path}: is damaged (it lacks {error}); {_REMEDY}") from None
