import pytest

from kws.errors import KwsError
from kws.text.rules import TextRules
from kws.webtext.collection import Collection
from kws.webtext.phrases import key_phrases, read_phrases, topic_queries


def test_a_key_phrase_belongs_mostly_to_one_topic():
    topics = {name: [["yes", "yes", "yes"], [name, "i", "think"]] for name in ("smoking", "sport", "food", "films")}
    assert key_phrases(topics) == {name: [(name, "i", "think")] for name in topics}


def test_counts_are_relative_to_the_size_of_a_topic():
    topics = {"long": [list("abc")] * 2 + [["x"]] * 54, "short": [list("abc")] + [["x"]] * 9}
    assert key_phrases(topics) == {"long": [], "short": [tuple("abc")]}  # 2/60 against 1/12: shares of 2/7 and 5/7
    assert key_phrases(topics, 0.28)["long"] == [tuple("abc")]


def test_written_phrases_serve_topics_without_transcripts(tmp_path):
    (path := tmp_path / "phrases.csv").write_bytes("Topic;Phrase\r\n体育;看“足球”比赛\r\n".encode("gbk"))
    queries = topic_queries({"电影": ["我喜欢电影"]}, read_phrases(path, TextRules("zh")))
    assert queries == {"电影": ['"我喜欢电影"'], "体育": ['"看足球比赛"']}
    path.write_text("topic,phrase\nsport,!\n")
    with pytest.raises(KwsError, match="line 2: needs a topic and a phrase"):
        read_phrases(path, TextRules("en"))


PAGES = [["the old ship", "sails today"], ["the ship is old", "it's my ship"], ["我喜欢看电影"], ["kůň a ship sails"]]


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ('"Old ship"', [0]),
        ("old ship", [0, 1]),
        ('"ship sails"', [3]),
        ("it's", [1]),
        ("it", []),
        ("kun", []),
        ('"欢看電"', [2]),
        ('ship NOT "old', []),
        ('* " ^', []),
    ],
)
def test_local_search(query, found):
    with Collection(PAGES, TextRules("zh")) as collection:
        assert sorted(collection.search(query)) == found


def test_the_best_pages_come_first_and_each_serves_one_topic():
    with Collection([*PAGES, *[["nothing"]] * 9, ["ship ship"]], TextRules("en")) as collection:
        assert collection.search("ship", 1) == [13]
        assert collection.by_topic({"sea": ["old", "today"], "grammar": ["is", "my", "the"], "none": ["cow"]}) == {
            "sea": [0],
            "grammar": [1],
            "none": [],
        }
