"""How a corpus is read."""

from dataclasses import dataclass, field


@dataclass
class CorpusSettings:
    longest: float = 30.0  # seconds; longer utterances are skipped. The trainer handles up to 30
    shortest: float = 0.05  # seconds; shorter utterances are skipped
    encoding: str | None = None  # of text files that are not Unicode; guessed from the language if not given
    allow_pipes: bool = False  # run the shell commands in a wav.scp or a Lhotse manifest
    drop_tags: bool = True  # leave notes such as [noise] and <unk> out of the text
    tiers: list[str] = field(default_factory=list)  # ELAN and Praat tiers to read, with * and ?; empty chooses
    split: str = "train"  # which part to read from a folder that holds several, such as a Babel pack
    sides: str | None = None  # a file that lists the Babel recordings to read, such as the LimitedLP list
    lexicon: str | None = None  # a file of pronunciations, with which the network learns phones and not letters
    by_sound: bool | None = None  # learn syllable signs as their sounds; None: for Mandarin, Korean and syllabaries
