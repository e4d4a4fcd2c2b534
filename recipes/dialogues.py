"""Dialogues and pages as JSON Lines: an object on each line, with a ``text`` and perhaps a ``topic``."""

import json
from dataclasses import dataclass
from pathlib import Path

from kws.errors import KwsError
from kws.lm.texts import Passage
from kws.text.files import read_text
from kws.text.rules import TextRules
from kws.webtext.splitting import split_sentences


@dataclass(frozen=True)
class Record:
    text: str
    topic: str  # "" where the field is absent, as is the source
    source: str


def read_records(path: Path, language: str, encoding: str | None) -> list[Record]:
    records = []
    for number, line in enumerate(read_text(path, encoding, language).split("\n"), 1):
        if not line.strip():
            continue
        try:
            fields = {name.strip().lower(): value for name, value in json.loads(line, strict=False).items()}
        except (ValueError, AttributeError, RecursionError):
            fields = {}
        if not isinstance(fields.get("text"), str):
            raise KwsError(f'{path}, line {number}: is not a JSON object with a "text"; write one on each line')
        labels = ("" if fields.get(name) is None else str(fields[name]).strip() for name in ("topic", "source"))
        records.append(Record(fields["text"], *labels))
    return records


def read_dialogues(path: Path, rules: TextRules, encoding: str | None) -> list[Passage]:
    """Turns are cut into sentences and normalised as pages are."""
    dialogues = []
    for record in read_records(path, rules.language, encoding):
        written = (sentence for turn in record.text.splitlines() for sentence in split_sentences(turn))
        if sentences := tuple(filter(None, map(rules.normalise, written))):
            dialogues.append(Passage(sentences, record.topic))
    if not dialogues:
        raise KwsError(f'{path}: has no dialogue with a word in it; write {{"text": "..."}} on each line')
    return dialogues
