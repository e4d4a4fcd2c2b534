"""What the API takes and gives. Its OpenAPI description is made from these."""

from dataclasses import MISSING, fields
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, create_model

from kws.index.moments import MOST_CHANNELS
from kws.report.formats import FORMATS
from kws.report.page import MAX_HITS
from kws.search.examples.example import MAX_EXAMPLES
from kws.search.hit import Hit
from kws.search.query import MAX_LETTERS

MAX_GRAMMAR = 4000  # characters

Seconds = Annotated[float, Field(ge=0, le=1e7)]
Channel = Annotated[int, Field(ge=1, le=MOST_CHANNELS)]
Judgement = Literal["accept", "reject", ""]
_FIELDS: dict[str, Any] = {f.name: (f.type, ... if f.default is MISSING else f.default) for f in fields(Hit) if f.repr}
HitObject = create_model("Hit", __doc__="As in `kws search --format jsonl`.", **_FIELDS)


class Question(BaseModel):
    q: str = Field("", max_length=MAX_LETTERS, description="A word, phrase or query.")
    grammar: str = Field("", max_length=MAX_GRAMMAR, description="JSGF, a phrase a line, or a shipped grammar's name.")
    example: list[str] = Field(
        [], max_length=MAX_EXAMPLES, description="Of one word: RECORDING:CHANNEL@START-END, or an upload's name."
    )
    all: bool = Field(False, description="Rejected hits too.")
    recording: int | None = Field(None, description="Only hits in the recording of this number.")
    least: float = Field(0, ge=0, le=1, description="Only hits with at least this score.")
    limit: int = Field(MAX_HITS, ge=1, le=MAX_HITS, description="Only so many of the best.")


class Export(Question):
    format: Literal[FORMATS]  # type: ignore[valid-type]


class Detail(BaseModel):
    recording: int
    sides: tuple[str, str, str] = Field(description="The context before the hit, at it and after it.")
    verdict: Judgement


class Answer(BaseModel):
    hits: list[HitObject] = Field(description="The best first.")  # type: ignore[valid-type]
    details: list[Detail] = Field(description="One for each hit.")
    total: int = Field(description="How many hits there are without the limit.")
    warnings: list[str]


class JudgedHit(BaseModel):
    """A hit as a search gave it, and a verdict. An empty verdict takes the old one back."""

    keyword: str = Field(min_length=1, max_length=MAX_GRAMMAR)
    file: str
    channel: Channel
    start: Seconds
    end: Seconds
    score: float = Field(0, ge=0, le=1)
    context: str = Field("", max_length=MAX_GRAMMAR)
    verdict: Judgement


class RecordingEntry(BaseModel):
    number: int
    name: str
    seconds: float
    channels: int


class Contents(BaseModel):
    version: str = Field(description="Changes when the index does.")
    recordings: list[RecordingEntry] | None = Field(description="Null if the version is the one that was given.")


class Upload(BaseModel):
    example: str = Field(description="Its name in a search.")


class CountedWord(BaseModel):
    word: str
    count: int


class Suggestions(BaseModel):
    words: list[CountedWord] = Field(description="The commonest first.")


class TimedWord(BaseModel):
    text: str
    start: float
    end: float


class Excerpt(BaseModel):
    words: list[TimedWord]
    peaks: list[float] = Field(description="The waveform in equal steps, from 0 to 1; empty if there is no sound.")
    problem: str = Field(description="Why there is no sound.")
