from kws.score.error_rate import character_error_rate, word_error_rate, word_errors


def test_edits_are_pooled_over_utterances():
    assert word_error_rate(["a b c", "d"], ["a x c y", ""]) == 3 / 4
    assert character_error_rate(["kitten", "a b"], ["sitting", "ab"]) == 4 / 9
    assert word_error_rate(["我们好"], ["你们好"]) == 1 / 3
    assert character_error_rate(["用 ok 吗"], ["用ok 的"]) == 1 / 4
    assert word_error_rate([""], [""]) == 0


def test_a_recording_s_edits_fall_to_its_utterances():
    assert word_errors(["a b c", "d e", "f g"], "a x c d e g y z") == [1, 0, 3]
    assert word_errors(["我们好", "你来"], "我们好来") == [0, 1]
    assert word_errors(["a b", "c"], "") == [2, 1]
