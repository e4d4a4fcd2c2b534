from dataclasses import replace

import numpy as np
import pytest
from planted import FRAME, LETTERS, PACE, deaf_decoder, index_of, normalised, planted

from kws.errors import KwsError
from kws.report.hits import marked
from kws.score.outcome import BETA
from kws.search.ranking.combination import average, comb_mnz, comb_sum
from kws.search.ranking.decision import decide, keyword_threshold
from kws.search.searcher import Searcher
from kws.search.settings import SearchSettings
from kws.search.tuned import Tuned
from kws.text.keywords import Keyword
from kws.units.settings import PRESETS


@pytest.fixture
def search(tmp_path):
    """Index planted segments, and return a function from a keyword to its accepted hits."""

    def prepare(*segments, seconds=None, text=(), systems=(), letters=LETTERS):
        decoder = deaf_decoder(tmp_path / "decoder", text, systems, letters)
        planted_segments = [planted(s, letters) if isinstance(s, str) else s for s in segments]
        snapshot = index_of(tmp_path / "index", decoder, {"talk": planted_segments}, seconds)

        def find(keyword, rejected=False, **settings):
            tuned = Tuned.of(snapshot.profile)
            searcher = Searcher(snapshot, replace(tuned, settings=replace(tuned.settings, **settings)))
            return [hit for hit in searcher.search(Keyword("1", keyword)).hits if hit.decision or rejected]

        return find

    return prepare


def test_a_hit_has_the_times_of_its_letters_and_its_neighbours_as_context(search):
    find = search("one", "at the harbour.................... we met")
    (hit,) = find("Harbour!")
    assert (hit.keyword, hit.file, hit.channel, hit.context) == ("Harbour!", "talk", 1, "at the harbour we met")
    assert hit.start == pytest.approx(10 + 7 * PACE * FRAME)
    assert hit.end == pytest.approx(10 + (13 * PACE + 1) * FRAME)


def test_a_word_said_twice_is_marked_where_each_hit_is(search):
    found = map(marked, search("certainly sir mill or mill")("mill"))
    assert [*found] == ["certainly sir [mill] or mill", "certainly sir mill or [mill]"]


def test_phrases_numerals_and_foreign_letters(search, caplog):
    find = search("the cafe opened in nineteen ninety with forty two seats")
    assert [len(find(k)) for k in ("Café opened", "42", "1990", "opened cafe")] == [1, 1, 1, 0]
    assert find("caфe", rejected=True) == []
    assert "lacks ф" in caplog.text


def test_a_misspelling_is_found_though_no_lattice_holds_the_keyword(search):
    find = search(planted("ask doctor kovalsky about it", doubts={13: ("w", 6.5), 18: ("i", 0.5)}))
    assert [marked(hit) for hit in find("Kowalski")] == ["ask doctor [kovalsky] about it"]
    assert find("Kowalski", near_matches=0) == []


@pytest.mark.parametrize("keyword", ["light", "house", "interview", "view", "cat"])
def test_a_part_of_a_longer_word_is_no_hit(search, keyword):
    assert search("the lighthouse interviews are in the catalogue")(keyword) == []


@pytest.mark.parametrize(
    "keyword",
    ["lighthouse garden", "the old lighthouse keeper swam back", "the old lighthouse keeper rowed back to london"],
)
def test_a_phrase_with_one_wrong_word_is_no_hit(search, keyword):
    assert search("the old lighthouse keeper rowed back to harbour")(keyword) == []


def test_a_wildcard_takes_any_ending_and_the_hit_covers_it(search):
    find = search("two interviewers.... interview the keeper", "a preinterview", "he interviews the man")
    hits = find("Interview*")
    assert [hit.context.split()[:3] for hit in hits[:2]] == [["two", "interviewers", "interview"]] * 2
    assert [round(hit.end - hit.start, 2) for hit in hits] == [0.68, 0.5, 0.56]
    assert [int(hit.start // 10) for hit in find("interview* the m*")] == [2]


def test_the_least_probability_overrides_every_other_rule(search):
    find = search("the harbour", planted("the barbour", doubts={4: ("h", 6.0)}))
    assert [len(find("harbour", least=least)) for least in (0.9, 0.002)] == [1, 2]


def test_more_recordings_change_no_score(tmp_path):
    decoder = deaf_decoder(tmp_path / "decoder", ["ask the doctor about it", "the light of the moon"] * 3, ["word"])
    doubtful = {"a": [planted("ask doctor kovalsky about it", doubts={13: ("w", 1.0), 18: ("i", 1.0)})]}
    clear = {name: [planted("ask kowalski", seed=seed)] * 40 for seed, name in enumerate("bcd")}
    scores = []
    for recordings in (doubtful, clear):
        snapshot = index_of(tmp_path / "index", decoder, recordings)
        hits = Searcher(snapshot, Tuned.of(snapshot.profile), for_scoring=False).search(Keyword("", "Kowalski")).hits
        scores += [hit.score for hit in hits if hit.file == "a"]
    assert sum(hit.decision for hit in hits) == 121
    assert scores[0] == scores[1] < hits[1].score


def test_another_form_is_no_hit_where_the_keyword_itself_is_heard_clearly():
    scores, rule = np.array([0.999, 0.7, 0.7]), SearchSettings(evidence=0.3)
    accepted, _ = decide(scores, 36000.0, rule, rivalled=np.array([False, True, False]))
    assert accepted.tolist() == [True, False, True]


def test_silence_gives_short_keywords_no_hit(search):
    find = search("." * 200, "....")
    assert [hit for keyword in ("a", "i", "no", "the") for hit in find(keyword)] == []


def test_a_word_that_nobody_said_gets_a_hit_only_in_evaluation_mode(search):
    find = search("the winter was long", seconds=36000)
    assert find("wonder") == []
    assert len(find("wonder", evaluation=True)) == 1


def test_a_clear_word_is_accepted_in_a_short_clip(search):
    find = search("please call home", seconds=5)
    assert len(find("call")) == 1
    assert find("call", evaluation=True) == []


@pytest.mark.parametrize("sum_to_one", [False, True])
def test_a_frequent_keyword_stays_in_the_output(search, sum_to_one):
    assert len(search(*["no no said the man"] * 10, seconds=300)("no", sum_to_one=sum_to_one)) == 20


def test_noise_gives_no_hits(search):
    find = search(normalised(np.random.default_rng(0).normal(0, 0.5, (700, len(LETTERS) + 2))))
    assert find("harbour") == find("yes") == []


def test_a_script_without_spaces_is_searched_by_characters(search):
    find = search("我们去北京大学看书", letters="我们去北京大学看书上海")
    assert [hit.context for hit in find("北京")] == ["我们去北京大学看书"]
    assert find("上海") == []


@pytest.mark.parametrize("system", PRESETS)
def test_each_system_finds_keywords_at_the_times_of_their_letters(search, system):
    text = ["the keeper of the light went home", "the light of the moon", "a night at home"] * 3
    unseen = planted("the might of the moon", margin=24.0)
    find = search("the keeper of the light went home", unseen, text=text, systems=[system])
    alone = {"systems": [system], "combination": "average"}
    (hit,) = [hit for hit in find("light", **alone) if hit.start < 10]
    assert (hit.start, hit.end) == pytest.approx((18 * PACE * FRAME, (22 * PACE + 1) * FRAME))
    assert bool(find("might", rejected=True, **alone)) == (system != "word")


def test_a_word_system_finds_an_unknown_word_through_proxies(search):
    heard = planted("the might of the moon", doubts={4: ("l", 3.0)})
    find = search(heard, text=["the light of the moon"] * 3, systems=["word"])
    alone = {"systems": ["word"], "combination": "average", "evaluation": True, "sum_to_one": True}
    assert find("might", rejected=True, **alone) == []
    assert [round(hit.start, 2) for hit in find("might", rejected=True, proxies=5, **alone)] == [0.24]


def test_unknown_systems_and_endless_keywords_are_refused(search):
    find = search("yes")
    with pytest.raises(KwsError, match="no system 'word'"):
        find("yes", systems=["word"])
    with pytest.raises(KwsError, match="over 500 letters"):
        find("yes " * 200)


def test_the_threshold_is_where_a_hit_breaks_even():
    p = keyword_threshold(2.0, 3600.0)
    assert p / 2 == pytest.approx((1 - p) * BETA / (3600 - 2))


@pytest.mark.parametrize("evaluation", [False, True])
@pytest.mark.parametrize("sum_to_one", [False, True])
def test_no_no_outscores_a_yes_across_keywords(evaluation, sum_to_one):
    rng, rule = np.random.default_rng(0), SearchSettings(evidence=0.3, evaluation=evaluation, sum_to_one=sum_to_one)
    decided = [decide(rng.random(n) ** 4, 3000.0, rule) for n in rng.integers(0, 30, 200)]
    accepted, scores = map(np.concatenate, zip(*decided, strict=True))
    assert 0 <= scores.min() <= scores[~accepted].max() < scores[accepted].min() <= scores.max() <= 1 + 1e-9


def test_combination_rules_on_a_worked_example():
    scores, weights = np.array([[0.8, 0.4, 0.0], [0.0, 0.0, 0.6]]), np.array([2.0, 1.0, 1.0])
    assert average(scores) == pytest.approx([0.6, 0.6])
    assert comb_sum(scores, weights) == pytest.approx([0.5, 0.15])
    assert comb_mnz(scores, weights) == pytest.approx([0.5 * 2 / 3, 0.15 / 3])


def test_a_system_that_finds_nothing_does_not_change_the_average():
    alone = np.array([[0.7], [1e-4], [0.0]])
    assert average(np.hstack([alone, np.zeros((3, 1))])).tolist() == average(alone).tolist() == [0.7, 1e-4, 0.0]
