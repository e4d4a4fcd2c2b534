"""How a grammar is weighted against its filler, and its phrases confirmed."""

import math
from dataclasses import dataclass

from kws.errors import KwsError


@dataclass
class GrammarSettings:
    boost: float | None = None  # log α: nats for each phrase; by default the learned value, else DEFAULT_WEIGHTS'
    penalty: float | None = None  # -log β: nats by which the filler falls behind with each word of a phrase
    letter: float | None = None  # nats for each letter and space that the grammar spells; not in the paper
    filler: str | None = None  # a unit system of the decoder, or class; by default its first of sub-words
    beam: float = 30.0  # nats; wider than for lattices, since a phrase runs ahead of the filler until it ends
    max_active: int = 300  # graph states kept in a frame
    pause: float = 1.2  # seconds; no phrase spans a longer silence
    confirm: bool = True  # whether a phrase's words are checked one by one, and it may be rejected

    def __post_init__(self) -> None:
        if not all(abs(value or 0.0) <= 100 for value in (self.boost, self.penalty, self.letter)):
            raise KwsError("grammar.boost, penalty and letter are in nats; keep them between -100 and 100")
        if not (0 < self.beam < math.inf and self.max_active > 0 and 0 < self.pause <= 60):
            raise KwsError("keep grammar.beam, max_active and pause above 0, and grammar.pause within 60 seconds")
