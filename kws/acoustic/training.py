"""From transcribed speech to an exported network."""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from itertools import chain, islice
from pathlib import Path

import torch

from kws.acoustic.batches import Loader
from kws.acoustic.checkpoint import Checkpoint
from kws.acoustic.clips import Clip, augmented_passages, read_clips
from kws.acoustic.cluster import Cluster, choose_device, join_cluster
from kws.acoustic.evaluation import Evaluator
from kws.acoustic.export import OneClip, export_network
from kws.acoustic.features import FeatureCache
from kws.acoustic.forecast import describe_choice, expected_seconds
from kws.acoustic.letter_model import LetterModel, Posteriors
from kws.acoustic.losses import MMI, build_loss
from kws.acoustic.model import FROM_SCRATCH, AcousticModel, build_encoder, build_head
from kws.acoustic.schedule import default_augment_minutes, default_epochs
from kws.acoustic.settings import ModelSettings, TrainSettings, check_settings, shaping
from kws.acoustic.trainer import CHECKPOINT_FILE, CURVES_FOLDER, Trainer
from kws.audio.reader import RATE
from kws.corpus.corpus import Corpus
from kws.corpus.spool import chunks, condensed, spooled
from kws.decode.network import NetworkInfo, NetworkSettings
from kws.errors import KwsError
from kws.progress import Progress, clock
from kws.storage import PARTIAL, fingerprint, remove
from kws.text.alphabet import Alphabet

log = logging.getLogger(__name__)

_EPOCHS_FROZEN, _EPOCHS_FINETUNED, _EPOCHS_FROM_SCRATCH = 12, 30, 60  # for one hour of speech
_POOR = 0.5  # dev character error rate
_ADVICE = "check that the texts match the audio, or add speech"
_SAMPLED_CLIPS = 64  # on which the scale of the features is measured


@dataclass(frozen=True)
class Trained:
    info: NetworkInfo
    dev_error: float  # character error rate of the best path
    precision: str  # in which it was trained


def resolved(model: ModelSettings, settings: TrainSettings) -> tuple[ModelSettings, TrainSettings]:
    """The settings with the device and the mode that this machine gives them."""
    check_settings(model, settings)
    device = choose_device(settings.device)
    finetune = device == "cuda" if model.finetune is None else model.finetune
    return replace(model, finetune=finetune or model.encoder == FROM_SCRATCH), replace(settings, device=device)


def check_error(error: float, settings: TrainSettings, work: Path) -> None:
    if error > settings.max_error:
        raise KwsError(
            f"{work}: the model failed to learn ({error:.0%} of the dev characters are wrong) and is not used; "
            f"{_ADVICE}, or raise train.max_error"
        )


def train_network(
    train: Corpus,
    dev: Corpus,
    folder: Path,
    work: Path,
    model: ModelSettings,
    settings: TrainSettings,
    running: NetworkSettings | None = None,
) -> Trained | None:
    """Write ``folder/network.onnx``. Under torchrun every process calls this, and all but the first get None.

    ``work`` holds the checkpoint and the curves. A call with the same data and settings goes on from there.
    ``running`` gives the number of threads, and the precision of a frozen encoder.
    """
    model, settings = resolved(model, settings)
    running = running or NetworkSettings()
    if running.threads:
        torch.set_num_threads(running.threads)
    alphabet = Alphabet.of(utterance.text for utterance in train.utterances)
    with join_cluster(settings.device, settings.precision) as cluster:
        network, error = _train(train, dev, alphabet, work, model, settings, cluster, running.precision != "float32")
    if cluster.rank:
        return None
    check_error(error, settings, work)
    if error > _POOR:
        log.warning("The model learned poorly (%.0f%% of the dev characters are wrong); %s", 100 * error, _ADVICE)
    with _stage("Export"):
        export_network(OneClip(network), folder)
    return Trained(NetworkInfo(alphabet.letters, network.encoder.hop / RATE), error, cluster.precision)


def _train(
    train: Corpus,
    dev: Corpus,
    alphabet: Alphabet,
    work: Path,
    model: ModelSettings,
    settings: TrainSettings,
    cluster: Cluster,
    int8: bool,
) -> tuple[AcousticModel, float]:
    transcripts = (alphabet.encode(utterance.text) for utterance in train.utterances)
    letters = LetterModel(transcripts, len(alphabet), model.mmi.order) if model.loss in MMI else None
    loss = build_loss(model, letters)
    with _stage("Loading"):
        torch.manual_seed(settings.seed)
        encoder = build_encoder(model, settings.masking if model.finetune else 0.0)
        head = build_head(encoder, len(alphabet), model, 0.0 if model.finetune else settings.masking)
        head.posteriors = Posteriors(letters.graph) if letters else None
        network = AcousticModel(encoder, head)
        clips = read_clips(train, "train", alphabet, encoder, keyed=not model.finetune)
        dev_clips = read_clips(dev, "dev", alphabet, encoder)
    data = [condensed((clip.key, clip.text) for clip in part) for part in (clips, dev_clips)]
    choices = asdict(model), shaping(settings), int8
    inputs = fingerprint(data, alphabet.letters, encoder.identity, choices, cluster.size)
    checkpoint = _resume(work, inputs, cluster)
    learner = network if model.finetune else head
    if checkpoint.position.dev_error is not None:
        log.info("%s holds this model already", work)
        learner.load_state_dict(checkpoint.weights)
        return network, checkpoint.position.dev_error

    seconds = sum(clip.seconds for clip in clips)
    scratch = model.encoder == FROM_SCRATCH
    at_one_hour = _EPOCHS_FROM_SCRATCH if scratch else _EPOCHS_FINETUNED if model.finetune else _EPOCHS_FROZEN
    epochs = settings.epochs or default_epochs(seconds / 3600, at_one_hour)
    loader = Loader(augment=settings.augment)
    if not model.finetune:
        loader.cache = FeatureCache(encoder, cluster.device, int8)
        if settings.augment:
            given = settings.augment_minutes
            minutes = default_augment_minutes(seconds / 60) if given is None else given
            clips = spooled(chain(clips, augmented_passages(clips, 60 * minutes, settings.seed)))
    if cluster.rank == 0:
        log.info("%s", describe_choice(model, encoder, epochs, cluster))
        expected = expected_seconds(network, clips, dev_clips, epochs, loader.cache, cluster)
        log.info("The network should take about %d min on this machine", math.ceil(expected / 60))
    if loader.cache:
        with _stage("Features"):
            _fill(loader.cache, spooled(chain(dev_clips, clips)), cluster)
    with _stage("Training"):
        if not scratch:
            _standardise(network, clips, loader, cluster.device)
        pretrained = [] if scratch else list(encoder.parameters())
        judge = Evaluator(dev_clips, alphabet, loader, cluster, settings.batch_seconds)
        ctc_share = model.mmi.start if model.loss in MMI else 0.0
        trainer = Trainer(learner, pretrained, loss, clips, epochs, loader, judge, cluster, settings, work, ctc_share)
        finished = trainer.fit(checkpoint)
        head.soften(judge.temperature(learner))
        finished.weights = learner.state_dict()
        trainer.save(finished)
    assert finished.position.dev_error is not None
    return network, finished.position.dev_error


def _resume(work: Path, inputs: str, cluster: Cluster) -> Checkpoint:
    checkpoint = Checkpoint.load(work / CHECKPOINT_FILE, inputs)
    at = checkpoint.position
    if len(set(cluster.gather((inputs, at.attempt, at.step, at.dev_error)))) > 1:
        raise KwsError(f"{work}: the processes see different data or checkpoints; put both on a disk that all share")
    if cluster.rank == 0:
        for leftover in work.glob(f"{PARTIAL}*.pt"):
            remove(leftover)
        if not checkpoint.weights and not at.attempt:
            remove(work / CURVES_FOLDER)
            checkpoint.save(work / CHECKPOINT_FILE)  # finds a folder that cannot be written before the long work
    return checkpoint


def _fill(cache: FeatureCache, clips: Sequence[Clip], cluster: Cluster) -> None:
    """Each process encodes its share, then whatever it still lacks, as it will if the cache is not shared."""
    threads = torch.get_num_threads() if cluster.device.type == "cpu" else 1
    for share in (islice(clips, cluster.rank, None, cluster.size), clips):
        missing = spooled(clip for clip in share if clip.key not in cache)
        cache.check_room(sum(clip.length for clip in missing))
        progress = Progress("Computing features", sum(clip.seconds for clip in missing))
        pool = ThreadPoolExecutor(threads)
        try:
            for some in chunks(missing):
                for clip, _ in zip(some, pool.map(lambda c: cache.add(c.read(), c.key), some), strict=True):
                    progress.advance(clip.seconds)
        finally:
            pool.shutdown(cancel_futures=True)
        cluster.gather(None)
    cache.release()


@torch.no_grad()
def _standardise(network: AcousticModel, clips: Sequence[Clip], loader: Loader, device: torch.device) -> None:
    features = []
    for clip in clips[:: -(-len(clips) // _SAMPLED_CLIPS)]:
        batch = loader([clip])
        if not loader.cache:
            batch.inputs = network.to(device).eval().encoder(batch.inputs.to(device), batch.lengths.to(device))[0]
        features.append(batch.inputs[0, :, ::3].float().cpu())
    network.head.standardise(torch.cat(features, dim=1))


@contextmanager
def _stage(name: str) -> Iterator[None]:
    wall, processor = time.monotonic(), time.process_time()
    yield
    log.info("%s took %s (%s of CPU)", name, clock(time.monotonic() - wall), clock(time.process_time() - processor))
