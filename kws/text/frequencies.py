"""How common a word is in a language, by the lists of wordfreq (Speer, 2022)."""

import zlib
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

import numpy as np

from kws.arrays import load_arrays, save_arrays
from kws.errors import KwsError
from kws.storage import cache_folder
from kws.text.language import split_code

_LISTS = {"no": "nb", "hr": "sh", "bs": "sh", "sr": "sh"}  # where wordfreq's code is not ours
_CLOSING = 0xFFFFFFFF


def frequencies(texts: Sequence[str], language: str) -> np.ndarray:
    """float64 [texts]: the frequency of each text's rarest word on Zipf's scale, where 3 is once in a million words.

    It is 0 for an empty text, and for a word that the list lacks. A language without a list gives only zeros.
    """
    lowest, split = np.zeros(len(texts)), [text.split() for text in texts]
    if any(split) and has_list(language):
        hashes, zipf = _table(split_code(language)[0])
        wanted = np.array([_hash(word) for own in split for word in own], np.uint32)
        at, sizes = np.searchsorted(hashes, wanted), np.array([*map(len, split)])
        values = np.where(hashes[at] == wanted, zipf[at] / 10, 0.0)
        lowest[sizes > 0] = np.minimum.reduceat(values, (np.cumsum(sizes) - sizes)[sizes > 0])
    return lowest


@cache
def has_list(language: str) -> bool:
    code = split_code(language)[0]
    return code.isalpha() and code != "und" and len(_table(code)[0]) > 1


def _hash(word: str) -> int:
    return zlib.crc32(word.casefold().encode("utf-8", "surrogatepass"))


@cache
def _table(code: str) -> tuple[np.ndarray, np.ndarray]:
    """Sorted hashes of words and their frequencies in tenths. Reading a list takes a second, so these are cached."""
    path = cache_folder() / "frequencies" / f"{code}.arrays"
    with suppress(KwsError):
        stored = load_arrays(path, "")
        return stored["hashes"], stored["zipf"]
    import wordfreq

    file = wordfreq.available_languages().get(_LISTS.get(code, code))
    bands = wordfreq.read_cBpack(file) if file else []  # band i holds the words of i centibels below certainty
    hashes = np.array([*(_hash(word) for band in bands for word in band), _CLOSING], np.uint32)
    zipf = np.repeat([*(round(90 - i / 10) for i in range(len(bands))), 0], [*map(len, bands), 1]).astype(np.uint8)
    order = np.argsort(hashes, kind="stable")
    with suppress(KwsError):
        save_arrays(path, {"hashes": hashes[order], "zipf": zipf[order]})
    return hashes[order], zipf[order]
