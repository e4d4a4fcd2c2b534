"""The selective weights of Lin et al., section 3, and the file beside a grammar that holds learned ones."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kws.errors import KwsError
from kws.graph.grammar.grammar import END, Grammar
from kws.graph.grammar.settings import GrammarSettings
from kws.storage import read_manifest, write_json

log = logging.getLogger(__name__)

FORMAT = 1
_LARGEST = 100.0  # nats


@dataclass(frozen=True)
class Weights:
    boost: float  # log α
    penalty: float  # -log β
    letter: float = 0.0  # for each letter, beyond a language model's bonus; unfinished phrases earn it too
    arcs: tuple[float, ...] = ()  # added to each of the grammar's arcs, if given

    def rewards(self, grammar: Grammar) -> np.ndarray:
        """float64 [arcs]: what each word of a phrase earns.

        Equation 3 of Lin et al. puts the n-gram's path behind by β for each word of depth. As they suggest, that is a
        reward on the grammar's path here, so the depth starts from nothing with every phrase.
        """
        own = np.array(self.arcs) if self.arcs else 0.0
        return (self.boost * (grammar.source == 0) + self.penalty + own) * (grammar.destination != END)

    def under(self, settings: GrammarSettings) -> "Weights":
        """With the user's values in place of these."""
        given = {"boost": settings.boost, "penalty": settings.penalty, "letter": settings.letter}
        return replace(self, **{name: value for name, value in given.items() if value is not None})  # type: ignore[arg-type]


DEFAULT_WEIGHTS = Weights(boost=3.0, penalty=0.5, letter=0.7)


def weights_path(grammar: Path) -> Path:
    return grammar.with_name(f"{grammar.name}.weights.json")


def save_weights(weights: Weights, grammar: Grammar, path: Path) -> None:
    """Write beside the grammar at ``path``."""
    write_json(weights_path(path), {"format": FORMAT, "grammar": grammar.fingerprint, **vars(weights)})


def load_weights(grammar: Grammar, path: Path) -> Weights:
    """Those beside the grammar at ``path``, else the defaults. The arcs' count only while the grammar is the same."""
    path = weights_path(path)
    if not path.is_file():
        return DEFAULT_WEIGHTS
    plain = read_manifest(path, FORMAT)
    arcs = plain.get("arcs", [])
    overall = [plain.get(name) for name in ("boost", "penalty", "letter")]
    values = [*overall, *(arcs if isinstance(arcs, list) else [None])]
    if not all(isinstance(value, int | float) and abs(value) <= _LARGEST for value in values):
        raise KwsError(
            f"{path}: is damaged: its weights are not numbers within ±{_LARGEST:.0f}; delete it, or learn again"
        )
    if arcs and (plain.get("grammar") != grammar.fingerprint or len(arcs) != len(grammar.word)):
        log.warning("%s: the grammar has changed, so its arcs' weights are not used; learn them again", path)
        arcs = []
    return Weights(plain["boost"], plain["penalty"], plain["letter"], tuple(arcs))
