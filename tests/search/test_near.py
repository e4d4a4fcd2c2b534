import numpy as np
import pytest
from planted import deaf_decoder, index_of, planted

from kws.index import writer
from kws.search.sources.chains import near_matches
from kws.search.sources.source import Depth

SEGMENTS = ["a kovalsky b", "kowalski", "the kowal", "ski trip", "ik slaw ok", "mr kowalsky", "kowalski too", "kova"]


@pytest.fixture(scope="module", params=["one shard", "many"])
def proposed(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("near")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writer, "COMMIT_SECONDS", -1 if request.param == "many" else 1e9)
        recordings = {str(i): [planted(text) for text in SEGMENTS[i : i + 2]] for i in range(0, len(SEGMENTS), 2)}
        snapshot = index_of(folder / "index", deaf_decoder(folder / "decoder"), recordings)

    def propose(budget):
        labels = np.array(snapshot.profile.alphabet.encode(" kowalski "), np.int32)
        found, chains = set(), near_matches(labels, snapshot.parts, Depth(budget))
        for part, own in snapshot.layers["network"].runs(chains.parts):
            for segment in part.shard.segment_at(chains.windows[own, 2]):
                found.add(SEGMENTS[int(snapshot.names[part.shard.recording[segment]]) + segment % 2])
        return found

    return propose


def test_whole_chains_are_free_and_the_others_come_by_their_share_of_the_pairs(proposed):
    """Of nine pairs, kowalsky has seven; kovalsky and kowal have five, which the next segment cannot raise."""
    whole = {"kowalski", "kowalski too"}
    assert proposed(0) == whole
    assert proposed(1) == whole | {"mr kowalsky"}
    assert proposed(3) == whole | {"mr kowalsky", "a kovalsky b", "the kowal"}
    assert proposed(100) == set(SEGMENTS) - {"ik slaw ok"}
