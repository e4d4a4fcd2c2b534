"""``kws train``: from transcribed speech, text or both to a tuned decoder."""

import logging
import os
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from kws.acoustic.decoders import bare_decoder, open_decoder
from kws.config import Settings
from kws.corpus.corpus import Corpus
from kws.corpus.reader import read_corpus
from kws.corpus.summary import describe
from kws.decode.decoder import MANIFEST, Decoder
from kws.decode.settings import DecodeSettings
from kws.errors import KwsError
from kws.lm.texts import Text
from kws.search.tuned import Tuned
from kws.search.tuning.tuner import tune
from kws.storage import atomic, fingerprint, read_json, write_json
from kws.text.rules import TextRules
from kws.training.dev import DevSet
from kws.training.outside import choose, coverages, read_outside
from kws.training.phones import learn_spelling, lexicon_stamp, spelled, with_lexicon, with_pronouncer
from kws.training.systems import check_units, with_systems
from kws.training.texts import held_out_text, store_texts, stored_outside, stored_transcripts, transcripts_of

log = logging.getLogger(__name__)

_DEV_SHARE = 0.12  # of a corpus that is held out when no dev corpus is given
_DEV_SECONDS = 3600  # and at most this much
_ERROR = "dev-error.json"


@dataclass(frozen=True)
class Job:
    """What a user asks of ``kws train``."""

    out: Path
    corpus: Path | None = None
    dev: Path | None = None
    texts: Sequence[Path] = ()
    language: str | None = None
    decoder: str | None = None  # whose network is kept, so that none is trained
    work: Path | None = None  # for checkpoints and curves; by default beside ``out``


def read_corpora(corpus: Path, dev: Path | None, rules: TextRules, settings: Settings) -> tuple[Corpus, Corpus]:
    train = read_corpus(corpus, rules, settings.corpus)
    if dev:
        return train, read_corpus(dev, rules, replace(settings.corpus, split="dev", sides=None))
    return train.split(min(_DEV_SHARE, _DEV_SECONDS / train.seconds), settings.train.seed)


def network_inputs(train: Corpus, dev: Corpus, language: str, settings: Settings) -> str:
    inputs = train.fingerprint(), dev.fingerprint(), language, asdict(settings.model), asdict(settings.train)
    return fingerprint(*inputs) + lexicon_stamp(settings.corpus)


def train_base(train: Corpus, dev: Corpus, language: str, work: Path, settings: Settings) -> Decoder | None:
    """Train a network, or find it trained in ``work``. The decoder has text and a dev set but no systems yet.

    Under ``torchrun``, all processes but the first get None.
    """
    folder = work / f"network-{network_inputs(train, dev, language, settings)}"
    if not (folder / MANIFEST).exists():
        from kws.acoustic.training import train_network

        pronouncer = learn_spelling(train, language, settings.corpus)
        targets = spelled(train, pronouncer), spelled(dev, pronouncer)
        if int(os.environ.get("RANK", 0)):
            train_network(*targets, folder, work, settings.model, settings.train)
            return None
        with atomic(folder) as partial:
            partial.mkdir()
            trained = train_network(*targets, partial, work, settings.model, settings.train)
            assert trained is not None
            for name, corpus in (("train", train), ("dev", dev)):
                corpus.save(work / "manifests" / name)
            store_texts(partial, transcripts_of(train))
            write_json(partial / _ERROR, trained.dev_error)
            decoder = with_pronouncer(bare_decoder(partial, trained.info, language), pronouncer)
            DevSet.hear(dev, decoder, trimmed=True).save(partial)
    log.info("Dev character error: %.1f%%", 100 * read_json(folder / _ERROR))
    return Decoder.open(folder)


def train_decoder(job: Job, settings: Settings) -> dict[str, Any] | None:
    """Write the decoder, and return its figures on dev: none without a dev set, and None on a later torchrun rank.

    With ``job.texts``, the figures also have a row for each text under "texts", and under "before" and "after" how the
    decoder does on dev without and with them.
    """
    _check(job, settings)
    base = None
    if job.decoder or not job.corpus:
        base = with_lexicon(open_decoder(job.decoder, job.language), settings.corpus)
    rules = base.profile.rules if base else TextRules(job.language or "und")
    transcripts = stored_transcripts(base) if base else Text.of([])
    corpora = read_corpora(job.corpus, job.dev, rules, settings) if job.corpus else None
    if corpora:
        log.info("%s", describe(*corpora))
        seen, more = set(transcripts.sentences), transcripts_of(corpora[0])
        more = more.keeping(sentence not in seen for sentence in more.sentences)
        transcripts = replace(transcripts, passages=transcripts.passages + more.passages)
    new = read_outside(job.texts, rules, transcripts, settings.corpus.encoding)  # first, so that it fails early

    if base is None:
        assert corpora
        work = job.work or job.out.absolute().with_name(f"{job.out.absolute().name}.work")
        if (base := train_base(*corpora, rules.language, work, settings)) is None:
            return None
        dev = DevSet.load(base.folder)
    elif corpora:
        dev = DevSet.hear(corpora[1], base)
    elif job.dev:
        dev = DevSet.hear(read_corpus(job.dev, rules, settings.corpus), base)
    else:
        dev = DevSet.load(base.folder)
    return _with_text(job, base, transcripts, new, dev, settings)


def _check(job: Job, settings: Settings) -> None:
    if job.out.exists() and not (job.out / MANIFEST).exists() and (job.out.is_file() or any(job.out.iterdir())):
        raise KwsError(f"{job.out}: is there already and is not a decoder; give a new folder")
    if not (job.corpus or job.texts or job.dev or job.decoder or any(units.arpa for units in settings.units.values())):
        raise KwsError("there is nothing to train on; give a corpus of transcribed speech, or --text FILE")
    check_units(settings.units)
    if job.texts and settings.outside.filter == "oov" and not (job.decoder and settings.outside.indexes):
        raise KwsError(
            "outside.filter=oov picks words by the recordings that are to be searched; index them first, "
            "then give that decoder as --decoder, and --set 'outside.indexes=[DIR]'"
        )
    if unknown := set(settings.search.systems or ()) - {"grapheme", *settings.units}:
        raise KwsError(
            f"search.systems names {min(unknown)!r}, which is not among the units; add it with --set units=..."
        )


def _with_text(
    job: Job, base: Decoder, transcripts: Text, new: Sequence[Text], dev: DevSet | None, settings: Settings
) -> dict[str, Any]:
    """Build and tune the decoder; where new text is kept and dev can tell, also one without it, to compare."""

    def build(folder: Path, outside: Sequence[Text]) -> dict[str, Any]:
        decoder = with_systems(base, folder, transcripts, settings.units, outside, dev)
        return _tune(decoder, settings, _decodings(settings, bool(outside)))

    had, held_out = stored_outside(base), held_out_text(dev)
    if job.texts and not (new or had or transcripts.sentences):
        raise KwsError(f"{job.texts[0]}: has no sentence to learn from; give running text in the decoder's language")
    choice = choose(base, transcripts, had, new, dev, settings)
    with atomic(job.out) as partial:
        figures = build(partial, choice.sources)
    if not job.texts:
        return figures
    report: dict[str, Any] = choice.to_json()
    if held_out:
        earlier = choose(base, transcripts, had, [], dev, settings).sources
        without = figures
        if earlier != choice.sources:
            log.info("Building and tuning without the new text, to compare")
            with tempfile.TemporaryDirectory() as scratch:
                without = build(Path(scratch, "decoder"), earlier)
        measured = coverages(base.profile, transcripts, [earlier, choice.sources], held_out)
        for name, coverage, tuned in zip(("before", "after"), measured, (without, figures), strict=True):
            report[name] = (asdict(coverage) if coverage else {}) | {"atwv": tuned["all"]["atwv"]}
    return figures | report


def _decodings(settings: Settings, has_text: bool) -> list[DecodeSettings]:
    """Those that dev chooses from. A model of much text may deserve its full weight, unless the user gave another."""
    full = has_text and settings.decode.lm_scale == DecodeSettings.lm_scale
    return [settings.decode, *[replace(settings.decode, lm_scale=1.0)] * full]


def _tune(decoder: Decoder, settings: Settings, decodings: Sequence[DecodeSettings]) -> dict[str, Any]:
    if dev := DevSet.load(decoder.folder):
        tried = []
        for decode in decodings:
            with tempfile.TemporaryDirectory() as scratch:
                snapshot = dev.index(Path(scratch), replace(decoder, engine=settings.engine), decode)
                tried.append((decode, *tune(snapshot, dev.utterances, settings.search, settings.tune)))
        decode, tuned, figures = max(tried, key=lambda one: one[2]["all"]["atwv"] or 0.0)
    else:
        log.info("There is no dev speech, so the search keeps its default weights")
        decode, tuned, figures = settings.decode, Tuned.untuned(decoder.profile, settings.search), {}
    replace(decoder, profile=replace(decoder.profile, tuning=tuned.to_json(), decode=decode)).save()
    return figures
