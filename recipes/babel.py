"""An IARPA Babel language pack on disk. Its dev part is the test set, since the evaluation part has no transcripts."""

import logging
from dataclasses import replace
from pathlib import Path

from kws.corpus.assembly import assemble
from kws.corpus.babel import find_conversational, read_babel, read_sides
from kws.corpus.entry import Entry
from kws.corpus.lexicon import read_lexicon
from kws.corpus.settings import CorpusSettings
from kws.errors import KwsError
from kws.storage import write_text
from kws.text.keywords import read_keywords
from kws.text.rules import TextRules

from .data import Data, on_disk, write_kwlist, write_table

log = logging.getLogger(__name__)

LANGUAGES = {"101": "yue", "104": "ps", "105": "tr", "106": "tl", "107": "vi"}  # by the number in a side's name
_LEXICONS = {"limited": "lexicon.sub-train.txt", "full": "lexicon.txt"}


def prepare(
    folder: Path,
    data: Path | None = None,
    pack: str = "limited",
    language: str | None = None,
    sides: Path | None = None,
    ecf: Path | None = None,
    rttm: Path | None = None,
    kwlist: Path | None = None,
    dev_share: float = 0.05,
    phones: bool = False,
) -> Data:
    """``pack`` is ``limited`` (LimitedLP: the list ``sides``, else the pack's ``sub-train``) or ``full`` (FullLP).

    ``language`` is read from the sides' names if not given. Dev takes whole speakers of the training part.
    With ``phones``, the network learns those of the pack's lexicon.
    """
    folder, data = Path(folder), on_disk(data, "a Babel language pack")
    if (conversational := find_conversational(data)) is None:
        raise KwsError(f"{data}: has no conversational/training/transcription; give the folder of a Babel pack")
    for given in (sides, ecf, rttm, kwlist):
        if given and not Path(given).is_file():
            raise KwsError(f"{given}: there is no such file")
    entries, test = _training(conversational, pack, sides), read_babel(conversational, "dev")
    rules = TextRules(language or _language(entries, data))
    _, held = assemble(entries, data, rules, CorpusSettings()).split(dev_share)
    if len(held.recordings) == len({entry.source.key for entry in entries}):
        raise KwsError(f"{data}: has too few training sides to hold one out for tuning; list more of them")
    train = [entry for entry in entries if not entry.skip and entry.source.name not in held.recordings]
    dev = [entry for entry in entries if not entry.skip and entry.source.name in held.recordings]
    known = {word for entry in train for word in _words(entry.text, rules)}
    if (lexicon := conversational / "reference_materials" / _LEXICONS[pack]).is_file():
        _write_lexicon(lexicon, known, rules, folder / "lexicon.txt")
    elif phones:
        raise KwsError(f"{lexicon}: there is no such file; train on letters, with recipe.options.phones=false")
    return Data(
        train=_write(folder / "train.csv", train),
        dev=_write(folder / "dev.csv", dev),
        test=_write(folder / "test.csv", [entry for entry in test if entry.text]),
        test_audio=list(filter(Path.is_file, sorted({Path(entry.source.path) for entry in test}))),
        keywords=_mark_oov(Path(kwlist), known, rules, folder / "test.kwlist.xml") if kwlist else None,
        ecf=Path(ecf).absolute() if ecf else None,
        rttm=Path(rttm).absolute() if rttm else None,
        lexicon=folder / "lexicon.txt" if phones else None,
    )


def _training(conversational: Path, pack: str, sides: Path | None) -> list[Entry]:
    if pack not in _LEXICONS:
        raise KwsError(f"there is no Babel pack {pack!r}; choose limited or full")
    if sides or pack == "full":
        return read_babel(conversational, "training", read_sides(Path(sides)) if sides else None)
    if not (conversational / "sub-train/transcription").is_dir():
        raise KwsError(
            f"{conversational}: has no sub-train; set recipe.options.sides to the LimitedLP list, or "
            "recipe.options.pack=full"
        )
    return read_babel(conversational, "sub-train")


def _language(entries: list[Entry], data: Path) -> str:
    codes = {LANGUAGES.get("".join(entry.source.name.split("_")[2:3])) for entry in entries}
    if len(codes) != 1 or not (code := codes.pop()):
        raise KwsError(f"{data}: its files' names do not tell the language; set recipe.language to its code")
    return code


def _words(text: str, rules: TextRules) -> list[str]:
    """Normalised one by one, which keeps the pack's division of Cantonese into words."""
    return [word for token in text.split() for word in rules.normalise(token).split()]


def _write(path: Path, entries: list[Entry]) -> Path:
    return write_table(path, ((e.source.path, e.start, e.end, e.speaker, e.text) for e in entries))


def _write_lexicon(source: Path, known: set[str], rules: TextRules, path: Path) -> None:
    """Keep the pronunciations of the training words alone, since a pack's lexicon may hold test words too."""
    lexicon = {rules.normalise(word): ways for word, ways in read_lexicon(source).items()}
    covered = sorted(known & lexicon.keys())
    write_text(path, "".join(f"{word}\t{' '.join(phones)}\n" for word in covered for phones in lexicon[word]))
    log.info("%s: has %d of the %d training words", source, len(covered), len(known))


def _mark_oov(kwlist: Path, known: set[str], rules: TextRules, path: Path) -> Path:
    listed = read_keywords(kwlist, language=rules.language)
    marked = [
        replace(k, attributes={**k.attributes, "OOV": str(int(not known.issuperset(_words(k.text, rules))))})
        for k in listed.keywords
    ]
    return write_kwlist(path, replace(listed, keywords=tuple(marked)), "test.ecf.xml")
