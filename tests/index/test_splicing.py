import numpy as np
import pytest
from planted import deaf_decoder, index_of, planted

from kws.decode.frames import Frames
from kws.decode.settings import DecodeSettings
from kws.index.decoding import Tabulator
from kws.index.shard import Heard, Shard
from kws.index.splicing import cut_tables, join_tables

TEXTS = ["the old mill", "a", "...", "on the road home", "old stone", "the mill road"]


@pytest.fixture(scope="module")
def decoder(tmp_path_factory):
    return deaf_decoder(tmp_path_factory.mktemp("decoder") / "decoder", [t for t in TEXTS if t != "..."], ["word"])


@pytest.mark.parametrize("system", ["grapheme", "word"])
@pytest.mark.parametrize("seed", range(4))
def test_cutting_and_joining_equals_decoding_the_kept_segments_afresh(decoder, system, seed):
    rng, tabulate = np.random.default_rng(seed), Tabulator(decoder, DecodeSettings())
    heard = [Heard(i, 1, i, Frames.prune(planted(text, seed=i, margin=5.0), 10)) for i, text in enumerate(TEXTS * 2)]
    kept = rng.permutation(np.arange(len(heard)) % 3 > 0)
    halves = [(Shard.of(heard[part]), kept[part]) for part in (slice(6), slice(6, None))]
    expected = Shard.of([segment for segment, keep in zip(heard, kept, strict=True) if keep])

    table, pairs = join_tables([cut_tables(tabulate(shard, system), shard.first, keep) for shard, keep in halves])
    fresh, fresh_pairs = tabulate(expected, system)
    np.testing.assert_equal(table._asdict(), fresh._asdict())
    assert [column.dtype for column in table] == [column.dtype for column in fresh]
    if system == "grapheme":
        np.testing.assert_equal(*([np.repeat(p.pair, np.diff(p.pair_first)), *p[2:]] for p in (pairs, fresh_pairs)))


def test_a_segments_arcs_spell_it_and_lie_within_it(tmp_path, decoder):
    texts = ["the old mill", "old stone", "the mill road"]
    (part,) = index_of(tmp_path, decoder, {"talk": [planted(text) for text in texts]}).parts
    spellings = decoder.profile.systems["word"].spellings
    for segment, text in enumerate(texts):
        start, end, unit, posterior = part.arcs("word", segment)
        assert "".join(spellings[u] for u in unit[posterior > 0.5]).strip() == text
        assert start.min() == part.shard.first[segment]
        assert end.max() <= part.shard.first[segment + 1]
