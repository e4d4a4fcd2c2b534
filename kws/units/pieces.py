"""SentencePiece's pieces as units."""

import io
import math
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import sentencepiece

from kws.units.settings import UnitSettings
from kws.units.spelling import Splitter, Symbols, by_word, spaced_words

_PIECES_PER_ROOT = 8  # pieces for each square root of the number of words: 800 for 10,000 words
_MAX_PIECE = 16  # characters
_MAX_SEEDS = 100_000


def learn_pieces(texts: Sequence[str], letters: str, settings: UnitSettings) -> Splitter:
    """SentencePiece would put a space before a word, so it is shown symbols that hold their own space instead."""
    symbols = Symbols(letters)
    words = [word for text in texts for word in spaced_words(text)]
    spans = [symbols.pack(span) for span in (texts if settings.cross_word else words)]
    pieces = settings.pieces or round(_PIECES_PER_ROOT * math.sqrt(len(words)))
    with tempfile.TemporaryDirectory() as folder:
        options = {}
        if settings.algorithm == "unigram":
            (seeds := Path(folder, "seeds.tsv")).write_bytes(_seeds(spans).encode())
            options["seed_sentencepieces_file"] = str(seeds)
        try:
            model = _train(spans, pieces, model_type=settings.algorithm, **options)
        except RuntimeError as error:
            if "no pieces" not in str(error):
                raise
            model = _train(spans, pieces, model_type="bpe")  # of a tiny text, the unigram model may prune every piece

    def split(text: str) -> list[str]:
        units = []
        for piece in model.encode(symbols.pack(text), out_type=str):
            unseen = model.piece_to_id(piece) == model.unk_id()  # a run of symbols that training lacked
            units += [symbols.unpack(unit) for unit in (piece if unseen else [piece])]
        return units

    return (lambda texts: list(map(split, texts))) if settings.cross_word else by_word(split)


def _seeds(spans: Sequence[str]) -> str:
    """The repeated substrings that the unigram model starts from, with their counts, as SentencePiece's table.

    Its own search (in 0.2.3) misses most of them when all symbols begin with the same UTF-8 bytes, as ours do.
    """
    places = [(span, start, count) for span, count in Counter(spans).items() for start in range(len(span))]
    found: dict[str, int] = {}
    for n in range(2, _MAX_PIECE + 1):
        counts: Counter[str] = Counter()
        places = [place for place in places if place[1] + n <= len(place[0])]
        for span, start, count in places:
            counts[span[start : start + n]] += count
        kept = {seed: count for seed, count in counts.most_common(_MAX_SEEDS) if count > 1}
        places = [place for place in places if place[0][place[1] : place[1] + n] in kept]
        found |= kept
    best = sorted(found, key=lambda seed: -found[seed] * len(seed))[:_MAX_SEEDS]
    return "".join(f"{seed}\t{found[seed]}\n" for seed in best)


def _train(spans: Sequence[str], pieces: int, **options: Any) -> sentencepiece.SentencePieceProcessor:
    trained = io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(spans),
        model_writer=trained,
        vocab_size=1 + len(set().union(*spans)) + pieces,  # with <unk>
        hard_vocab_limit=False,
        max_sentence_length=4 * max(map(len, spans)) + 10,  # bytes
        max_sentencepiece_length=_MAX_PIECE,
        character_coverage=1.0,
        normalization_rule_name="identity",
        add_dummy_prefix=False,
        split_by_unicode_script=False,
        split_by_number=False,
        bos_id=-1,
        eos_id=-1,
        num_threads=1,  # the result depends on it
        minloglevel=2,
        **options,
    )
    return sentencepiece.SentencePieceProcessor(model_proto=trained.getvalue())
