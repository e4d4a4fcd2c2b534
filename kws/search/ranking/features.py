"""What the ranker weighs, made from what the sources measured. All of it is local to a candidate."""

from collections.abc import Mapping, Sequence

import numpy as np

from kws.decode.profile import GRAPHEME

Features = dict[str, np.ndarray]
_LONGEST = 16  # letters; dev has few longer keywords, so length earns no more credit from here on


def _text_features(measured: Mapping[str, np.ndarray], prefix: str) -> Features:
    """From ``compare``. A recogniser that wrote another real word, such as another form of the keyword, meant it."""
    real = (measured[f"{prefix}frequency"] > 0).astype(float)
    named = {name: measured[prefix + name] for name in ("frequency", "ending", "word edits", "inserted")}
    named |= {"another word": real, "another form": real * named["ending"]}
    named["commoner"] = measured[f"{prefix}commoner"].clip(-2, 2)
    return {prefix + name: values for name, values in named.items()}


def network_features(measured: Mapping[str, np.ndarray], systems: Sequence[str]) -> Features:
    """From the alignment, and from the lattices of these systems.

    A system's posterior enters once more for known words and once more by length, which makes the combination specific
    to the keyword. Its ratio sets the keyword against the system as a filler. That needs no path for the keyword, so a
    language model helps with unknown words too: they are less likely where known ones explain the speech well.
    """
    cost, edge, edits, known = measured["cost"], measured["edge cost"], measured["edits"], measured["known"]
    length, phrase = measured["letters"], measured["phrase"]
    size = np.log(length.clip(max=_LONGEST) / 7)
    likelihood = np.maximum(np.log(measured["posterior"] + 1e-300), -cost - measured["doubt"])
    named = {
        "bias": np.ones(len(cost)),
        "size": size,
        "letters": length.clip(max=_LONGEST),
        "root cost": np.sqrt(cost),
        "cost per letter": cost / length,
        "edge cost": np.sqrt(edge),
        "ending cost": np.sqrt(measured["ending cost"]),
        "inside a word": (edits == measured["overhang"]) * edge.clip(max=8),
        "worst cost": measured["worst cost"],
        "posterior": measured["posterior"],
        "log posterior": likelihood,
        "log posterior per letter": likelihood / length,
        "doubt per letter": measured["doubt"] / length,
        "exact": (edits == 0).astype(float),
        "edits per letter": (edits / length).clip(max=1),
        "overhang": np.sqrt(measured["overhang"].clip(max=4)),
        "known": known,
        "rival": measured["rival"],
        "phrase": phrase,
        "word cost": np.sqrt(measured["word cost"]) * phrase,
        "gap cost": np.sqrt(measured["gap cost"]),
        **_text_features(measured, ""),
    }
    named |= {f"{name} if known": named[name] * known for name in ("size", "edge cost", "log posterior")}
    for name in systems:
        if name != GRAPHEME:
            posterior, ratio = measured[f"{name} posterior"], likelihood - measured[f"{name} filler"]
            strength = np.log1p(posterior / 0.002) / np.log1p(1 / 0.002)
            named |= {
                name: strength,
                f"{name} posterior": posterior,
                f"{name} if known": strength * known,
                f"{name} by size": strength * size,
                f"{name} ratio": ratio,
                f"{name} ratio per letter": ratio / length,
                f"{name} ratio if known": ratio * known,
            }
    return named
