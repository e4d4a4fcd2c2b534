"""Measuring a model on the dev clips."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from kws.acoustic.batches import Batch, Loader, bucket
from kws.acoustic.clips import Clip
from kws.acoustic.cluster import Cluster
from kws.acoustic.losses import ctc
from kws.score.error_rate import character_error_rate
from kws.text.alphabet import Alphabet

_TEMPERATURES = (1.0, 1.1, 1.2, 1.35, 1.5, 1.75, 2.0)


def best_path(log_probs: Tensor, alphabet: Alphabet) -> str:
    """The text of each frame's likeliest label, from [frames, labels]."""
    return " ".join(alphabet.decode(log_probs.argmax(dim=1).unique_consecutive().tolist()).split())


@dataclass
class Evaluator:
    """The processes share the work, and all get the same result."""

    clips: Sequence[Clip]
    alphabet: Alphabet
    loader: Loader
    cluster: Cluster
    batch_seconds: float

    def measure(self, model: nn.Module) -> tuple[float, float]:
        """The CTC loss for each label, and the character error rate."""
        loss, pairs = 0.0, []
        for clips, batch, log_probs, lengths in self._outputs(model):
            loss += ctc(log_probs, lengths, batch.targets).sum().item()
            for clip, row, length in zip(clips, log_probs, lengths, strict=True):
                pairs.append((clip.text, best_path(row[:length], self.alphabet)))
        references, hypotheses = zip(*(pair for part in self.cluster.gather(pairs) for pair in part), strict=True)
        labels = sum(len(clip.labels) for clip in self.clips)
        return sum(self.cluster.gather(loss)) / labels, character_error_rate(references, hypotheses)

    def temperature(self, model: nn.Module) -> float:
        """What to divide the logits by so that the model is not overconfident (Guo et al., 2017)."""
        losses = torch.zeros(len(_TEMPERATURES))
        for _, batch, log_probs, lengths in self._outputs(model):
            for i, temperature in enumerate(_TEMPERATURES):
                losses[i] += ctc((log_probs / temperature).log_softmax(dim=2), lengths, batch.targets).sum().item()
        return _TEMPERATURES[int(torch.stack(self.cluster.gather(losses)).sum(dim=0).argmin())]

    def _outputs(self, model: nn.Module) -> Iterator[tuple[list[Clip], Batch, Tensor, Tensor]]:
        model.eval()
        batches = bucket([clip.seconds for clip in self.clips], self.batch_seconds, 0)
        for numbers in batches[self.cluster.rank :: self.cluster.size]:
            clips = [self.clips[number] for number in numbers]
            batch = self.loader(clips)
            with torch.no_grad(), self.cluster.autocast():
                log_probs, lengths = model(batch.inputs.to(self.cluster.device), batch.lengths.to(self.cluster.device))
            yield clips, batch, log_probs, lengths
