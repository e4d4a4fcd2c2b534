"""The experiments of Gandhe et al., "Using web text to improve keyword spotting in speech" (2013), on any recipe."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from kws.decode.decoder import Decoder
from kws.errors import KwsError
from kws.experiment import recipe
from kws.experiment.claims import Rate, cells
from kws.experiment.evaluation import segments, utterance_errors
from kws.experiment.settings import RunSettings
from kws.experiment.stages import Stages
from kws.experiment.summary import table
from kws.index.snapshot import Snapshot
from kws.text.rules import TextRules, words
from kws.transcription.transcriber import Transcriber
from kws.webtext.local import crawl_folder

from .debian import unpack

# By language: a package, the text's place in it, and whether that is a site to crawl.
_HELP = "usr/share/libreoffice/help"
_TEXTS = {
    "cs": [("fortunes-cs", "usr/share/games/fortunes/cs", False), ("libreoffice-help-cs", _HELP, True)],
    "nl": [("wdutch", "usr/share/dict/dutch", False), ("libreoffice-help-nl", _HELP, True)],
}
_NO_TEXT = "None"
_LABELS = {
    "none": "All of it",
    "perplexity": "Perplexity ranking",
    "oov": "OOV detection*",
}
_SAMPLES = {"A sixteenth of it": 1 / 16, "A quarter of it": 1 / 4}


def run(settings: RunSettings, folder: Path) -> dict[str, Any]:
    """An ordinary run for each row, in a folder of its own."""
    if "word" not in settings.units:
        raise KwsError("this experiment measures the word system; add it with units=word")
    stage = Stages(Path(settings.out) / "stages")
    texts = settings.text or [str(path) for path in _debian_texts(stage, settings.recipe.language)]

    def with_text(**how: Any) -> RunSettings:
        return replace(settings, text=texts, outside=replace(settings.outside, **how))

    # By label: the folder, the row that it is compared with, and the settings.
    conditions = {_NO_TEXT: ("no-text", "", replace(settings, text=[]))}
    for label, share in _SAMPLES.items():
        conditions[label] = f"sample-{share}", _NO_TEXT, with_text(filter="none", sample=share)
    for name in _LABELS:
        conditions[_LABELS[name]] = name, _NO_TEXT if name == "none" else _LABELS["none"], with_text(filter=name)

    test = recipe.read_test(recipe.data_stage(stage, settings)["test"], TextRules(settings.recipe.language), settings)
    runs: dict[str, dict[str, Any]] = {}
    rates: dict[str, dict[str, Rate]] = {}
    for label, (name, baseline, chosen) in conditions.items():
        results = recipe.run(chosen, folder / name)
        decoder = replace(Decoder.open(folder / name / "decoder"), engine=settings.engine)
        profile, index, values = (
            decoder.profile,
            Snapshot(Path(results["index"])),
            results["test"]["analysis"]["values"],
        )
        heard = map(Transcriber(decoder, "word", profile.decode).text, segments(index))
        rates[label] = {
            "word_error": utterance_errors(index, test, heard),
            "atwv": Rate.mean([values[keyword] for keyword in sorted(values)]),
        }
        known, spoken = set(profile.vocabulary), [w for u in test.utterances for w in words(profile.spell(u.text))]
        runs[label] = results | {
            "coverage": {"vocabulary": len(known), "test_oov_rate": sum(w not in known for w in spoken) / len(spoken)},
            "baseline": baseline,
            "figures": {
                key: rate.figure(rates[baseline][key] if baseline else None) for key, rate in rates[label].items()
            },
        }
    return {"runs": runs, "tables": tables(runs)}


def _debian_texts(stage: Stages, language: str) -> list[Path]:
    if language not in _TEXTS:
        raise KwsError(f"this experiment knows no outside text in {language}; give some with text=[FILE_OR_FOLDER]")

    def fetch(folder: Path) -> None:
        folder.mkdir()
        for package, place, is_site in _TEXTS[language]:
            with tempfile.TemporaryDirectory(dir=folder) as unpacked:
                unpack([package], folder / "packages", Path(unpacked))
                if is_site:
                    crawl_folder(Path(unpacked, place), folder / package)
                else:
                    Path(unpacked, place).replace(folder / package)

    folder = stage("debian", _TEXTS[language], fetch)
    return [folder / package for package, *_ in _TEXTS[language]]


def tables(runs: Mapping[str, Mapping[str, Any]]) -> str:
    numbers = {label: str(number) for number, label in enumerate(runs, 1)}
    header = ["", "Outside text", "Words", "Vocabulary", "OOV rate", "Against", "Word error, %", "Change (95%)"]
    lines = [[*header, "Dev ATWV", "Test ATWV", "Change (95%)", "Unspoken found", "Decoys found"]]
    for label, own in runs.items():
        sizes = sum(row["kept"] for row in own["texts"][1:]), own["coverage"]["vocabulary"]
        dev = own["dev"] and own["dev"]["all"]["atwv"]
        lines.append(
            [
                *(numbers[label], label, *(f"{size:,}" for size in sizes), f"{own['coverage']['test_oov_rate']:.1%}"),
                *(numbers.get(own["baseline"], ""), *cells(own["figures"]["word_error"])),
                *("" if dev is None else f"{dev:.3f}", *cells(own["figures"]["atwv"], 1, 3)),
                *(f"{own['test'][kind]['found']:.1%}" for kind in ("unspoken", "decoys")),
            ]
        )
    lines.append(["", "The paper, over five languages", *[""] * 5, "About none", "", "", "+0.024", "", ""])
    note = "\n\\* As in the paper, this filter picks its vocabulary from the test audio."
    if found := runs[_LABELS["oov"]]["detection"]:
        note += f" Its detection has an F1 of {found['f1']:.2f} on dev, against the paper's 0.13 to 0.45."
    return (
        table("The claim of Gandhe et al.: outside text raises ATWV, and leaves word error as it is", lines)
        + f"{note}\n"
    )
