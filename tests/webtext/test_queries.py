from kws.webtext.queries import phrase_queries, transcript_queries, word_queries


def test_words_and_pairs_of_middling_frequency():
    sentences = ["rare"] * 4 + ["old harbour"] * 5 + ["often"] * 49 + ["the"] * 50
    assert word_queries(sentences) == ["often", "old", "harbour", "old harbour"]


def test_the_commonest_four_words_within_a_sentence_are_quoted():
    sentences = ["a b c d e"] * 2 + ["b c d e", "said only this once", "x y", "z w", "x y", "z w"]
    assert phrase_queries(sentences) == ['"b c d e"', '"a b c d"']
    assert phrase_queries(sentences, 1) == ['"b c d e"']


def test_scripts_without_spaces():
    assert phrase_queries(["我们喜欢这个电影"] * 2) == ['"我们喜欢这个电影"']
    thai = transcript_queries(["เราชอบดูหนังมาก"] * 5)
    assert "เรา" in thai and "เ" not in thai
