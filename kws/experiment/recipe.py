"""From a recipe's corpus to its figures: the steps of ``kws train``, cached, between a split and a table."""

import math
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
from kws.experiment.evaluation import drawn_decoys, drawn_keywords, error_rates, evaluate
from kws.experiment.settings import RunSettings
from kws.index.jobs import add_in_jobs
from kws.index.listeners import Listener, WhisperListener
from kws.index.snapshot import Snapshot
from kws.index.writer import open_writer
from kws.indexing import index_recordings
from kws.report.hits import render
from kws.score.twv import score_files
from kws.search.searcher import Searcher
from kws.search.settings import SearchSettings
from kws.search.tuned import Tuned
from kws.storage import fingerprint, read_json, write_json, write_text
from kws.text.files import read_text
from kws.text.keywords import KeywordList, read_keywords
from kws.text.rules import TextRules
from kws.training.stages import Stages
from kws.training.steps import Job, Steps, publish
from kws.training.systems import link_or_copy


def run(settings: RunSettings, folder: Path) -> dict[str, Any]:
    """Run the stages that are not cached. ``folder`` gets the hits, and the tuned decoder if one is trained."""
    stage = Stages(Path(settings.out) / "stages")
    data = data_stage(stage, settings)
    return (_untrained if settings.untrained or not data["train"] else _trained)(stage, data, settings, folder)


def _trained(stage: Stages, data: dict[str, Any], settings: RunSettings, folder: Path) -> dict[str, Any]:
    if settings.rankers:
        raise KwsError("rankers= replaces the shipped rankers, but training tunes its own; add untrained=true")
    if data.get("lexicon") and not settings.corpus.lexicon:
        settings = replace(settings, corpus=replace(settings.corpus, lexicon=str(data["lexicon"])))
    texts = [*map(Path, settings.text)]
    job = Job(folder / "decoder", data["train"], data["dev"], texts, settings.recipe.language, settings.decoder)
    steps = Steps(replace(job, untranscribed=[*map(Path, settings.untranscribed)]), settings, stage)
    train, test = steps.train, read_test(data["test"], steps.rules, settings)
    if train is None or (base := steps.network(stage)) is None:
        return {}
    if settings.outside.filter == "oov":
        heard = frames_stage(stage, data["test_audio"], base, settings)
        steps.settings = replace(settings, outside=replace(settings.outside, indexes=[str(heard)]))
    built, choice = steps.systems(base, steps.texts)
    decoder, dev_figures = steps.tune(built)
    publish(decoder, job.out)

    index = index_stage(stage, data["test_audio"], decoder, settings)
    if decoder.profile.whisper and not settings.fast:
        index = whisper_stage(stage, index, data["test_audio"], decoder, settings)
    snapshot = Snapshot(index)
    searcher = Searcher(snapshot, Tuned.of(decoder.profile))

    def measure(place: Path) -> None:
        write_json(place / "errors.json", error_rates(snapshot, test, decoder, decoder.profile.decode))

    used = {name: decoder.profile.systems[name] for name in searcher.systems if name in decoder.profile.systems}
    return {
        "minutes": train.seconds / 60,
        "units": {name: {"units": s.used, "average_length": s.average_length} for name, s in used.items()},
        **choice,
        "burst": asdict(searcher.tuned.burst),
        "dev": dev_figures or None,
        **_searched(searcher, data, train, test, folder),
        **read_json(stage("errors", (index.name, test.fingerprint()), measure) / "errors.json"),
    }


def _untrained(stage: Stages, data: dict[str, Any], settings: RunSettings, folder: Path) -> dict[str, Any]:
    """As ``kws index`` and ``kws search``. Any training transcripts only tell which keywords count as OOV."""
    if settings.text or settings.untranscribed:
        raise KwsError("text= and untranscribed= are for training, and this run trains nothing; leave them out")
    rules = TextRules(settings.recipe.language)
    train, test = data["train"] and read_test(data["train"], rules, settings), read_test(data["test"], rules, settings)
    given = settings.rankers and Tuned.from_json(read_json(Path(settings.rankers)))
    snapshot = Snapshot(archive_stage(stage, data["test_audio"], settings))
    tuned, usual = given or Tuned.of(snapshot.profile), vars(SearchSettings())
    changed = {key: value for key, value in vars(settings.search).items() if value != usual[key]}
    searcher = Searcher(snapshot, replace(tuned, settings=replace(tuned.settings, **changed)))
    return _searched(searcher, data, train, test, folder)


def _searched(
    searcher: Searcher, data: dict[str, Any], train: Corpus | None, test: Corpus, folder: Path
) -> dict[str, Any]:
    snapshot, language = searcher.snapshot, searcher.snapshot.language
    listed = read_keywords(data["keywords"], language=language) if data["keywords"] else drawn_keywords(train, test)
    found = list(searcher.search_all(listed.keywords))
    write_text(folder / "kwslist.xml", render(found, listed, "kwslist"))
    decoys = read_text(data["decoys"], None, language).splitlines() if data.get("decoys") else drawn_decoys(test)
    fooled = [bool(result.hits) for result in searcher.search_all(KeywordList.of(decoys).keywords, rejected=False)]
    results = {
        "benchmark": str(data["test"].parent),
        "index": str(snapshot.folder),
        "systems": searcher.systems,
        "test": evaluate(found, snapshot, train, test)
        | {"decoys": {"keywords": len(fooled), "found": sum(fooled) / max(len(fooled), 1)}},
    }
    if data["ecf"] and data["rttm"] and data["keywords"]:
        nist = score_files(data["ecf"], data["rttm"], data["keywords"], folder / "kwslist.xml").to_json()
        results["nist"] = {name: nist[name] for name in ("atwv", "mtwv", "otwv", "stwv")}
    return results


def read_test(path: Path, rules: TextRules, settings: RunSettings) -> Corpus:
    """The reference, with its utterances of every length: all of the audio is searched."""
    return read_corpus(path, rules, replace(settings.corpus, longest=math.inf, shortest=0.0))


def data_stage(stage: Stages, settings: RunSettings) -> dict[str, Any]:
    """The fields of the recipe's Data, prepared again when a file under ``data`` or in an option changes."""
    recipe, options = settings.recipe, dict(settings.recipe.options)
    files = [Path(value).absolute() for value in options.values() if isinstance(value, str)]
    if settings.data:
        options["data"] = root = Path(settings.data).expanduser().absolute()
        files += root.rglob("*")
    stamps = sorted((str(p), p.stat().st_size, p.stat().st_mtime_ns) for p in files if p.is_file())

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


def archive_stage(stage: Stages, audio: list[Path], settings: RunSettings) -> Path:
    """What ``kws index`` makes of the audio, when it is told the language."""
    sources, language = find_sources(audio, settings.corpus.allow_pipes), settings.recipe.language
    decoder = open_decoder(settings.decoder, language) if settings.decoder else None

    def listen(folder: Path) -> None:
        if unreadable := index_recordings(sources, folder, decoder, language, settings, settings.fast):
            raise KwsError(min(unreadable))

    recognisers = decoder and decoder.profile.to_json(), settings.whisper.model, settings.fast, language
    how = settings.network.precision, settings.engine, asdict(settings.speech), asdict(settings.decode)
    return stage("archive", (recognisers, how, [(s.key, s.stamp()) for s in sources]), listen, resume=True)


def frames_stage(stage: Stages, audio: list[Path], decoder: Decoder, settings: RunSettings) -> Path:
    """An index without unit systems, so that the network hears the test audio once."""
    sources = find_sources(audio, settings.corpus.allow_pipes)
    bare = replace(decoder, profile=replace(decoder.profile, systems={}, tuning={}))

    def listen(folder: Path) -> None:
        with open_writer(folder, bare, str(bare.folder), settings.decode) as writer:
            if unreadable := add_in_jobs(writer, sources, Listener(bare), settings.speech, settings.jobs).unreadable:
                raise KwsError(min(unreadable.values()))

    stamps = [(source.key, source.stamp()) for source in sources]
    inputs = bare.profile.network, bare.network.precision, bare.engine, stamps, asdict(settings.speech)
    return stage("frames", inputs, listen, resume=True)


def whisper_stage(stage: Stages, index: Path, audio: list[Path], decoder: Decoder, settings: RunSettings) -> Path:
    """A copy of the index that also has Whisper's words."""
    profile, sources = decoder.profile, find_sources(audio, settings.corpus.allow_pipes)

    def listen(folder: Path) -> None:
        shutil.copytree(index, folder, copy_function=link_or_copy, ignore=shutil.ignore_patterns(".*"))
        with open_writer(folder, decoder, str(decoder.folder), profile.decode) as writer:
            listener = WhisperListener(decoder, {}, profile.whisper, profile.language, settings.speech.detect)
            add_in_jobs(writer, sources, listener, settings.speech, settings.jobs)

    return stage("words", (index.name, profile.whisper), listen)


def index_stage(stage: Stages, audio: list[Path], decoder: Decoder, settings: RunSettings) -> Path:
    """The stored frames, decoded with the decoder's systems. Its tuning is left out, so that a sweep shares them."""
    frames = frames_stage(stage, audio, decoder, settings)
    untuned = replace(decoder, profile=replace(decoder.profile, tuning={}))

    def decode(folder: Path) -> None:
        shutil.copytree(frames, folder, copy_function=link_or_copy, ignore=shutil.ignore_patterns(".*"))
        with open_writer(folder, untuned, str(decoder.folder), decoder.profile.decode):
            pass

    return stage("index", (frames.name, untuned.profile.to_json()), decode)
