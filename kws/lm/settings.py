"""How text from outside the transcripts is selected and mixed in."""

from dataclasses import dataclass, field

from kws.errors import KwsError

FILTERS = ("none", "perplexity", "page", "entropy", "oov", "model")


@dataclass
class OutsideSettings:
    filter: str = "none"  # one of FILTERS
    model: str | None = None  # for the filter `model`: an ARPA file or a binary model of KenLM's
    sample: float = 1.0  # of each text's sentences, a random share to use, which shows what more text would bring
    share: float = 0.6  # of each text's words that a filter keeps, as in Ng et al.
    coherence: float = 0.9999  # λ of the perplexity filter, of which Gandhe et al. say only that it is very high
    max_words: int = 5_000_000  # a longer text is cut to its best sentences
    least_weight: float = 0.02  # a text that earns less in the mixture is left out
    indexes: list[str] = field(default_factory=list)  # oov: of the recordings in which to detect unknown words
    new_words: int = 20_000  # oov: the most words that it adds
    oov_cost: float | None = None  # oov: C_OOV in nats; by default tuned on dev

    def __post_init__(self) -> None:
        if self.filter not in FILTERS:
            raise KwsError(f"outside.filter is {self.filter!r}; choose from {', '.join(FILTERS)}")
        if not (
            0 < self.sample <= 1 and 0 < self.share <= 1 and 0 <= self.coherence <= 1 and 0 <= self.least_weight < 1
        ):
            raise KwsError("outside.sample, share, coherence and least_weight are shares; keep them between 0 and 1")
        if (self.filter == "model") != bool(self.model):
            raise KwsError("outside.filter=model and outside.model=FILE go together; set both or neither")
        if min(self.max_words, self.new_words) < 1:
            raise KwsError("outside.max_words and outside.new_words must be at least 1")
