"""The ways in which something that is written may be spoken.

Each kind of shorthand is a pattern, and a function from a match to longer forms. Those may still hold digits, which
``TextRules`` then spells out. Names of months, currencies and units come from Unicode's CLDR.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date
from functools import cache
from itertools import islice, product, zip_longest
from typing import Any

from kws.text.language import split_code
from kws.text.rules import TextRules

MAX_READINGS = 16

_ABBREVIATIONS = {
    "en": "dr:doctor,drive mr:mister mrs:missus,misses ms:miss,miz st:saint,street prof:professor jr:junior sr:senior "
    "mt:mount vs:versus etc:et_cetera ltd:limited inc:incorporated corp:corporation dept:department ave:avenue rd:road "
    "capt:captain lt:lieutenant sgt:sergeant gen:general col:colonel rev:reverend gov:governor sen:senator ok:okay",
    "cs": "dr:doktor prof:profesor ing:inženýr sv:svatý,svatá atd:a_tak_dále např:například tzv:takzvaný",
    "de": "dr:doktor prof:professor hr:herr fr:frau st:sankt nr:nummer usw:und_so_weiter bzw:beziehungsweise",
    "es": "dr:doctor dra:doctora sr:señor sra:señora srta:señorita ud:usted etc:etcétera",
    "fr": "dr:docteur mme:madame mlle:mademoiselle st:saint ste:sainte etc:et_cetera",
    "it": "dott:dottore sig:signor prof:professore ecc:eccetera",
    "nl": "dr:dokter,doctor dhr:de_heer mevr:mevrouw prof:professor st:sint enz:enzovoort",
    "pt": "dr:doutor dra:doutora sr:senhor sra:senhora",
}
_WORDS_TOO = {"gen", "col", "rev", "sen", "ave"}  # short forms only with their full stop
_CURRENCIES = {"$": "USD CAD", "£": "GBP EGP", "€": "EUR", "¥": "JPY", "₹": "INR PKR", "₽": "RUB BYN"}
_PENNIES = {"$": "cents", "£": "pence", "€": "cents"}
_SCALES = {"k": "thousand", "m": "million", "mn": "million", "b": "billion", "bn": "billion", "tn": "trillion"}
_UNITS = {
    **{"km": "length-kilometer", "cm": "length-centimeter", "mm": "length-millimeter", "kg": "mass-kilogram"},
    **{"mph": "speed-mile-per-hour", "km/h": "speed-kilometer-per-hour", "gb": "digital-gigabyte"},
    **{"°c": "temperature-celsius", "°f": "temperature-fahrenheit", "°": "angle-degree"},
}
_SIGNS = {"+": ["plus"], "@": ["at"], "#": ["number", "hash", "sharp"], "=": ["equals"]}  # in English
_ROMAN = dict(zip("IVXLCDM", (1, 5, 10, 50, 100, 500, 1000), strict=True))
_NUMBER, _SIGN = r"\d(?:[\d.,]*\d)?", f"[{''.join(_CURRENCIES)}]"
_SCALE = rf"(?:\s?({'|'.join([*_SCALES.values(), *_SCALES])})\b)?"

_Expand = Callable[[re.Match[str]], list[str]]


def readings(text: str, language: str, acronyms: bool = True) -> list[str]:
    """Normalised, the likeliest first. ``"£13.60"`` gives "thirteen pounds sixty" and more."""
    rules, pieces = TextRules(language), _expander(language).pieces(text, acronyms)
    alike = [tuple(ways[min(rank, len(ways) - 1)] for ways in pieces) for rank in range(max(map(len, pieces)))]
    texts = ["".join(choice) for choice in dict.fromkeys([*alike, *islice(product(*pieces), MAX_READINGS)])]
    spelled = [rules.readings(one) for one in texts[:MAX_READINGS]]
    return list(dict.fromkeys(filter(None, (one for rank in zip_longest(*spelled) for one in rank))))[:MAX_READINGS]


def unread_signs(text: str, language: str) -> str:
    """The signs of a text that are neither punctuation nor spoken in any reading."""
    left = "".join(ways[0] for ways in _expander(language).pieces(text, False))
    return "".join(
        dict.fromkeys(re.findall(rf"[~^=<>{{}}\[\]\\+@#&©®™°§_]|{_SIGN}|[\u2190-\u2bff\U0001f000-\U0001faff]", left))
    )


@cache
def _expander(language: str) -> "_Expander":
    return _Expander(split_code(language)[0])


class _Expander:
    def __init__(self, code: str) -> None:
        self._code, self._english = code, code == "en"
        entries = (entry.split(":") for entry in _ABBREVIATIONS.get(code, "").split())
        self._long = {short: forms.replace("_", " ").split(",") for short, forms in entries}
        shorts = "|".join(short + r"(?=\.)" * (short in _WORDS_TOO) for short in self._long) or "(?!)"
        self._patterns: list[tuple[re.Pattern[str], _Expand]] = [
            (re.compile(rf"(?i)({_SIGN})\s?({_NUMBER}){_SCALE}|({_NUMBER})\s?({_SIGN})"), self._price),
            (re.compile(r"\b(?:(\d{4})-(\d\d)-(\d\d)|(\d\d?)([./-])\s?(\d\d?)\5\s?(\d{4}))\b"), self._date),
            (re.compile(rf"(?i)({_NUMBER})\s?({'|'.join(sorted(_UNITS, key=len)[::-1])})(?!\w)"), self._measure),
            (re.compile(rf"(?i)\b({shorts})\b\.?"), lambda found: [*self._long[found[1].lower()], found[1]]),
            (re.compile(r"&"), self._and),
        ]
        if self._english:
            day, month = r"(\d\d?)(?:st|nd|rd|th)?", r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
            self._patterns += [
                (re.compile(rf"(?i)\b(?:(?:the )?{day} (?:of )?{month}|{month} (?:the )?{day})(?!\w)"), self._day),
                (
                    re.compile(rf"(?i)\b({_NUMBER})({'|'.join(_SCALES)})\b"),
                    lambda f: [f"{f[1]} {_SCALES[f[2].lower()]}", f[0]],
                ),
                (re.compile(r"(?i)\bno\. ?(?=\d)"), lambda _: ["number "]),
                (re.compile(f"[{''.join(_SIGNS)}]"), lambda found: [f" {word} " for word in _SIGNS[found[0]]]),
            ]

    def pieces(self, text: str, acronyms: bool) -> list[list[str]]:
        """The text in pieces, each with its forms."""
        pieces = [[text]]
        for pattern, expand in [*self._patterns, *[(_CAPITALS, self._capitals)] * acronyms]:
            pieces = [new for ways in pieces for new in (_cut(ways[0], pattern, expand) if len(ways) == 1 else [ways])]
        return pieces

    @property
    def _locale(self) -> Any:
        """None for a language that CLDR lacks."""
        from babel import Locale, localedata

        return Locale.parse(self._code) if self._code != "und" and localedata.exists(self._code) else None

    def _price(self, found: re.Match[str]) -> list[str]:
        sign, amount, scale = found[1] or found[5], found[2] or found[4], (found[3] or "").lower()
        scale = _SCALES.get(scale, scale)
        cents = None if scale else re.fullmatch(r"(.+)[.,](\d\d)", amount)
        whole = cents[1] if cents else amount
        forms = []
        for name in self._currency(sign, 1000 if scale else int(re.sub(r"\D", "", whole)[-6:])):
            if cents and cents[2] != "00":
                forms.append(f"{whole} {name} {int(cents[2])}")
                forms += [f"{whole} {name} and {int(cents[2])} {_PENNIES.get(sign, '')}"] * self._english
            forms.append(f"{whole if cents and cents[2] == '00' else amount} {scale} {name}")
        return [*forms, f"{whole} {cents[2]}"] if cents else forms or [f"{amount} {scale}"]

    def _currency(self, sign: str, count: int) -> list[str]:
        """People leave out the country, so the name is what two currencies of one sign share."""
        from babel.numbers import get_currency_name

        if not (locale := self._locale):
            return []
        codes, forms = _CURRENCIES[sign].split(), []
        for number in (count, 1):  # "a five dollar bill"
            first, *others = (get_currency_name(code, number, locale).lower().split() for code in codes)
            shared = [word for word in first if all(word in other for other in others)]
            forms.append(" ".join(first[-1:] if self._english else shared or first))
        return list(dict.fromkeys(forms))

    def _measure(self, found: re.Match[str]) -> list[str]:
        from babel.units import format_unit

        if not (locale := self._locale):
            return [found[0]]
        count = int(found[1][-6:]) if found[1].isdigit() else 2.5
        named = format_unit(count, _UNITS[found[2].lower()], "long", "'@'", locale)
        return [re.sub(r"[@\d.,]+", f" {found[1]} ", named), found[0]]

    def _date(self, found: re.Match[str]) -> list[str]:
        """``3/4/2020`` is read both ways."""
        from babel.dates import format_date

        year, one, other = map(int, found.group(1, 2, 3) if found[1] else found.group(7, 6, 4))
        forms = []
        for month, day in dict.fromkeys([(one, other), *[(other, one)] * (self._english and not found[1])]):
            with suppress(ValueError):
                when = date(year, month, day)
                if self._english:
                    forms += [f"{form} {year}" for form in self._days(day, month)]
                elif self._locale:
                    forms.append(format_date(when, "long", self._locale))
        return forms or [found[0]]

    def _day(self, found: re.Match[str]) -> list[str]:
        word = re.findall(f"(?i)(?:{found[2] or found[3]})[a-z]*", found[0])[0].lower()
        names = self._locale.months["format"]["wide"]
        month = next((number for number, name in names.items() if name.lower().startswith(word)), None)
        return [*self._days(int(found[1] or found[4]), month), found[0]] if month else [found[0]]

    def _days(self, day: int, month: int) -> list[str]:
        name = self._locale.months["format"]["wide"][month]
        return [f"{name} {_ordinal(day)}", f"{_ordinal(day)} of {name}", f"{name} the {_ordinal(day)}"]

    def _and(self, _: re.Match[str]) -> list[str]:
        joined = self._locale.list_patterns["standard"]["2"].format("", "") if self._locale else "&"
        return [f" {joined} ", *[" n "] * self._english]

    def _capitals(self, found: re.Match[str]) -> list[str]:
        """An acronym, as one word and letter by letter. After a name, it may be a Roman numeral."""
        letters, forms = re.sub(r"\W", "", found[1]), []
        values = [_ROMAN.get(letter, 0) for letter in letters]
        follows = re.search(r"\b[^\Wa-z]\w+ $", found.string[: found.start()])
        if _ROMAN_NUMERAL.fullmatch(found[0]) and (follows or len(letters) > 1):
            number = sum(-a if a < b else a for a, b in zip(values, [*values[1:], 0], strict=True))
            forms = [f"the {_ordinal(number)}", str(number)] if self._english else [f"{number}.", str(number)]
        if len(letters) == 1:
            return [found[0], *forms] if forms else [found[0]]
        return [letters + found[2], " ".join(letters) + found[2], *forms]


_CAPITALS = re.compile(
    r"\b((?:[^\W\d_]\.){2,6}(?:[^\W\d_]\b)?|[A-ZА-Я]{1,5}(?='?s?\b)|[b-df-hj-np-tv-xz]{3,4}\b)('?s\b|)"
)
_ROMAN_NUMERAL = re.compile("M{0,3}(?:C[MD]|D?C{0,3})(?:X[CL]|L?X{0,3})(?:I[XV]|V?I{0,3})")


def _ordinal(number: int) -> str:
    return TextRules("en").normalise(f"{number}th")


def _cut(text: str, pattern: re.Pattern[str], expand: _Expand) -> Iterator[list[str]]:
    done = 0
    for found in pattern.finditer(text):
        yield [text[done : found.start()]]
        yield expand(found)
        done = found.end()
    yield [text[done:]]
