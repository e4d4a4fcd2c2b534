"""Joining a grammar to a decoder."""

from kws.acoustic.decoders import open_decoder
from kws.decode.decoder import Decoder
from kws.decode.phrases import spell_grammar
from kws.decode.profile import GRAPHEME
from kws.decode.settings import DecodeSettings
from kws.errors import KwsError
from kws.graph.grammar.fillers import Filler, class_filler, parallel_filler
from kws.graph.grammar.grammar import Grammar
from kws.graph.grammar.integrated import Integrated, integrate
from kws.graph.grammar.settings import GrammarSettings
from kws.graph.grammar.weights import Weights
from kws.index.catalogue import NETWORK
from kws.index.snapshot import Snapshot
from kws.search.grammar.phrases import index_filler
from kws.training.texts import stored_transcripts

CLASS = "class"  # in place of a system: an n-gram of the decoder's transcripts, with a label for the grammar


def decoder_filler(decoder: Decoder, system: str | None, grammar: Grammar, settings: DecodeSettings) -> Filler:
    """By default the system that an index would keep for grammars."""
    profile = decoder.profile
    if system == CLASS and system not in profile.systems:
        if not (text := stored_transcripts(decoder).sentences):
            raise KwsError(f"the filler {CLASS} needs a decoder's transcripts; use a decoder that `kws train` made")
        return class_filler(text, grammar, profile.spell, profile.alphabet, settings.lm_scale, settings.letter_bonus)
    system = system or min(profile.systems, key=lambda name: profile.systems[name].kind == "word", default=GRAPHEME)
    return parallel_filler(decoder.graph(system, settings), profile.all_systems[system].spellings)


def named_filler(snapshot: Snapshot, system: str, grammar: Grammar) -> Filler:
    """A filler that an index does not keep, from the decoder that made the index."""
    if NETWORK not in snapshot.layers:
        return index_filler(snapshot)  # which says what is missing
    try:
        decoder = open_decoder(snapshot.catalogue.decoder, snapshot.profile.language)
    except KwsError as error:
        raise KwsError(
            f"{snapshot.folder}: grammar.filler needs its decoder, {snapshot.catalogue.decoder}, which cannot be "
            "opened; name it again with `kws index --index DIR --decoder DECODER`"
        ) from error
    if decoder.profile.network != snapshot.profile.network:
        raise KwsError(f"{decoder.folder}: no longer has the network of {snapshot.folder}; leave grammar.filler unset")
    return decoder_filler(decoder, system, grammar, snapshot.decode)


def integrated_model(
    decoder: Decoder,
    system: str | None,
    grammar: Grammar,
    weights: Weights,
    decode: DecodeSettings,
    settings: GrammarSettings,
) -> Integrated:
    filler = decoder_filler(decoder, system or settings.filler, grammar, decode)
    return integrate(filler, spell_grammar(grammar, decoder.profile, decode), weights.under(settings))
