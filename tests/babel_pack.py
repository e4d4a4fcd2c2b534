"""A miniature Babel language pack, in which each letter is a tone of its own, so that a small network can learn it."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
from kws.recipes.babel_pack import Side, write_pack

from kws.text.keywords import Keyword, KeywordList
from kws.text.transcript import TimedWord

RATE = 8000
LANGUAGES = {  # the pack's number, and its words, of which the last is spoken only in dev
    "cantonese": (101, ["香港", "朋友", "電話", "今日", "食飯", "朋友們", "日話"]),
    "pashto": (104, ["کور", "سلام", "مور", "لار", "کال", "ورور", "کلام"]),
    "turkish": (105, ["İzmir", "Irmak", "kızı", "kira", "mazi", "arı", "karım"]),
    "tagalog": (106, ["bata", "mata", "tubig", "gabi", "umaga", "gamit", "bigat"]),
    "vietnamese": (107, ["mẹ", "bàn", "năm", "là", "làm", "ăn", "bẹ"]),
}
LETTER, GAP = 0.12, 0.14  # seconds


def _fold(word):
    return word.replace("İ", "i").replace("I", "ı")


def _say(word, letters, rng):
    time = np.arange(int(LETTER * RATE)) / RATE
    pitches = [300 + 2900 * letters.index(letter) / len(letters) for letter in _fold(word)]
    tones = [np.sin(2 * np.pi * pitch * time) * np.hanning(len(time)) ** 0.5 for pitch in pitches]
    return rng.uniform(0.2, 0.4) * np.concatenate(tones)


def _side(part, words, letters, utterances, rng):
    pieces, segments, timed = [], [], []

    def now():
        return sum(map(len, pieces)) / RATE

    for _ in range(utterances):
        pieces.append(np.zeros(RATE))
        start, said = now(), [str(word) for word in rng.choice(words, 3)]
        for word in said:
            pieces += [np.zeros(int(GAP * RATE)), _say(word, letters, rng)]
            timed.append(TimedWord(word, now() - LETTER * len(word), now()))
        pieces.append(np.zeros(int(GAP * RATE)))
        segments.append((start, now(), " ".join(said)))
    samples = np.concatenate([*pieces, np.zeros(RATE // 2)])
    return Side(part, samples + rng.normal(0, 1e-3, len(samples)), segments, timed)


def make_pack(folder, language="turkish", sides=8, dev_sides=2, utterances=6, seed=0):
    """The fields of a Pack, and its ``words``. LimitedLP is the first half of the training sides."""
    number, words = LANGUAGES[language]
    rng, letters = np.random.default_rng(seed), sorted(set(_fold("".join(words))))
    parts = ["sub-train"] * (sides // 2) + ["training"] * (sides - sides // 2) + ["dev"] * dev_sides
    spoken = [_side(part, words if part == "dev" else words[:-1], letters, utterances, rng) for part in parts]
    romanised = "roman\t" * (language in ("cantonese", "pashto"))
    lexicon = {word: f'{romanised}" {" . ".join(f"p{letters.index(c)}" for c in _fold(word))} _1' for word in words}
    keywords = (Keyword(f"KW{number}-{i:04d}", text) for i, text in enumerate([*words, f"{words[0]} {words[1]}"]))
    pack = write_pack(Path(folder), number, spoken, lexicon, KeywordList(tuple(keywords), "", language, ""))
    return SimpleNamespace(**vars(pack), words=words)
