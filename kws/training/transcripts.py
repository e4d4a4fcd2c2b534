"""The words of transcribed speech, wherever the user has them."""

from pathlib import Path

from kws.corpus.reader import read_corpus
from kws.corpus.settings import CorpusSettings
from kws.decode.decoder import MANIFEST, Decoder
from kws.errors import KwsError
from kws.lm.sentences import read_sentences
from kws.lm.texts import Text
from kws.text.rules import TextRules
from kws.training.texts import stored_transcripts, transcripts_of


def read_transcripts(path: Path, language: str | None, encoding: str | None) -> tuple[TextRules, Text]:
    """The rules and normalised sentences of a decoder, of a ``.txt`` file with one on each line, or of a corpus."""
    if (path / MANIFEST).is_file():
        decoder = Decoder.open(path)
        if not (stored := stored_transcripts(decoder)).sentences:
            raise KwsError(f"{path}: holds no transcripts; give a corpus or a .txt file")
        return decoder.profile.rules, stored
    rules = TextRules(language or "und")
    if path.suffix.lower() == ".txt":
        return rules, Text.of(read_sentences([path], rules, encoding))
    return rules, transcripts_of(read_corpus(path, rules, CorpusSettings(encoding=encoding)))
