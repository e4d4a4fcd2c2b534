import shutil

import pytest
from archive import TONES
from tone_decoder import record, tone_decoder

import kws

TALK = "the old mill" + "." * 150 + " road home to the mill and stole water"
CALL = "light house", "stone mill hill"


class Served:
    """A copy of a small index, to which a test may add."""

    def __init__(self, index, decoder):
        self.index, self.decoder = index, decoder

    def add(self, *paths):
        kws.build_index(paths, self.index, decoder=self.decoder, settings=TONES)


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    made = Served(folder / "index", tone_decoder(folder / "decoder").folder)
    made.add(record(folder / "talk.wav", TALK))
    made.add(record(folder / "call.wav", *CALL))
    return made


@pytest.fixture
def served(original, tmp_path):
    return Served(shutil.copytree(original.index, tmp_path / "index"), original.decoder)
