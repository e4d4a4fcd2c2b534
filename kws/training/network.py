"""The step that trains a network."""

import logging
import math
import os
from dataclasses import asdict, replace
from pathlib import Path
from typing import TypeVar

from kws.acoustic.decoders import bare_decoder
from kws.acoustic.settings import shaping
from kws.config import Settings
from kws.corpus.corpus import Corpus
from kws.decode.decoder import Decoder
from kws.storage import read_json, remove, write_json
from kws.training.dev import DevSet
from kws.training.phones import learn_spelling, lexicon_stamp, spelled, with_pronouncer
from kws.training.stages import Stages
from kws.training.systems import TRAINING_FILE

log = logging.getLogger(__name__)

T = TypeVar("T")
_NETWORK = "network"  # the folder of the decoder, beside the checkpoint and the curves


def is_first_process() -> bool:
    """False in the processes that torchrun starts only to share the training."""
    return int(os.environ.get("RANK", 0)) == 0


def from_first_process(value: T) -> T:
    """Under torchrun, after ``trained_network``, the value with which the first process calls this."""
    from torch import distributed

    shared = [value]
    if distributed.is_available() and distributed.is_initialized():
        distributed.broadcast_object_list(shared)
    return shared[0]


def dev_error(decoder: Decoder) -> float:
    return read_json(decoder.folder / TRAINING_FILE)["dev_error"]


def trained_network(
    stage: Stages, train: Corpus, dev: Corpus, language: str, settings: Settings, labelled: Corpus | None = None
) -> Decoder | None:
    """A decoder with a network and a dev set, but no text or systems. All processes but the first get None.

    ``labelled`` is more speech to learn from, whose texts are in the network's letters already.
    """
    from kws.acoustic.cluster import join_cluster
    from kws.acoustic.training import check_error, resolved, train_network

    model, training = resolved(settings.model, settings.train)
    choices = asdict(model), shaping(training), settings.network.precision
    inputs = train.fingerprint(), dev.fingerprint(), language, lexicon_stamp(settings.corpus), choices
    lenient = replace(training, max_error=math.inf)  # a poor network from labelled speech is only passed over
    more = labelled or Corpus([], {})

    def make(work: Path) -> None:
        folder, pronouncer = work / _NETWORK, learn_spelling(train, language, settings.corpus)
        if is_first_process():
            remove(folder)
        targets = spelled(train, pronouncer).joined(more)
        if trained := train_network(
            targets, spelled(dev, pronouncer), folder, work, model, lenient if labelled else training, settings.network
        ):
            for name, corpus in (("train", train), ("dev", dev)):
                corpus.save(work / "manifests" / name)
            used = {"model": asdict(model), "train": asdict(replace(training, precision=trained.precision))}
            write_json(folder / TRAINING_FILE, used | {"dev_error": trained.dev_error})
            decoder = with_pronouncer(bare_decoder(folder, trained.info, language), pronouncer)
            DevSet.hear(dev, replace(decoder, network=settings.network), trimmed=True).save(folder)

    with join_cluster(training.device, training.precision) as cluster:  # even if nothing is left to train
        cluster.gather(None)
    if not is_first_process():  # the first holds the stage's lock while it waits for the others
        if not stage.is_done(work := stage.folder("train", (inputs, more.fingerprint()))):
            make(work)
        return None
    work = stage("train", (inputs, more.fingerprint()), make, resume=True)
    decoder = Decoder.open(work / _NETWORK)
    log.info("Dev character error: %.1f%%", 100 * dev_error(decoder))
    if not labelled:
        check_error(dev_error(decoder), training, work)
    return decoder
