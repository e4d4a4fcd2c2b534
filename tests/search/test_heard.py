import pytest
from archive import TONES
from tone_decoder import record, tone_decoder

import kws
from kws.index.snapshot import Snapshot
from kws.search.heard import heard_words


def test_the_words_of_one_channel_of_the_recording_as_it_is_now(tmp_path):
    decoder, index = tone_decoder(tmp_path / "decoder").folder, tmp_path / "index"
    other = record(tmp_path / "other.wav", "hill hill hill")
    for sides in (("water", "light"), ("home", "the old mill road")):
        kws.build_index([record(tmp_path / "call.wav", *sides), other], index, decoder=decoder, settings=TONES)
    snapshot = Snapshot(index)
    (number,) = (number for number in snapshot.recordings if snapshot.names[number] == "call")
    old, mill = heard_words(snapshot, number, 2, 0.4, 0.7)
    assert (old.text, mill.text) == ("old", "mill")
    assert (old.start, old.end, mill.start) == pytest.approx((0.32, 0.5, 0.64))
    assert [word.text for word in heard_words(snapshot, number, 1, 0, 9)] == ["home"]
    assert heard_words(snapshot, number, 1, 5, 9) == []
