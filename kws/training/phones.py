"""Training on phones: the steps that a lexicon adds, or a script that is learned by sound."""

import logging
from dataclasses import replace
from pathlib import Path

from kws.corpus.corpus import Corpus
from kws.corpus.settings import CorpusSettings
from kws.corpus.summary import letter_counts
from kws.decode.decoder import Decoder
from kws.errors import KwsError
from kws.phones.learning import learn_pronouncer, read_normalised
from kws.phones.pronouncer import Pronouncer
from kws.phones.syllabary import has_many_signs, learn_signs
from kws.storage import fingerprint
from kws.text.files import read_bytes
from kws.text.rules import TextRules, words

log = logging.getLogger(__name__)


def lexicon_stamp(settings: CorpusSettings) -> str:
    """Changes with whatever decides the phones."""
    if not settings.lexicon:
        return fingerprint(settings.by_sound)
    return fingerprint(read_bytes(Path(settings.lexicon)).decode("latin-1"), settings.encoding)


def learn_spelling(train: Corpus, language: str, settings: CorpusSettings) -> Pronouncer | None:
    """The pronouncer for the lexicon that the settings name, or for a script of many signs. None for letters."""
    if not settings.lexicon:
        return _by_sound(train, language, settings.by_sound)
    lexicon = read_normalised(Path(settings.lexicon), TextRules(language), settings.encoding)
    pronouncer = learn_pronouncer(lexicon).knowing(utterance.text for utterance in train.utterances)
    said = {word for utterance in train.utterances for word in words(utterance.text)}
    if unsaid := sorted(word for word in said if pronouncer.spell(word) == word):
        if 2 * len(unsaid) > len(said):
            raise KwsError(
                f"{settings.lexicon}: cannot pronounce most words of the corpus, such as {unsaid[0]!r}; "
                "give a lexicon in the script of the transcripts"
            )
        log.warning(
            "%s: lacks letters of %d words, whose utterances are skipped: %s",
            *(settings.lexicon, len(unsaid), ", ".join(unsaid[:10])),
        )
    counts = len(pronouncer.phones), len(said & lexicon.keys()), len(said)
    log.info("%s: has %d phones, and %d of the %d training words; the G2P guesses the rest", settings.lexicon, *counts)
    return pronouncer


def _by_sound(train: Corpus, language: str, wanted: bool | None) -> Pronouncer | None:
    letters = letter_counts(train)
    if not (has_many_signs(letters, language) if wanted is None else wanted):
        return None
    pronouncer = learn_signs(letters).knowing(utterance.text for utterance in train.utterances)
    counts = len(letters), len(pronouncer.phones)
    log.info("The %d signs are learned by sound, as %d phones; corpus.by_sound=false learns them as they are", *counts)
    return pronouncer


def spelled(corpus: Corpus, pronouncer: Pronouncer | None) -> Corpus:
    """The corpus as the network is to write it, without the utterances that cannot be pronounced."""
    if pronouncer is None:
        return corpus
    respelled = (replace(utterance, text=pronouncer.spell(utterance.text)) for utterance in corpus.utterances)
    usable = corpus.subset(utterance for utterance in respelled if not pronouncer.unpronounced(utterance.text))
    if not usable.utterances:
        raise KwsError("the lexicon can pronounce no whole utterance of a corpus; add the words that were named to it")
    return usable


def with_pronouncer(decoder: Decoder, pronouncer: Pronouncer | None) -> Decoder:
    """Save into a new decoder the pronouncer that its network was trained with."""
    decoder = replace(decoder, profile=replace(decoder.profile, pronouncer=pronouncer))
    decoder.save()
    return decoder


def with_lexicon(decoder: Decoder, settings: CorpusSettings) -> Decoder:
    """The decoder, not saved, with the entries of the settings' lexicon added to its own or in their place."""
    if not settings.lexicon:
        return decoder
    path, profile = Path(settings.lexicon), decoder.profile
    if (old := profile.pronouncer) is None:
        raise KwsError(f"{path}: the network writes letters, not phones; give a corpus and no --decoder to train one")
    added = read_normalised(path, profile.rules, settings.encoding)
    if new := sorted({phone for ways in added.values() for way in ways for phone in way}.difference(old.phones)):
        raise KwsError(f"{path}: has phones that the decoder lacks ({' '.join(new[:10])}); use {' '.join(old.phones)}")
    known = {word: [tuple(old.names(way)) for way in ways] for word, ways in old.lexicon.items()}
    return replace(decoder, profile=replace(profile, pronouncer=learn_pronouncer(known | added, old.phones)))
