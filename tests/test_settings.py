import pytest

from kws.config import load_settings
from kws.errors import KwsError


@pytest.mark.parametrize("folder", ["Ann's", "a,b", "[old] disk", "[old]", "'90s", "007", "a=b(1)", "D:\\a\\", "žluť"])
def test_a_folder_is_taken_as_it_is_written(folder):
    assert load_settings([f"report.moved_to={folder}"]).report.moved_to == folder


def test_lists_quotes_and_null_keep_their_meaning():
    chosen = load_settings(["corpus.tiers=[Ann's, tx@Ž,a*]", "corpus.encoding=null", "report.moved_to='a b'"])
    assert (chosen.corpus.tiers, chosen.corpus.encoding, chosen.report.moved_to) == (
        ["Ann's", "tx@Ž", "a*"],
        None,
        "a b",
    )
    assert load_settings(["corpus.tiers=['a,b',c]"]).corpus.tiers == ["a,b", "c"]
    with pytest.raises(KwsError, match="'0,5'"):
        load_settings(["report.margin=0,5"])
