"""Precision and recall of OOV detection."""

from collections import Counter
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass


@dataclass(frozen=True)
class DetectionScore:
    right: int
    detected: int
    spoken: int

    @property
    def precision(self) -> float:
        return self.right / max(self.detected, 1)

    @property
    def recall(self) -> float:
        return self.right / max(self.spoken, 1)

    @property
    def f1(self) -> float:
        """Equation 5 of Gandhe et al."""
        return 2 * self.precision * self.recall / (self.precision + self.recall) if self.right else 0.0


def score_detection(
    utterances: Iterable[tuple[Sequence[str], Sequence[tuple[str, bool]]]], known: Set[str]
) -> DetectionScore:
    """From each utterance's spoken words, and its recognised ones with whether they were called unknown.

    The two are aligned letter by letter, and a detection belongs to the spoken word that has most of its letters. Each
    unknown word makes one detection right at most.
    """
    from rapidfuzz.distance import Levenshtein

    right = detected = spoken = 0
    for said, recognised in utterances:
        texts = [said, [word for word, _ in recognised]]
        owners = [[place for place, word in enumerate(text) for _ in f"{word} "] for text in texts]
        shares = [Counter[int]() for _ in recognised]
        for edit in Levenshtein.opcodes(*(" ".join(text) for text in texts)):
            for i, j in zip(range(edit.src_start, edit.src_end), range(edit.dest_start, edit.dest_end), strict=False):
                shares[owners[1][j]][owners[0][i]] += 1
        called = [share for share, (_, unknown) in zip(shares, recognised, strict=True) if unknown]
        right += sum(said[place] not in known for place in {share.most_common(1)[0][0] for share in called if share})
        detected += len(called)
        spoken += sum(word not in known for word in said)
    return DetectionScore(right, detected, spoken)
