"""The experiments of Gandhe et al., "Using web text to improve keyword spotting in speech" (2013), on any recipe."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from kws.decode.decoder import Decoder
from kws.errors import KwsError
from kws.experiment import recipe
from kws.experiment.settings import RunSettings
from kws.experiment.stages import Stages
from kws.experiment.summary import table
from kws.lm.settings import FILTERS
from kws.text.rules import TextRules, words
from kws.training.dev import DevSet
from kws.training.outside import coverages
from kws.training.texts import held_out_text, stored_outside, stored_transcripts
from kws.webtext.local import crawl_folder

from .debian import unpack

# By language: a package, the text's place in it, and whether that is a site to crawl.
_HELP = "usr/share/libreoffice/help"
_TEXTS = {
    "cs": [("fortunes-cs", "usr/share/games/fortunes/cs", False), ("libreoffice-help-cs", _HELP, True)],
    "nl": [("wdutch", "usr/share/dict/dutch", False), ("libreoffice-help-nl", _HELP, True)],
}
_NO_TEXT = "No text"
_LABELS = {
    "none": "Unfiltered",
    "perplexity": "Perplexity ranking",
    "page": "Page perplexity",
    "entropy": "Cross-entropy difference",
    "oov": "OOV detection",
}

_Results = Mapping[str, Any]
_Runs = Mapping[str, _Results]


def run(settings: RunSettings, folder: Path) -> dict[str, Any]:
    """An ordinary run without outside text and one for each filter, each in a folder of its own."""
    stage = Stages(Path(settings.out) / "stages")
    texts = settings.text or [str(path) for path in _debian_texts(stage, settings.recipe.language)]
    conditions = {_NO_TEXT: ("no-text", replace(settings, text=[]))}
    for name in FILTERS:
        conditions[_LABELS[name]] = name, replace(settings, text=texts, outside=replace(settings.outside, filter=name))
    runs = {label: recipe.run(chosen, folder / name) for label, (name, chosen) in conditions.items()}

    decoders = [Decoder.open(folder / name / "decoder") for name, _ in conditions.values()]
    profile, held_out = decoders[0].profile, held_out_text(DevSet.load(decoders[0].folder))
    measured = coverages(profile, stored_transcripts(decoders[0]), [*map(stored_outside, decoders)], held_out)
    test = recipe.read_test(recipe.data_stage(stage, settings)["test"], TextRules(profile.language), settings)
    spoken = [word for utterance in test.utterances for word in words(profile.spell(utterance.text))]
    for results, decoder, coverage in zip(runs.values(), decoders, measured, strict=True):
        assert coverage
        known = set(decoder.profile.vocabulary)
        results["coverage"] = asdict(coverage) | {"test_oov_rate": sum(w not in known for w in spoken) / len(spoken)}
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


def tables(runs: _Runs) -> str:
    def rows(
        header: Sequence[str], cells: Callable[[_Results], list[str]], chosen: _Runs = runs
    ) -> list[Sequence[str]]:
        return [["Text", *header], *([label, *cells(results)] for label, results in chosen.items())]

    def sizes(results: _Results) -> list[str]:
        weights = ", ".join(f"{row['name']} {row['weight']:.2f}" for row in results["texts"][1:])
        return [f"{sum(row['kept'] for row in results['texts']):,}", f"{results['coverage']['vocabulary']:,}", weights]

    def coverage(results: _Results) -> list[str]:
        forms = {"oov_rate": ".1%", "test_oov_rate": ".1%", "perplexity": ".0f", "shared_perplexity": ".0f"}
        return [format(results["coverage"][key], form) for key, form in forms.items()]

    def detection(results: _Results) -> list[str]:
        return [f"{results['detection'][key]:.2f}" for key in ("precision", "recall", "f1")]

    def values(results: _Results) -> list[str]:
        groups = [results["dev"] and results["dev"]["all"], *(results["test"][g] for g in ("all", "iv", "oov"))]
        found = results["test"]["unspoken"]["found"]
        atwvs = [f"{group['atwv']:.3f}" if group and group["atwv"] is not None else "" for group in groups]
        return [*atwvs, "" if found is None else f"{found:.1%}"]

    detected = {label: results for label, results in runs.items() if results["detection"]}
    parts = {
        "Table 1: tokens and vocabulary": rows(["Tokens", "Vocabulary", "Weights"], sizes),
        "Table 2: OOV rate, and perplexity on dev": rows(["Dev OOV", "Test OOV", "Own words", "All words"], coverage),
        "Table 3: OOV detection on dev": rows(["Precision", "Recall", "F1"], detection, detected),
        "ATWV": rows(["Dev", "Test", "IV", "OOV", "Unspoken found"], values),
    }
    return "\n".join(table(title, part) for title, part in parts.items())
