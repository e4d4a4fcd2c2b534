"""Decoders that are trained on a benchmark's own speech."""

from pathlib import Path

from tables.lab import QUICK, Lab
from tables.page import cell, gain, markdown


def trained(lab: Lab) -> str:
    """What `kws train` gives with its default settings."""
    return _decoders(lab)


def trained_quick(lab: Lab) -> str:
    """The same with Whisper's encoder and no augmentation."""
    return _decoders(lab, *QUICK)


def _decoders(lab: Lab, *overrides: str) -> str:
    rows = []
    for recipe in lab.recipes("persian", "dutch", "mandarin-speech", "czech"):
        run = lab.run(recipe, "whisper.beside=true", *overrides)
        alone = lab.run(recipe, "whisper.beside=true", *overrides, "fast=true") if "whisper" in run["systems"] else None
        figures = f"{run['test']['all']['mtwv']:.3f}", cell(alone) if alone else "The same"
        rows.append([f"`{recipe}`", cell(run), *figures, f"{run['character_error']:.1%}"])
    return markdown(["", "ATWV", "MTWV", "`--fast`: without Whisper", "The network's character error"], rows)


def precision(lab: Lab) -> str:
    """The default decoder of `persian` in int8 and in float32."""
    rounded = lab.run("persian", "whisper.beside=true")
    exact = lab.run("persian", "untrained=true", f"decoder='{rounded['folder']}/decoder'", "network.precision=float32")
    return markdown(["int8", "float32", "Difference"], [[cell(rounded), cell(exact), gain(exact, rounded)]])


def minutes(lab: Lab) -> str:
    """ATWV against the minutes of transcribed speech, on `czech`."""
    runs, plot = lab.sweep("czech", "experiment=minutes", *QUICK)
    rows = [[f"{run['minutes']:.0f}", cell(run), f"{run['character_error']:.1%}"] for run in runs]
    picture = lab.plot("minutes", plot, "ATWV against the minutes of transcribed speech")
    return f"{picture}\n{markdown(['Minutes', 'ATWV', 'Character error'], rows)}"


def untranscribed(lab: Lab) -> str:
    """What training on untranscribed speech wins back, when three quarters of the transcripts are hidden."""
    rows = []
    for recipe in lab.recipes("mandarin-speech", "czech"):
        whole = lab.run(recipe, *QUICK)
        quarter = *QUICK, f"train.minutes={whole['minutes'] / 4:.0f}"
        hidden = lab.run(recipe, *quarter)
        learned = lab.run(recipe, *quarter, f"untranscribed=['{Path(whole['benchmark']) / 'train'}']")
        best, least, reached = (run["test"]["all"]["atwv"] for run in (whole, hidden, learned))
        won = f"{(reached - least) / (best - least):.0%}" if best > least else ""
        rows.append([f"`{recipe}`", cell(whole), cell(hidden), cell(learned), gain(learned, hidden), won])
    return markdown(["", "All transcripts", "A quarter", "And the rest untranscribed", "Gain", "Won back"], rows)


def babel(lab: Lab) -> str:
    """The Babel recipe, on a pack that is built from `persian` at 8 kHz."""
    source = lab.run("persian", "whisper.beside=true")
    benchmark, decoder = Path(source["benchmark"]), source["folder"] / "decoder"
    aligned = lab.kws(lambda to: ["align", benchmark / "test.csv", "--decoder", decoder, "--output", to / "test.rttm"])
    pack = lab.script("babel-pack", lambda to: [benchmark, aligned / "test.rttm", to / "pack"]) / "pack"
    files = {"sides": "train.LimitedLP.list", "ecf": "dev.ecf.xml", "rttm": "dev.rttm", "kwlist": "dev.kwlist.xml"}
    options = (f"recipe.options.{key}='{pack / name}'" for key, name in files.items())
    run = lab.run(
        "babel", f"data='{pack}'", "recipe.language=fa-Latn", "recipe.options.dev_share=0.15", *options, *QUICK
    )
    nist = (f"{run['nist'][name]:.3f}" for name in ("atwv", "mtwv"))
    header = ["Minutes of training", "Character error", "ATWV by utterance", "By NIST's rules", "MTWV"]
    return markdown(header, [[f"{run['minutes']:.0f}", f"{run['character_error']:.1%}", cell(run), *nist]])


TABLES = [trained, trained_quick, precision, minutes, untranscribed, babel]
