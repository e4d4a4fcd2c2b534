"""From transcribed speech, text or both to a tuned decoder: the steps of ``kws train``, which ``kws run`` caches."""

import logging
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from kws.acoustic.decoders import open_decoder
from kws.audio.sources import find_sources
from kws.config import Settings
from kws.corpus.corpus import Corpus
from kws.corpus.reader import read_corpus
from kws.corpus.summary import describe
from kws.decode.decoder import MANIFEST, Decoder
from kws.decode.network import NETWORK_FILE
from kws.decode.settings import DecodeSettings
from kws.errors import KwsError
from kws.index.snapshot import Snapshot
from kws.lm.scorer import Scorer
from kws.lm.texts import Text
from kws.search.tuned import Tuned
from kws.search.tuning.tuner import tune, tune_with_whisper
from kws.storage import PARTIAL, atomic, file_fingerprint, read_json, write_json
from kws.text.rules import TextRules
from kws.text.segmentation import segment
from kws.training.dev import DevSet
from kws.training.network import dev_error, from_first_process, is_first_process, trained_network
from kws.training.outside import choose, coverages, read_outside
from kws.training.phones import with_lexicon
from kws.training.stages import Stages
from kws.training.systems import check_units, link_or_copy, with_systems
from kws.training.texts import held_out_text, store_texts, stored_outside, stored_transcripts, transcripts_of
from kws.training.untranscribed import confident_speech
from kws.training.whisper import whisper_helps, with_words
from kws.webtext.cleaning import text_fingerprint
from kws.whisper.settings import DEFAULT_MODEL

log = logging.getLogger(__name__)

_DEV_SHARE = 0.12  # of a corpus that is held out when no dev corpus is given
_DEV_SECONDS = 3600  # and at most this much
_CHOICE = "choice.json"

Figures = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """What a decoder is to be made from."""

    out: Path
    corpus: Path | None = None
    dev: Path | None = None
    texts: Sequence[Path] = ()
    language: str | None = None
    decoder: str | None = None  # whose network is kept, so that none is trained
    work: Path | None = None  # for checkpoints and curves; by default beside ``out``
    untranscribed: Sequence[Path] = ()  # recordings that the decoder labels for itself, and then learns from


def read_corpora(corpus: Path, dev: Path | None, rules: TextRules, settings: Settings) -> tuple[Corpus, Corpus]:
    train = read_corpus(corpus, rules, settings.corpus)
    if dev:
        held_out = read_corpus(dev, rules, replace(settings.corpus, split="dev", sides=None))
    else:
        train, held_out = train.split(min(_DEV_SHARE, _DEV_SECONDS / train.seconds), settings.train.seed)
    if settings.train.minutes is not None:
        train = train.sample(60 * settings.train.minutes, settings.train.seed)
    return train, held_out


class Steps:
    """Reads a job's inputs at once, so that bad ones fail early. Then call ``network``, ``systems`` and ``tune``."""

    def __init__(self, job: Job, settings: Settings, stage: Stages) -> None:
        check_units(settings.units)
        if settings.outside.model:
            Scorer.open(Path(settings.outside.model))
        if unknown := set(settings.search.systems or ()) - {"grapheme", *settings.units}:
            raise KwsError(f"search.systems names {min(unknown)!r}, which is not among the units; add it to units=...")
        self.settings, self._stage = settings, stage
        self._given = None
        if job.decoder or not job.corpus:
            self._given = with_lexicon(open_decoder(job.decoder, job.language), settings.corpus)
        self.rules = self._given.profile.rules if self._given else TextRules(job.language or "und")
        self._stored = stored_transcripts(self._given) if self._given else Text.of([])
        self.train: Corpus | None = None
        self.dev: Corpus | None = None
        if job.corpus:
            self.train, self.dev = read_corpora(job.corpus, job.dev, self.rules, settings)
            log.info("%s", describe(self.train, self.dev))
        elif job.dev:
            self.dev = read_corpus(job.dev, self.rules, settings.corpus)
        if job.untranscribed and self._given:
            raise KwsError("untranscribed speech trains a network; give a corpus with it, and no decoder")
        self._untranscribed = find_sources(job.untranscribed, settings.corpus.allow_pipes)
        self.texts = self._clean(job.texts) if job.texts and is_first_process() else None

    @cached_property
    def transcripts(self) -> Text:
        """They are all held in memory, so not before a language model needs them."""
        return _extended(self._stored, transcripts_of(self.train)) if self.train else self._stored

    def _clean(self, paths: Sequence[Path]) -> Path:
        encoding = self.settings.corpus.encoding

        def clean(folder: Path) -> None:
            texts = read_outside(paths, self.rules, self.transcripts, encoding)
            if not (texts or self.transcripts.sentences or (self._given and stored_outside(self._given))):
                raise KwsError(f"{paths[0]}: has no sentence to learn from; give running text in its language")
            folder.mkdir()
            store_texts(folder, Text.of([]), texts)

        inputs = text_fingerprint(paths), encoding, self.rules.language, self.transcripts.sentences
        return self._stage("text", inputs, clean)

    def network(self, stage: Stages) -> Decoder | None:
        """The given decoder, or one with a network that is trained in ``stage``. None in torchrun's later processes."""
        base = self._given
        if base is None:
            base = self._trained(stage)
        if base is None or not is_first_process():
            return None
        base = replace(base, engine=self.settings.engine, network=self.settings.network)
        return base if self._given else self._with_whisper(base)

    def _with_whisper(self, base: Decoder) -> Decoder:
        model, dev = self.settings.whisper.model or DEFAULT_MODEL, self.dev
        if not (self.settings.whisper.beside and dev):
            return base
        inputs = model, self.rules.language, dev.fingerprint()
        tried = self._stage("whisper", inputs, lambda to: write_json(to / _CHOICE, whisper_helps(model, base, dev)))
        return replace(base, profile=replace(base.profile, whisper=model if read_json(tried / _CHOICE) else ""))

    def _trained(self, stage: Stages) -> Decoder | None:
        """Train on the transcripts, and then also on what the decoder hears in other speech, while dev gets better."""
        assert self.train and self.dev
        settings = self.settings
        train = partial(trained_network, stage, self.train, self.dev, self.rules.language, settings)
        best = train()
        for _ in range(settings.train.rounds if self._untranscribed else 0):
            labelled = from_first_process(self._labelled(stage, best) if best else None)
            if labelled is None:
                break
            tried = train(labelled)
            if not from_first_process(best and tried and self._is_better(tried, best)):
                log.info("The untranscribed speech did not help on dev, so the earlier network is kept")
                break
            best = tried
        return best

    def _labelled(self, stage: Stages, base: Decoder) -> Corpus | None:
        assert self.train and self.dev
        return confident_speech(stage, self._draft(base), self._untranscribed, [self.train, self.dev], self.settings)

    def _draft(self, base: Decoder) -> Decoder:
        """With the unit systems that can be built before any speech is indexed."""
        base = replace(base, engine=self.settings.engine, network=self.settings.network)
        return self.systems(base, None if self.settings.outside.filter == "oov" else self.texts)[0]

    def _is_better(self, tried: Decoder, best: Decoder) -> bool:
        """On dev. A network that learned from its own labels can make fewer errors and yet find fewer keywords."""
        return dev_error(tried) < dev_error(best) and self._dev_atwv(tried) >= self._dev_atwv(best)

    def _dev_atwv(self, base: Decoder) -> float:
        return self.tune(self._draft(base))[1].get("all", {}).get("atwv") or 0.0

    def systems(self, base: Decoder, texts: Path | None) -> tuple[Decoder, Figures]:
        """An untuned decoder with the texts of ``base`` and the cleaned ``texts``, and what became of each text."""
        settings, dev = self.settings, self._dev_folder(base)

        def build(folder: Path) -> None:
            heard, new = DevSet.load(dev), stored_outside(replace(base, folder=texts)) if texts else []
            choice = choose(base, self.transcripts, stored_outside(base), new, heard, settings)
            with_systems(base, folder / "decoder", self.transcripts, settings.units, choice.sources, heard)
            write_json(folder / _CHOICE, choice.to_json())

        stored = sorted(p for p in base.folder.rglob("*") if p.is_file() and not p.name.startswith(NETWORK_FILE))
        arpas = [Path(name) for units in settings.units.values() for name in (units.arpa, units.rescore) if name]
        arpas += [Path(settings.outside.model)] if settings.outside.model else []
        inputs = {
            "base": (base.profile.to_json(), file_fingerprint(*stored), dev.name),
            "units": ({name: asdict(units) for name, units in settings.units.items()}, file_fingerprint(*arpas)),
            "texts": (self.transcripts.passages, texts and texts.name, asdict(settings.outside)),
            "listening": settings.outside.filter == "oov" and (settings.engine, asdict(settings.decode)),
        }
        folder = self._stage("systems", inputs, build)
        built = replace(Decoder.open(folder / "decoder"), engine=base.engine, network=base.network)
        return built, read_json(folder / _CHOICE)

    def _dev_folder(self, base: Decoder) -> Path:
        """Where the recognisers' output on dev is stored, if there is any dev speech."""
        heard, dev = base.folder, self.dev
        if dev is None:
            return heard
        inputs = base.profile.to_json(), base.network.precision, dev.fingerprint()
        if self._given:
            heard = self._stage("heard", inputs, lambda folder: DevSet.hear(dev, base).save(folder))
        if not (self.settings.whisper.beside and base.profile.whisper and (frames := DevSet.load(heard))):
            return heard
        return self._stage("transcribed", inputs, lambda folder: with_words(frames, dev, base).save(folder))

    def tune(self, decoder: Decoder) -> tuple[Decoder, Figures]:
        """The decoder, not saved, with its search tuned on dev, and its figures there; none without dev speech."""
        settings, dev = self.settings, DevSet.load(decoder.folder)
        tried: list[tuple[DecodeSettings, Tuned, Figures]] = []
        if dev and settings.tune.keywords:
            others = _written_words(self.transcripts) if dev.written else []
            for decode in _decodings(settings.decode, bool(stored_outside(decoder))):
                snapshot = self._dev_index(dev, decoder, decode)
                tried.append((decode, *tune(snapshot, dev.reference, settings.search, settings.tune, others)))
            decode, tuned, figures = max(tried, key=lambda trial: trial[2]["all"]["atwv"] or 0.0)
            if dev.words and settings.search.combination == "learned" and not settings.search.systems:
                snapshot = self._dev_index(dev, decoder, decode, whisper=True)
                tuned, both = tune_with_whisper(snapshot, dev.reference, tuned, settings.search, settings.tune, others)
                figures |= both
        else:
            log.info("Nothing is tuned on dev speech, so the search keeps its default weights")
            decode, tuned, figures = settings.decode, Tuned.untuned(decoder.profile, settings.search), {}
        return replace(decoder, profile=replace(decoder.profile, tuning=tuned.to_json(), decode=decode)), figures

    def _dev_index(self, dev: DevSet, decoder: Decoder, decode: DecodeSettings, whisper: bool = False) -> Snapshot:
        inputs = decoder.folder.parent.name, decoder.engine, asdict(decode), whisper
        return Snapshot(self._stage("dev", inputs, lambda folder: dev.index(folder, decoder, decode, whisper)))


def _extended(old: Text, new: Text) -> Text:
    seen = set(old.sentences)
    added = new.keeping(sentence not in seen for sentence in new.sentences)
    return replace(old, passages=old.passages + added.passages)


def _written_words(text: Text) -> list[str]:
    """From which unspoken keywords are drawn. Most Chinese words are short, and so easily found in error."""
    return sorted({word for sentence in text.sentences for word in segment(sentence)})


def _decodings(given: DecodeSettings, has_outside_text: bool) -> list[DecodeSettings]:
    """Those that dev chooses from. A model of much text may deserve its full weight, unless the user gave another."""
    if has_outside_text and given.lm_scale == DecodeSettings.lm_scale:
        return [given, replace(given, lm_scale=1.0)]
    return [given]


def publish(decoder: Decoder, out: Path) -> None:
    """Write a decoder whose files lie in a stage to ``out``, in one piece."""
    with atomic(out) as folder:
        shutil.copytree(decoder.folder, folder, copy_function=link_or_copy)
        replace(decoder, folder=folder).save()


def train_decoder(job: Job, settings: Settings) -> Figures | None:
    """Write the decoder, and return its figures on dev: none without a dev set, and None on a later torchrun rank.

    With ``job.texts``, the figures also have a row for each text under "texts", and under "before" and "after" how the
    decoder does on dev without and with them.
    """
    _check(job, settings)
    out = job.out.absolute()
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=PARTIAL, dir=out.parent) as scratch:  # only the network is kept for later
        steps = Steps(job, settings, Stages(Path(scratch), logging.DEBUG))
        base = steps.network(Stages(job.work or out.with_name(f"{out.name}.work"), logging.DEBUG))
        if base is None:
            return None
        built, choice = steps.systems(base, steps.texts)
        decoder, figures = steps.tune(built)
        comparison = _compared(steps, base, decoder, figures) if job.texts and figures else {}
        publish(decoder, job.out)
    return figures | choice | comparison if job.texts else figures


def _compared(steps: Steps, base: Decoder, decoder: Decoder, figures: Figures) -> Figures:
    """Coverage and ATWV on dev "before" and "after" the new texts."""
    earlier, _ = steps.systems(base, None)
    texts, without = [stored_outside(earlier), stored_outside(decoder)], figures
    if texts[0] != texts[1]:
        log.info("Tuning without the new text, to compare")
        _, without = steps.tune(earlier)
    measured = coverages(base.profile, steps.transcripts, texts, held_out_text(DevSet.load(decoder.folder)))
    return {
        name: (asdict(coverage) if coverage else {}) | {"atwv": tuned["all"]["atwv"]}
        for name, coverage, tuned in zip(("before", "after"), measured, (without, figures), strict=True)
    }


def _check(job: Job, settings: Settings) -> None:
    if job.out.exists() and not (job.out / MANIFEST).exists() and (job.out.is_file() or any(job.out.iterdir())):
        raise KwsError(f"{job.out}: is there already and is not a decoder; give a new folder")
    if not (job.corpus or job.texts or job.dev or job.decoder or any(units.arpa for units in settings.units.values())):
        raise KwsError("there is nothing to train on; give a corpus of transcribed speech, or --text FILE")
    if job.texts and settings.outside.filter == "oov" and not (job.decoder and settings.outside.indexes):
        raise KwsError(
            "outside.filter=oov picks words by the recordings that are to be searched; index them first, "
            "then give that decoder as --decoder, and --set 'outside.indexes=[DIR]'"
        )
