"""Network outputs with known words planted in them, and indexes of those."""

import numpy as np

from kws.decode.decoder import Decoder
from kws.decode.frames import Frames
from kws.decode.profile import Profile
from kws.decode.settings import DecodeSettings
from kws.index.catalogue import WHISPER, Layer
from kws.index.shard import Heard
from kws.index.slots import to_slots
from kws.index.snapshot import Snapshot
from kws.index.writer import open_writer
from kws.text.alphabet import Alphabet
from kws.text.transcript import Transcript, Word
from kws.training.systems import with_systems
from kws.units.settings import PRESETS

LETTERS = "'abcdefghijklmnopqrstuvwxyz"
FRAME = 0.02
PACE = 3  # frames for each character: one of itself, then blanks


def normalised(scores):
    return (scores - np.logaddexp.reduce(scores, axis=1, keepdims=True)).astype(np.float32)


def planted(text, letters=LETTERS, doubts=None, seed=0, margin=14.0):
    """Log-probabilities that spell ``text``, in which ``.`` is a pause. ``doubts`` maps a place to (letter, cost)."""
    alphabet = Alphabet(letters)
    scores = np.random.default_rng(seed).normal(-margin, 1.0, (PACE * len(text), len(alphabet)))
    scores[:, 0] = 0.0
    for place, letter in enumerate(text):
        if letter != ".":
            scores[PACE * place, [0, *alphabet.encode(letter)]] = -margin / 2, 0.0
    for place, (letter, cost) in (doubts or {}).items():
        scores[PACE * place, alphabet.encode(letter)] = -cost
    return normalised(scores)


def deaf_decoder(folder, sentences=(), systems=(), letters=LETTERS):
    """A decoder without a network, for indexing planted output."""
    base = Decoder(folder / "none", Profile("planted", letters, FRAME, "en"))
    return with_systems(base, folder, sentences, {name: PRESETS[name] for name in systems})


def index_of(folder, decoder, recordings, seconds=None, settings=None):
    """Index {name: [log-probabilities of a segment, ...]}. Segment ``i`` starts at ``10 * i`` seconds."""
    with open_writer(folder, decoder, str(decoder.folder), settings or DecodeSettings()) as writer:
        for name, segments in recordings.items():
            number = writer.begin()
            for i, log_probs in enumerate(segments):
                writer.add(Heard(number, 1, 10.0 * i, Frames.prune(log_probs, 10)))
            writer.finish(number, name, name, f"/audio/{name}.wav", "", seconds or 10.0 * len(segments), 1)
    return Snapshot(folder)


def transcript(text, language="en", omitted=0.0):
    """What Whisper might write, at two words a second. ``word:0.6/rival:0.3`` gives probabilities."""
    said = []
    for i, written in enumerate(text.split()):
        (word, sure), *rivals = ((w, float(p or 0.98)) for w, _, p in (r.partition(":") for r in written.split("/")))
        said.append(Word(word, 0.5 * i, 0.5 * i + 0.4, sure, tuple(rivals)))
    return Transcript(0.5 * len(said), language, tuple(said), omitted)


def words_index(folder, recordings, decoder=None, apart=10.0):
    """Give {name: [transcript of a segment, ...]} as Whisper's layer to a new index, or to one of ``index_of``."""
    decoder = decoder or Decoder(folder, Profile.without_network("und"))
    with open_writer(folder, decoder, "", DecodeSettings()) as writer:
        writer.turn_to(WHISPER, Layer("planted"))
        for name, segments in recordings.items():
            number = writer.begin(name)
            writer.add(*(Heard(number, 1, apart * i, to_slots(one)) for i, one in enumerate(segments)))
            writer.finish(number, name, name, f"/audio/{name}.wav", "", apart * len(segments), 1)
    return Snapshot(folder)
