"""If this fails, a feature has come or gone: fit the rankers again with scripts/fit-ranker."""

from planted import deaf_decoder, index_of, planted, transcript, words_index

from kws.search.searcher import Searcher
from kws.search.tuned import DEFAULTS, Tuned
from kws.storage import read_json


def test_the_shipped_rankers_weigh_every_feature_and_no_other(tmp_path):
    decoder, said = deaf_decoder(tmp_path / "decoder"), "the old lighthouse stands"
    index_of(tmp_path / "index", decoder, {"talk": [planted(said)]})
    snapshot = words_index(tmp_path / "index", {"talk": [transcript(said)]}, decoder)
    searcher, shipped = Searcher(snapshot, Tuned.of(snapshot.profile)), read_json(DEFAULTS)["rankers"]
    found = searcher.find(["lighthouse"])
    computed = {key: set(searcher.ranking.features(key, found)[1]) for key in searcher.ranking.keys}
    assert len(computed) == 3 and all(computed.values())
    assert {key: set(shipped.get(key, ())) for key in computed} == computed
