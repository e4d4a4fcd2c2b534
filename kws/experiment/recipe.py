"""From a recipe's corpus to its figures: data, network, systems, index, tuning, search."""

import shutil
from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from kws.acoustic.decoders import open_decoder
from kws.audio.sources import find_sources
from kws.corpus.corpus import Corpus
from kws.corpus.reader import read_corpus
from kws.decode.decoder import Decoder
from kws.errors import KwsError
from kws.experiment.evaluation import drawn_keywords, error_rates, evaluate
from kws.experiment.settings import RunSettings
from kws.experiment.stages import Stages
from kws.index.recordings import add_recordings
from kws.index.snapshot import Snapshot
from kws.index.writer import open_writer
from kws.report.hits import render
from kws.score.twv import score_files
from kws.search.searcher import Searcher
from kws.search.tuned import Tuned
from kws.search.tuning.tuner import tune
from kws.storage import file_fingerprint, fingerprint, read_json, write_json, write_text
from kws.text.keywords import read_keywords
from kws.text.rules import TextRules
from kws.training.dev import DevSet
from kws.training.outside import choose, read_outside
from kws.training.steps import network_inputs, read_corpora, train_base
from kws.training.systems import check_units, link_or_copy, with_systems
from kws.training.texts import store_texts, stored_outside, stored_transcripts, transcripts_of
from kws.webtext.cleaning import text_fingerprint

_CHOICE = "choice.json"


def run(settings: RunSettings, folder: Path) -> dict[str, Any]:
    """Run the stages that are not cached. ``folder`` gets the tuned decoder and the hits."""
    stage, rules = Stages(Path(settings.out) / "stages"), TextRules(settings.recipe.language)
    check_units(settings.units)
    data = data_stage(stage, settings)
    train, dev = read_corpora(data["train"], data["dev"], rules, settings)
    test = read_corpus(data["test"], rules, settings.corpus)

    base = network_stage(stage, train, dev, settings)
    if settings.outside.filter == "oov":
        heard = frames_stage(stage, data["test_audio"], base, settings)
        settings = replace(settings, outside=replace(settings.outside, indexes=[str(heard)]))
    decoder = systems_stage(stage, base, settings)
    index = index_stage(stage, data["test_audio"], base, decoder, settings)
    snapshot = Snapshot(index)

    tuned, dev_figures = _tuning(stage, decoder, settings)
    shutil.copytree(decoder.folder, folder / "decoder", copy_function=link_or_copy, dirs_exist_ok=True)
    Decoder(folder / "decoder", replace(decoder.profile, tuning=tuned.to_json(), decode=settings.decode)).save()

    listed = (
        read_keywords(data["keywords"], language=rules.language) if data["keywords"] else drawn_keywords(train, test)
    )
    searcher = Searcher(snapshot, tuned)
    found = [searcher.search(keyword) for keyword in listed.keywords]
    write_text(folder / "kwslist.xml", render(found, listed, "kwslist"))

    def measure(place: Path) -> None:
        write_json(place / "errors.json", error_rates(snapshot, test, decoder, settings.decode))

    used = {name: decoder.profile.systems[name] for name in searcher.systems if name in decoder.profile.systems}
    results = {
        "systems": searcher.systems,
        "units": {name: {"units": s.used, "average_length": s.average_length} for name, s in used.items()},
        **read_json(decoder.folder / _CHOICE),
        "dev": dev_figures,
        "test": evaluate(found, snapshot, train, test),
        **read_json(stage("errors", (index.name, test.fingerprint()), measure) / "errors.json"),
    }
    if data["ecf"] and data["rttm"] and data["keywords"]:
        nist = score_files(data["ecf"], data["rttm"], data["keywords"], folder / "kwslist.xml").to_json()
        results["nist"] = {name: nist[name] for name in ("atwv", "mtwv", "otwv", "stwv")}
    return results


def _tuning(stage: Stages, decoder: Decoder, settings: RunSettings) -> tuple[Tuned, dict[str, Any] | None]:
    dev = DevSet.load(decoder.folder)
    if dev is None or not settings.tune.keywords:
        return Tuned.untuned(decoder.profile, settings.search), None
    inputs = decoder.folder.name, asdict(settings.decode)
    index = stage(
        "dev", inputs, lambda folder: dev.index(folder, replace(decoder, engine=settings.engine), settings.decode)
    )
    return tune(Snapshot(index), dev.utterances, settings.search, settings.tune)


def data_stage(stage: Stages, settings: RunSettings) -> dict[str, Any]:
    """The fields of the recipe's Data. A corpus on disk is prepared again when any of its files changes."""
    recipe, options, stamps = settings.recipe, dict(settings.recipe.options), []
    if settings.data:
        options["data"] = root = Path(settings.data).expanduser().absolute()
        stamps = sorted((str(p), p.stat().st_size, p.stat().st_mtime_ns) for p in root.rglob("*") if p.is_file())

    def prepare(folder: Path) -> None:
        function = import_module(recipe.module).prepare
        if unknown := options.keys() - function.__annotations__.keys():
            raise KwsError(f"the recipe {recipe.name} takes no {min(unknown)}; leave it out")
        folder.mkdir()
        fields = vars(function(folder, **options))
        write_json(
            folder / "data.json",
            {k: [*map(str, v)] if isinstance(v, list) else v and str(v) for k, v in fields.items()},
        )

    fields = read_json(stage("data", (recipe.module, options, fingerprint(stamps)), prepare) / "data.json")
    return {k: [*map(Path, v)] if isinstance(v, list) else v and Path(v) for k, v in fields.items()}


def network_stage(stage: Stages, train: Corpus, dev: Corpus, settings: RunSettings) -> Decoder:
    """The network, with the training text and the dev set."""
    language = settings.recipe.language
    if not settings.decoder:
        inputs = network_inputs(train, dev, language, settings)
        work = stage("train", inputs, lambda folder: train_base(train, dev, language, folder, settings), resume=True)
        base = train_base(train, dev, language, work, settings)
        assert base is not None
        return base
    given = open_decoder(settings.decoder, language)

    def adopt(folder: Path) -> None:
        bare = with_systems(given, folder, transcripts_of(train), {})
        DevSet.hear(dev, bare, trimmed=True).save(folder)

    return Decoder.open(
        stage("network", (given.profile.network, language, train.fingerprint(), dev.fingerprint()), adopt)
    )


def systems_stage(stage: Stages, base: Decoder, settings: RunSettings) -> Decoder:
    texts = [Path(path) for path in settings.text]
    arpas = [Path(units.arpa) for units in settings.units.values() if units.arpa]
    transcripts, encoding = stored_transcripts(base), settings.corpus.encoding

    def clean(folder: Path) -> None:
        folder.mkdir()
        store_texts(folder, transcripts, read_outside(texts, base.profile.rules, transcripts, encoding))

    cleaned = stage("text", (base.folder.name, text_fingerprint(texts), encoding), clean) if texts else None

    def build(folder: Path) -> None:
        new = stored_outside(replace(base, folder=cleaned)) if cleaned else []
        choice = choose(base, transcripts, [], new, DevSet.load(base.folder), settings)
        with_systems(base, folder, transcripts, settings.units, choice.sources)
        write_json(folder / _CHOICE, choice.to_json())

    units = {name: asdict(units) for name, units in settings.units.items()}
    text = cleaned and (cleaned.name, asdict(settings.outside))
    return Decoder.open(stage("systems", (base.folder.name, units, file_fingerprint(*arpas), text), build))


def frames_stage(stage: Stages, audio: list[Path], base: Decoder, settings: RunSettings) -> Path:
    """An index without unit systems, so that the network hears the test audio once."""
    sources = find_sources(audio, settings.corpus.allow_pipes)

    def listen(folder: Path) -> None:
        with open_writer(folder, base, str(base.folder), settings.decode) as writer:
            if unreadable := add_recordings(writer, sources, base, settings.speech).unreadable:
                raise KwsError(unreadable[0])

    stamps = [(source.key, source.stamp()) for source in sources]
    return stage("frames", (base.profile.network, stamps, asdict(settings.speech)), listen, resume=True)


def index_stage(stage: Stages, audio: list[Path], base: Decoder, decoder: Decoder, settings: RunSettings) -> Path:
    """The stored frames, decoded with the decoder's systems."""
    frames = frames_stage(stage, audio, base, settings)

    def decode(folder: Path) -> None:
        shutil.copytree(frames, folder, copy_function=link_or_copy, ignore=shutil.ignore_patterns(".*"))
        with open_writer(folder, replace(decoder, engine=settings.engine), str(decoder.folder), settings.decode):
            pass

    return stage("index", (frames.name, decoder.folder.name, asdict(settings.decode)), decode)
