"""Chiu and Rudnicky: word bursts."""

from tables.lab import Lab
from tables.page import cell, gain, markdown

_WORDS = "search.systems=[word]", "search.combination=average"
_FORMS = {
    "off": "None",
    "word": "On the hits in lattices",
    "stem": "The same, by stem",
    "network": "On confusion networks",
}


def chiu(lab: Lab) -> str:
    """Word bursts on `persian`, for the word system alone and for the default."""
    rows = []
    for systems, overrides in (("Words alone, as in the paper", _WORDS), ("The default", ())):
        runs, _ = lab.sweep("persian", f"burst={','.join(_FORMS)}", *overrides)
        for form, run in zip(_FORMS.values(), runs, strict=True):
            chosen = "{window:g} s, {stop:.0%}, {penalty:g}".format(**run["burst"]) if run is not runs[0] else ""
            figures = cell(run), chosen and gain(run, runs[0]), str(run["test"]["false_alarms"])
            rows.append(["" if chosen else systems, form, chosen, f"{run['dev']['all']['atwv']:.3f}", *figures])
    header = ["Systems", "Bursts", "Window, stop list, penalty", "Dev ATWV", "Test ATWV", "Gain", "False alarms"]
    return markdown(header, rows)


TABLES = [chiu]
