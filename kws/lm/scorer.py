"""Scoring sentences through KenLM."""

import math
import os
import tempfile
from array import array
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kws.errors import KwsError
from kws.lm.arpa import KENLM_BINARY, read_arpa, write_arpa
from kws.lm.model import BackoffModel
from kws.lm.perplexity import Perplexity

_LN10 = math.log(10)
_SMALL = 20 << 20  # bytes; a larger ARPA file would take our own reader minutes and gigabytes


class Scorer:
    """A model in KenLM: one of ours, or a file that KenLM reads by itself."""

    def __init__(self, model: BackoffModel | Path) -> None:
        if isinstance(model, Path):
            self._model = _load(model, str(model), "N")
            return
        with tempfile.TemporaryDirectory() as folder:
            write_arpa(model, path := Path(folder, "model.arpa"))
            self._model = _load(path, f"a model of order {model.order}", str(model.order))

    @classmethod
    def open(cls, path: Path, encoding: str | None = None, language: str = "und") -> "Scorer":
        """A binary model, which is mapped and not read, or an ARPA file.

        A small ARPA file passes through ``read_arpa``, which takes many that KenLM refuses.
        """
        if path.is_file():
            with path.open("rb") as file:
                if file.read(len(KENLM_BINARY)) == KENLM_BINARY or (path.stat().st_size > _SMALL and not encoding):
                    return cls(path)
        return cls(read_arpa(path, encoding, language))

    @property
    def order(self) -> int:
        return self._model.order

    def __contains__(self, word: str) -> bool:
        return word in self._model

    def listed(self, word: str) -> str:
        """A word in small letters as the model has it, which may be in capitals."""
        return next((form for form in (word, word.upper(), word.title()) if form in self), word)

    def log_prob(self, history: Sequence[str], word: str, from_start: bool) -> float:
        """The natural logarithm of P(word | history), or -inf for a word that the model lacks."""
        *_, (score, _, unknown) = self._model.full_scores(" ".join([*history, word]), bos=from_start, eos=False)
        return -math.inf if unknown else score * _LN10

    def log_probs(self, sentence: Sequence[str]) -> list[float]:
        """The natural logarithm of each token's probability, and last of the sentence end's."""
        return [score * _LN10 for score, _, _ in self._model.full_scores(" ".join(sentence))]

    def cross_entropy(self, sentence: Sequence[str]) -> float:
        """Nats for each token and the sentence's end."""
        return -self._model.score(" ".join(sentence)) * _LN10 / (len(sentence) + 1)

    def perplexity(self, sentences: Iterable[Sequence[str]]) -> Perplexity:
        count, scores, unknown = 0, array("d"), array("b")
        for sentence in sentences:
            count += 1
            for score, _, outside in self._model.full_scores(" ".join(sentence)):
                scores.append(score)
                unknown.append(outside)
        return Perplexity.of(np.array(scores) * _LN10, np.array(unknown, bool), count)


def _load(path: Path, shown: str, order: str) -> Any:
    try:
        import kenlm
    except ImportError:
        raise KwsError("scoring text needs KenLM; install a C++ compiler, then run: pip install kenlm") from None
    config = kenlm.Config()
    config.show_progress, config.arpa_complain = False, kenlm.ARPALoadComplain.NONE
    config.load_method = kenlm.LoadMethod.LAZY
    try:
        return kenlm.Model(os.fsencode(path), config)
    except (OSError, UnicodeError) as error:  # the second when its message quotes a file that is not text
        if "KENLM_MAX_ORDER" in str(error):
            raise KwsError(
                f"{shown}: is past the order that the installed KenLM takes; build it again with: "
                f"MAX_ORDER={order} pip install --force-reinstall --no-cache-dir kenlm"
            ) from None
        cause = " ".join(str(error).rpartition(" threw ")[2].split())[:200].rstrip(")")
        raise KwsError(f"{shown}: KenLM cannot read it ({cause}); copy it again, or make it with KenLM") from None
