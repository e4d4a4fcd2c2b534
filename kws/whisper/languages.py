"""Which language each segment is in."""

from collections.abc import Mapping, Sequence

import numpy as np

from kws.text.language import split_code

# The languages for which Whisper's smaller models write a usable transcript.
WELL_KNOWN = frozenset(
    [
        "ar",
        "az",
        "bg",
        "bs",
        "ca",
        "cs",
        "da",
        "de",
        "el",
        "en",
        "es",
        "fi",
        "fil",
        "fr",
        "gl",
        "he",
        "hi",
        "hr",
        "hu",
        "id",
        "it",
        "ja",
        "ko",
        "mk",
        "ms",
        "nl",
        "no",
        "pl",
        "pt",
        "ro",
        "ru",
        "sk",
        "sl",
        "sr",
        "sv",
        "ta",
        "th",
        "tr",
        "uk",
        "ur",
        "vi",
        "zh",
    ]
)
_OWN_CODES = {"fil": "tl", "jv": "jw"}  # where Whisper's differ from ours
_SWITCH = 11.0  # nats that a change of language costs
_LEAST = 1e-3  # probability, so that no one segment rules a language out
_TELLING = 1.5, 6.0  # seconds of speech that count as one observation, and the most that count


def whisper_code(language: str) -> str:
    code = split_code(language)[0]
    return _OWN_CODES.get(code, code)


def our_code(language: str) -> str:
    return {own: ours for ours, own in _OWN_CODES.items()}.get(language, language)


def smooth_languages(guesses: Sequence[Mapping[str, float]], seconds: Sequence[float]) -> list[str]:
    """The likeliest run of languages, by Viterbi: a few words cannot tell Czech from Slovak, but their neighbours can.

    Args:
        guesses: for each segment, the probability of each language.
        seconds: of speech in each.
    """
    codes = sorted(guesses[0])
    weights = np.minimum(seconds, _TELLING[1]) / _TELLING[0]
    scores = weights[:, None] * np.log([[max(guess[code], _LEAST) for code in codes] for guess in guesses])
    for i in range(1, len(scores)):
        scores[i] += np.maximum(scores[i - 1], scores[i - 1].max() - _SWITCH)
    path = [int(scores[-1].argmax())]
    for row in scores[-2::-1]:
        path.append(path[-1] if row[path[-1]] >= row.max() - _SWITCH else int(row.argmax()))
    return [codes[i] for i in reversed(path)]
