"""The sources that an index's layers offer."""

from collections.abc import Sequence
from functools import partial

from kws.decode.profile import GRAPHEME
from kws.index.catalogue import IMPORTED, NETWORK, WHISPER
from kws.index.snapshot import Snapshot
from kws.search.sources.acceptor import delimited
from kws.search.sources.alignment import Alignment, Vocabulary, spell_for_network
from kws.search.sources.lattices import Lattices
from kws.search.sources.pairs import LetterPairs
from kws.search.sources.proxies import Proxies, ProxyLattices
from kws.search.sources.source import EvidenceSource
from kws.search.sources.transcripts import Transcripts
from kws.search.tuned import Tuned
from kws.text.alphabet import Alphabet

_FAINT = 0.2  # the posterior in a word lattice below which a place is no likelier than one that letter pairs propose


def systems_of(snapshot: Snapshot) -> dict[str, str]:
    """The layer of each system. Systems are what users choose between: each is one or several sources."""
    return {
        system: name for name, layer in snapshot.catalogue.layers.items() for system in layer.lattice_keys or [name]
    }


def open_sources(snapshot: Snapshot, systems: Sequence[str], tuned: Tuned, known: Vocabulary) -> list[EvidenceSource]:
    """Those of these systems, the ones with the most exact times first."""
    layers, profile, settings = systems_of(snapshot), snapshot.profile, tuned.settings
    by_pairs = bool(GRAPHEME in systems and settings.near_matches)
    spared = round(settings.near_matches / max(1.0, snapshot.seconds / 3600) ** 0.5)  # a large index needs better hits
    sources: list[EvidenceSource] = [LetterPairs(snapshot, spared)] if by_pairs else []
    if NETWORK in map(layers.get, systems):
        sources.append(Alignment(snapshot, known))

    def lacks_pairs(spelling: str) -> bool:
        """Short units are everywhere, and the letter pairs lead to all that their lattices hold, much faster."""
        return not by_pairs or len(delimited(spelling)) < 2

    if WHISPER in map(layers.get, systems):
        sources.append(Transcripts(snapshot))
    for name in sorted((name for name in systems if layers[name] != WHISPER), key=lambda name: layers[name] != NETWORK):
        if layers[name] == NETWORK:
            system, alphabet = profile.all_systems[name], profile.alphabet
            spellings, of_words = system.spellings, system.kind == "word"
            spell = partial(spell_for_network, profile=profile)
        else:
            spellings, of_words = snapshot.catalogue.layers[IMPORTED].spellings[name], True
            spell = partial(_respelled, alphabet=(alphabet := Alphabet.of(spellings)))
        faint = _FAINT if by_pairs and of_words and layers[name] == NETWORK else 0.0
        arguments = snapshot, layers[name], name, spellings, spell, bool if of_words else lacks_pairs, faint
        if of_words and settings.proxies:
            sources.append(ProxyLattices(Proxies(spellings, alphabet, tuned.confusions), settings.proxies, *arguments))
        elif name == GRAPHEME and by_pairs:
            sources.append(_Proposing(*arguments))
        else:
            sources.append(Lattices(*arguments))
    return sources


class _Proposing(Lattices):
    """The grapheme lattices say nothing that the alignment does not."""

    def describe(self, spelling: str, spans: object) -> None:  # type: ignore[override]
        return None


def _respelled(reading: str, alphabet: Alphabet) -> list[str]:
    return [" ".join(alphabet.fit(reading).split()) or reading]
