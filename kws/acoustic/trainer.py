"""The training loop."""

import logging
import math
import multiprocessing
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import torch
from torch import nn
from torch.utils.data import DataLoader
from torch.utils.tensorboard import SummaryWriter

from kws.acoustic.batches import Batch, Loader
from kws.acoustic.checkpoint import Checkpoint, Position
from kws.acoustic.clips import Clip
from kws.acoustic.cluster import Cluster
from kws.acoustic.evaluation import Evaluator
from kws.acoustic.losses import Loss, ctc
from kws.acoustic.schedule import SCHEDULES, has_stalled, label_entropy, rate_at
from kws.acoustic.settings import TrainSettings
from kws.decode.parallel import cores
from kws.progress import Progress

log = logging.getLogger(__name__)

CHECKPOINT_FILE = "checkpoint.pt"
CURVES_FOLDER = "tensorboard"
_ROUNDS = 16  # each ends with a measurement on dev and a checkpoint
_SAVE_SECONDS = 120.0  # the most work that a kill can cost in a long round; the result does not depend on it
_WORK_PER_SAVE = 10  # unless saving is slow: then so many times its length lie between two saves
_INTERMEDIATE = 0.4  # the weight of CTC on the head's halfway guess, beside the loss on its output
_GRADIENT_NORM = 2.0
_GPU_READERS = 4  # processes that read batches ahead


@dataclass
class Trainer:
    """Trains ``model``, which maps what ``loader`` reads to log-probabilities."""

    model: nn.Module
    pretrained: Sequence[nn.Parameter]  # those of its parameters that learn slowly
    loss: Loss
    clips: Sequence[Clip]
    epochs: int
    loader: Loader
    dev: Evaluator
    cluster: Cluster
    settings: TrainSettings
    work: Path
    ctc_share: float = 0.0  # of the steps, which come first and use CTC in place of ``loss``

    def fit(self, checkpoint: Checkpoint) -> Checkpoint:
        """Go on from ``checkpoint`` to the end, and leave the best weights in the model."""
        self.model.to(self.cluster.device)
        initial = _copy(self.model)
        parallel = self.cluster.parallel(self.model)
        while True:
            self.model.load_state_dict(checkpoint.weights or initial)
            if self._attempt(parallel, checkpoint):
                break
            checkpoint = Checkpoint(Position(checkpoint.position.inputs, checkpoint.position.attempt + 1))
            self.save(checkpoint)
        last, (loss, error) = _copy(self.model), self.dev.measure(self.model)
        if checkpoint.position.averaged > 1:
            self.model.load_state_dict(checkpoint.average)
            average_loss, average_error = self.dev.measure(self.model)
            log.info("Dev error: %.1f%% at the last checkpoint, %.1f%% averaged", 100 * error, 100 * average_error)
            if average_loss <= loss:
                error = average_error
            else:
                self.model.load_state_dict(last)
        return Checkpoint(Position(checkpoint.position.inputs, checkpoint.position.attempt, dev_error=error))

    def save(self, checkpoint: Checkpoint) -> None:
        if self.cluster.rank == 0:
            checkpoint.save(self.work / CHECKPOINT_FILE)

    def _attempt(self, parallel: nn.Module, checkpoint: Checkpoint) -> bool:
        """Follow one schedule. False if it failed to learn and another is left to try."""
        at, settings, cluster = checkpoint.position, self.settings, self.cluster
        schedule, entropy = SCHEDULES[at.attempt], label_entropy(self.clips)
        plan = schedule.plan(self.clips, self.epochs, settings.batch_seconds, settings.seed + at.attempt)
        steps = -(-len(plan) // cluster.size)
        round_ends = sorted({-(-steps * i // _ROUNDS) for i in range(1, _ROUNDS + 1)})
        optimiser, scaler = self._optimiser(), cluster.scaler()
        if at.step:
            log.info("Resuming at step %d of %d", at.step, steps)
            optimiser.load_state_dict({**optimiser.state_dict(), "state": checkpoint.optimiser})
            if at.scaler:  # empty if the run began in bfloat16
                scaler.load_state_dict(at.scaler)
        progress, due, note = Progress("Training", steps, at.step), time.monotonic() + _SAVE_SECONDS, ""
        with ExitStack() as stack:
            folder = self.work / CURVES_FOLDER / f"attempt-{at.attempt + 1}"
            curves = None if cluster.rank else stack.enter_context(SummaryWriter(str(folder), purge_step=at.step + 1))
            for batch in self._batches(plan, at, steps):
                torch.manual_seed(_random(settings.seed, at.attempt, at.step, cluster.rank).integers(1 << 62))
                rate = schedule.rate * rate_at((at.step + 0.5) / steps)
                loss = ctc if at.step < self.ctc_share * steps else self.loss
                at.losses.append(self._step(parallel, loss, batch, optimiser, scaler, rate))
                at.step += 1
                if at.step in round_ends:
                    finite = [loss for loss in at.losses if math.isfinite(loss)]
                    train_loss = cluster.gather(fmean(finite) if finite else math.nan)[0]  # all must decide alike
                    at.losses = []
                    dev_loss, error = self.dev.measure(self.model)
                    note = f"loss {train_loss:.2f}, dev loss {dev_loss:.2f}, dev error {error:.1%}"
                    values = {"train/loss": train_loss, "train/rate": rate, "dev/loss": dev_loss, "dev/error": error}
                    _draw(curves, values, at.step)
                    if at.attempt < settings.restarts and has_stalled(at.step / steps, train_loss, dev_loss, entropy):
                        log.warning("The model is not learning (%s); starting again on another schedule", note)
                        return False
                    if at.step in round_ends[-settings.average :]:
                        self._add_to_average(checkpoint)
                if at.step in round_ends or time.monotonic() > due:
                    checkpoint.weights, checkpoint.optimiser = self.model.state_dict(), optimiser.state_dict()["state"]
                    at.scaler, began = scaler.state_dict(), time.monotonic()
                    self.save(checkpoint)
                    due = time.monotonic() + max(_SAVE_SECONDS, _WORK_PER_SAVE * (time.monotonic() - began))
                progress.advance(note=note)
        return True

    def _optimiser(self) -> torch.optim.Optimizer:
        settings, pretrained = self.settings, set(map(id, self.pretrained))
        shared: dict[tuple[float, float], list[nn.Parameter]] = {}
        for weights in self.model.parameters():
            if weights.requires_grad:
                peak = settings.encoder_learning_rate if id(weights) in pretrained else settings.learning_rate
                decay = settings.weight_decay if weights.ndim > 1 else 0.0  # biases and norms do not decay
                shared.setdefault((peak, decay), []).append(weights)
        groups = [{"params": group, "peak": peak, "weight_decay": decay} for (peak, decay), group in shared.items()]
        return torch.optim.AdamW(groups, betas=(0.9, 0.98), foreach=True)

    def _batches(self, plan: Sequence[list[int]], at: Position, steps: int) -> Iterator[Batch]:
        numbers = range(at.step * self.cluster.size + self.cluster.rank, steps * self.cluster.size, self.cluster.size)
        readers = _readers(self.cluster.device)
        batches = _Batches(plan, self.clips, self.loader, (self.settings.seed, at.attempt))
        context = "fork" if readers else None
        return iter(DataLoader(batches, None, sampler=numbers, num_workers=readers, multiprocessing_context=context))

    def _step(
        self,
        model: nn.Module,
        criterion: Loss,
        batch: Batch,
        optimiser: torch.optim.Optimizer,
        scaler: Any,
        rate: float,
    ) -> float:
        device = self.cluster.device
        model.train()
        for group in optimiser.param_groups:
            group["lr"] = rate * group["peak"]
        with self.cluster.autocast():
            log_probs, lengths, *guesses = model(batch.inputs.to(device), batch.lengths.to(device))
        labels = max(1, sum(map(len, batch.targets)))
        loss = criterion(log_probs, lengths, batch.targets).sum() / labels
        intermediate = sum(ctc(guess, lengths, batch.targets).sum() for guess in guesses) / labels
        optimiser.zero_grad()
        scaler.scale(loss + _INTERMEDIATE * intermediate).backward()
        scaler.unscale_(optimiser)
        norm = nn.utils.clip_grad_norm_(self.model.parameters(), _GRADIENT_NORM)
        if norm.isfinite():
            scaler.step(optimiser)
        scaler.update()
        return loss.item()

    def _add_to_average(self, checkpoint: Checkpoint) -> None:
        checkpoint.position.averaged += 1
        for name, weights in _copy(self.model).items():
            if name in checkpoint.average and weights.is_floating_point():
                weights = checkpoint.average[name].lerp(weights, 1 / checkpoint.position.averaged)
            checkpoint.average[name] = weights


@dataclass
class _Batches:
    """The plan as a torch dataset. It wraps round, so that every process has a last batch."""

    plan: Sequence[list[int]]
    clips: Sequence[Clip]
    loader: Loader
    seed: tuple[int, ...]

    def __getitem__(self, number: int) -> Batch:
        clips = [self.clips[chosen] for chosen in self.plan[number % len(self.plan)]]
        return self.loader(clips, _random(number, *self.seed, 1 << 30))


def _readers(device: torch.device) -> int:
    """How many processes read batches ahead."""
    can_fork = "fork" in multiprocessing.get_all_start_methods()  # a spawned reader would copy the whole corpus
    return min(_GPU_READERS, cores() - 1) if device.type == "cuda" and can_fork else 0


def _random(*seed: int) -> np.random.Generator:
    return np.random.default_rng(seed)


def _copy(model: nn.Module) -> dict[str, torch.Tensor]:
    return {name: weights.to("cpu", copy=True) for name, weights in model.state_dict().items()}


def _draw(curves: SummaryWriter | None, values: dict[str, float], step: int) -> None:
    if curves:
        for name, value in values.items():
            curves.add_scalar(name, value, step)
        curves.flush()
