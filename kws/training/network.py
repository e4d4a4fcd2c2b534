"""The step that trains a network."""

import logging
import os
from dataclasses import asdict, replace
from pathlib import Path

from kws.acoustic.decoders import bare_decoder
from kws.config import Settings
from kws.corpus.corpus import Corpus
from kws.decode.decoder import Decoder
from kws.storage import read_json, remove, write_json
from kws.training.dev import DevSet
from kws.training.phones import learn_spelling, lexicon_stamp, spelled, with_pronouncer
from kws.training.stages import Stages
from kws.training.systems import TRAINING_FILE

log = logging.getLogger(__name__)

_NETWORK = "network"  # the folder of the decoder, beside the checkpoint and the curves


def is_first_process() -> bool:
    """False in the processes that torchrun starts only to share the training."""
    return int(os.environ.get("RANK", 0)) == 0


def trained_network(stage: Stages, train: Corpus, dev: Corpus, language: str, settings: Settings) -> Decoder | None:
    """A decoder with a network and a dev set, but no text or systems. All processes but the first get None."""
    from kws.acoustic.training import check_error, resolved, train_network

    model, training = resolved(settings.model, settings.train)
    choices = asdict(model), asdict(replace(training, max_error=0.0)), settings.network.precision
    inputs = train.fingerprint(), dev.fingerprint(), language, lexicon_stamp(settings.corpus), choices

    def make(work: Path) -> None:
        folder, pronouncer = work / _NETWORK, learn_spelling(train, language, settings.corpus)
        if is_first_process():
            remove(folder)
        targets = spelled(train, pronouncer), spelled(dev, pronouncer)
        if trained := train_network(*targets, folder, work, model, training, settings.network):
            for name, corpus in (("train", train), ("dev", dev)):
                corpus.save(work / "manifests" / name)
            used = {"model": asdict(model), "train": asdict(replace(training, precision=trained.precision))}
            write_json(folder / TRAINING_FILE, used | {"dev_error": trained.dev_error})
            decoder = with_pronouncer(bare_decoder(folder, trained.info, language), pronouncer)
            DevSet.hear(dev, replace(decoder, network=settings.network), trimmed=True).save(folder)

    if not is_first_process():  # the first holds the stage's lock while it waits for the others
        if not stage.is_done(work := stage.folder("train", inputs)):
            make(work)
        return None
    work = stage("train", inputs, make, resume=True)
    error = read_json(work / _NETWORK / TRAINING_FILE)["dev_error"]
    check_error(error, training, work)
    log.info("Dev character error: %.1f%%", 100 * error)
    return Decoder.open(work / _NETWORK)
