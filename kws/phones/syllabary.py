"""Learning a script of thousands of signs by sound, with no lexicon from the user.

An hour of speech holds few of the signs, but nearly all of their parts: the initials, finals and tones of pinyin, the
jamo of Korean, and the consonants and vowels that Unicode's names give for Ethiopic and other syllabaries.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator

from kws.phones.g2p import pack
from kws.phones.graphones import is_han
from kws.phones.pronouncer import FIRST_SYMBOL, Pronouncer, SignPronouncer
from kws.text.language import split_code

Sounds = tuple[str, ...]

_SYLLABARIES = ("ETHIOPIC SYLLABLE", "CANADIAN SYLLABICS", "YI SYLLABLE", "VAI SYLLABLE")  # how their names begin
_HANGUL = "HANGUL SYLLABLE"
_SYLLABLE = re.compile(r"(.*?)([AEIOU]+)([^AEIOU ]*)")  # a name's consonant, vowel, and tone or final
_USUAL_READING = 0.1  # the share of a character's listed words from which a second reading is searched for too


def has_many_signs(letters: Counter[str], language: str) -> bool:
    """Whether most of a text is in such a script. Chinese characters count only where pinyin gives their sounds."""
    mandarin = split_code(language)[0] in ("zh", "und") and not any(_name(c).startswith("HIRAGANA") for c in letters)
    signs = sum(count for sign, count in letters.items() if _parts(sign) or (mandarin and is_han(sign)))
    return 2 * signs > letters.total()


def learn_signs(letters: Iterable[str]) -> Pronouncer:
    """A pronouncer for every sign of the scripts that these letters are in. Other letters stand for themselves."""
    seen = sorted(letters)
    scripts = tuple({start for start in (_HANGUL, *_SYLLABARIES) for sign in seen if _name(sign).startswith(start)})
    signs = {sign: _parts(sign) or (sign,) for sign in seen if not is_han(sign)}
    signs |= {sign: _parts(sign) for sign in map(chr, range(0x10000)) if _name(sign).startswith(scripts)}
    words = dict(_mandarin()) if any(map(is_han, seen)) else {}
    syllables = {*signs.values(), *(syllable for ways in words.values() for way in ways for syllable in way)}
    phones = sorted({phone for syllable in syllables for phone in syllable})
    symbols = {phone: chr(code) for code, phone in enumerate(phones, FIRST_SYMBOL)}
    spelled = {syllable: "".join(symbols[phone] for phone in syllable) for syllable in syllables}
    lexicon = [
        "\t".join([word, *(" ".join(map(spelled.__getitem__, w)) for w in ways)]) for word, ways in words.items()
    ]
    table = [f"{sign}\t{spelled[sounds]}" for sign, sounds in signs.items()]
    return SignPronouncer({"phones": pack(phones), "lexicon": pack(lexicon), "usual": pack([]), "signs": pack(table)})


def _name(sign: str) -> str:
    return unicodedata.name(sign, "")


def _parts(sign: str) -> Sounds:
    """The sounds of a syllable's sign; nothing for any other letter."""
    name = _name(sign)
    if name.startswith(_HANGUL):
        return tuple(unicodedata.normalize("NFD", sign))
    if not name.startswith(_SYLLABARIES):
        return ()
    syllable = name.split(" ", 2)[2]
    parted = _SYLLABLE.fullmatch(syllable)
    onset, vowel, ending = parted.groups() if parted else ("", "", syllable)
    named = onset and f"{onset.strip()}-", vowel, ending and f"-{ending}"
    return tuple(part.lower().replace(" ", "_") for part in named if part)


def _mandarin() -> Iterator[tuple[str, list[list[Sounds]]]]:
    """Characters, the common ones first, and then words, each with its readings as syllables."""
    from pypinyin.constants import PHRASES_DICT, PINYIN_DICT
    from pypinyin.contrib.tone_convert import to_finals, to_initials, to_tone3

    characters = {chr(code): listed.split(",")[0] for code, listed in PINYIN_DICT.items() if is_han(chr(code))}
    words = {word: [ways[0] for ways in said] for word, said in PHRASES_DICT.items() if len(word) == len(said)}
    words = {word: said for word, said in words.items() if characters.keys() >= set(word)}
    heard: dict[str, Counter[str]] = {}
    for word, said in words.items():
        for character, reading in zip(word, said, strict=True):
            heard.setdefault(character, Counter())[reading] += 1
    sounds = {}
    for reading in {*characters.values(), *(reading for said in words.values() for reading in said)}:
        initial, tone = to_initials(reading), to_tone3(reading, neutral_tone_with_five=True)[-1]
        sounds[reading] = tuple(filter(None, (initial and f"{initial}-", to_finals(reading), f"_{tone}")))
    for character in sorted(characters, key=_rarity):
        counts = heard.get(character, Counter())
        usual = [reading for reading, count in counts.most_common() if count >= _USUAL_READING * counts.total()]
        yield character, [[sounds[reading]] for reading in dict.fromkeys([characters[character], *usual])]
    for word, said in words.items():
        yield word, [[sounds[reading] for reading in said]]


def _rarity(character: str) -> int:
    """GB 2312 has the 3,755 commonest simplified characters before row 0xD8, and 3,008 more from there on."""
    code = character.encode("gb2312", "ignore")
    return 2 if not code else int(code[0] >= 0xD8)
