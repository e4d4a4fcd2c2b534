"""Stems, by which the forms of a word support each other in a burst."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import accumulate

_WORDS = 4000  # the most frequent ones, from which morphs are learned
_SHORTEST = 4  # letters in a stem


def count_morphs(vocabulary: Sequence[str], letters: str) -> dict[str, int]:
    """Morfessor's morphs, with each word counted once so that frequent words are cut too."""
    from kws.units.morphs import learn_morphs
    from kws.units.settings import UnitSettings

    texts = [f"{word} " for word in vocabulary[:_WORDS]]
    cut = learn_morphs(texts, letters, UnitSettings("morph"))(texts) if texts else []
    return dict(Counter(morph.strip() for morphs in cut for morph in morphs))


class Stemmer:
    def __init__(self, morphs: Mapping[str, int]) -> None:
        import morfessor

        self._model = morfessor.BaselineModel() if morphs else None
        if self._model:
            self._model.load_segmentations((count, morph, [morph]) for morph, count in morphs.items())

    def __call__(self, word: str) -> str:
        """The word up to the end of its longest morph: ``rybkami`` gives ``rybk``."""
        morphs = self._model.viterbi_segment(word, addcount=0)[0] if self._model else [word]
        sizes = [*map(len, morphs)]
        ends = list(accumulate(sizes))[sizes.index(max(sizes)) :]
        return word[: next((end for end in ends if end >= _SHORTEST), len(word))]
