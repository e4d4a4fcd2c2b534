"""What every format of one recording's transcript is read into."""

from dataclasses import dataclass, field
from pathlib import Path

from kws.text.transcript import TimedWord

NO_TIMES = "no times"


@dataclass(frozen=True)
class Cue:
    """A stretch of speech and its text, without the format's own markup."""

    text: str  # its lines are parted by "\n"
    start: float = 0.0  # seconds
    end: float | None = None  # None: the end of the recording
    speaker: str = ""
    words: tuple[TimedWord, ...] = ()  # where the format times them
    skip: str = ""  # why it cannot be matched with its audio
    line: int = 0  # in the file; 0 if unknown


@dataclass(frozen=True)
class TimedText:
    choice: str  # for the user: the format, and the tiers and units of time that were taken
    cues: list[Cue]
    media: list[Path] = field(default_factory=list)  # where it says that its recording is, the likeliest first
    tiers: list[str] = field(default_factory=list)  # the names of all that have text
    rivals: list[str] = field(default_factory=list)  # tiers among the cues of which only one can be the transcript
