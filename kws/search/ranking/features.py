"""What the ranker weighs, made from what the sources measured. All of it is local to a candidate."""

from collections.abc import Mapping, Sequence

import numpy as np

from kws.decode.profile import GRAPHEME
from kws.index.catalogue import WHISPER

Features = dict[str, np.ndarray]
_RIVAL_NATS = 6.0  # a lower cost of the spelling needs no edit
_COMMON = 4.0  # on Zipf's scale
_LONGEST = 16  # letters; dev has few longer keywords, so length earns no more credit from here on


def _text_features(measured: Mapping[str, np.ndarray], prefix: str) -> Features:
    """From ``compare``. A recogniser that wrote another real word, such as another form of the keyword, meant it."""
    real = measured[f"{prefix}real"]
    named = {name: measured[prefix + name] for name in ("frequency", "ending", "word edits", "inserted")}
    named |= {"another word": real, "another form": real * named["ending"]}
    near = (measured[f"{prefix}edits"] > 0) & (measured[f"{prefix}edits"] <= measured[f"{prefix}letters"] / 2)
    named["rare"] = near * (_COMMON - measured[f"{prefix}wanted"]).clip(min=0) * (1 - named["ending"])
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
        "inside a real word": (edits == measured["overhang"]) * measured["real"] * np.sqrt(edits.clip(max=6)),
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


def whisper_features(measured: Mapping[str, np.ndarray]) -> Features:
    """A near match is likelier where Whisper was unsure, and where what it wrote is no word.

    Whisper guesses common words and not rare ones, and its doubt grows with a word's length. Without features for both,
    the weights do not carry over to a language of long, rare forms.

    Chinese has few syllables and many homophones, so its keywords get weights of their own on top.
    """

    def own(name: str) -> np.ndarray:
        return measured[f"{WHISPER} {name}"]

    length, elsewhere = own("letters").clip(min=1), own("elsewhere")
    exact, doubt = (own("edits") == 0) * (1 - elsewhere), np.sqrt(own("doubt"))
    spelled = (own("spelling cost") < _RIVAL_NATS) * (1 - exact)
    named = {
        "size": np.log(length.clip(max=_LONGEST) / 7),
        "exact": exact,
        "elsewhere": elsewhere,
        "cost": own("cost").clip(max=6),
        "root cost": np.sqrt(own("cost")),
        "cost per letter": own("cost") / length,
        "own cost per letter": own("own cost") / length,
        "least cost per letter": own("least cost") / length,
        "same sound": (own("own cost") == 0) * (1 - exact),
        "rival": spelled,
        "spelling cost": np.sqrt(own("spelling cost")),
        "edits": np.sqrt(own("edits").clip(max=9)),
        "doubt if exact": doubt * exact,
        "doubt if near": doubt * (1 - exact),
        "doubt per letter if exact": doubt / np.sqrt(length) * exact,
        "doubt per letter if near": doubt / np.sqrt(length) * (1 - exact),
        "common if exact": own("common") * exact,
        "common if near": own("common") * (1 - exact),
        "phrase if exact": own("phrase") * exact,
        "doubt around if near": own("doubt around").clip(max=3) * (1 - exact),
        "size if exact": np.log(length.clip(max=_LONGEST) / 7) * exact,
        "split": (own("pieces") > 0).astype(float),
        "joined": (own("pieces") < 0).astype(float),
        "phrase if near": own("phrase") * (1 - exact),
        "cost if phrase": np.sqrt(own("cost")) * own("phrase"),
        "word edits squared": own("word edits") ** 2,
        "doubt if another word": doubt * own("real"),
    }
    named = {f"{WHISPER} {name}": values for name, values in named.items()} | _text_features(measured, f"{WHISPER} ")
    named["bias"] = np.ones(len(length))
    return named | {f"{name} if Chinese": values * own("han") for name, values in named.items()}


def joint_features(measured: Mapping[str, np.ndarray], network: np.ndarray, whisper: np.ndarray) -> Features:
    """From the log-odds that each of the two gives alone, and from what tells when either is to be trusted."""
    exact = (measured[f"{WHISPER} edits"] == 0) * (1 - measured[f"{WHISPER} elsewhere"])
    spelled = measured["edits"] == measured["overhang"]
    network, whisper = network.clip(-12, 8), whisper.clip(-8, 8)
    return {
        "bias": np.ones(len(network)),
        "network": network,
        "whisper": whisper,
        "network if likely": network.clip(min=-1),
        "whisper if likely": whisper.clip(min=-1),
        "network if Whisper has it": network * exact,
        "whisper if the network has it": whisper * spelled,
        "whisper exact": exact,
        "letters if the network has it": measured["letters"].clip(max=_LONGEST) * spelled * (1 - exact),
        "size": np.log(measured["letters"].clip(1, _LONGEST) / 7),
        "phrase": measured["phrase"],
        "whisper doubt if near": np.sqrt(measured[f"{WHISPER} doubt"]) * (1 - exact),
        "whisper another form": measured[f"{WHISPER} real"] * measured[f"{WHISPER} ending"],
        "rare": _text_features(measured, f"{WHISPER} ")[f"{WHISPER} rare"],
        "whisper frequency": measured[f"{WHISPER} frequency"],
        "whisper word edits": measured[f"{WHISPER} word edits"],
    }
