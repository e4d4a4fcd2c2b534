import json
import random

import pytest

from kws.errors import KwsError
from kws.text.rules import TextRules
from kws.webtext import duplicates
from kws.webtext.cleaning import Tally, clean, text_fingerprint
from kws.webtext.language import LanguageFilter
from kws.webtext.splitting import split_sentences, unwrap


def speech(language: int, topic: int, count: int) -> list[str]:
    """Made-up languages share all their letters and differ in their syllables. Each topic has words of its own."""
    grammar, chance = random.Random(language), random.Random(f"{language} {topic}")
    syllables = ["".join(grammar.choices("aeioubdgklmnprstž", k=grammar.randint(2, 3))) for _ in range(60)]
    vocabulary = ["".join(chance.choices(syllables, k=chance.randint(2, 4))) for _ in range(800)]
    return [" ".join(chance.choices(vocabulary, k=chance.randint(4, 12))) for _ in range(count)]


def cleaned(tmp_path, pages, transcripts=(), language="und"):
    (tmp_path / "a.jsonl").write_text("".join(json.dumps({"text": "\n".join(page)}) + "\n" for page in pages))
    tally = Tally()
    return list(clean([tmp_path / "a.jsonl"], TextRules(language), transcripts, tally)), tally


def test_keeps_other_topics_and_drops_other_languages(tmp_path):
    own, foreign = speech(0, 1, 200), [s for language in range(1, 5) for s in speech(language, 0, 50)]
    mixed = [sentence for i in range(0, 200, 5) for sentence in own[i : i + 5] + foreign[i : i + 5]]
    pages, tally = cleaned(tmp_path, [mixed], speech(0, 0, 600))
    kept = set(pages[0].sentences)
    assert len(kept & set(own)) >= 190 and len(kept & set(foreign)) <= 4
    assert tally.dropped == {"sentences in other languages": 400 - len(kept)}
    assert (tally.sentences, tally.words) == (len(kept), sum(len(s.split()) for s in kept))


def test_a_doubtful_sentence_goes_with_its_neighbours():
    accepts, own, foreign = LanguageFilter(speech(0, 0, 600)).accepts, speech(0, 1, 2), speech(1, 0, 2)
    assert accepts([own[0], "a", own[1], foreign[0], "a", foreign[1]]) == [True] * 3 + [False] * 3


def test_a_few_transcripts_only_tell_the_script():
    assert LanguageFilter(["yes", "no"]).accepts(["quite another word", "совсем другие слова"]) == [True, False]


def test_mandarin_of_any_topic_stays(shared, tmp_path):
    def texts(name):
        return [json.loads(line) for line in (shared / "data/mandarin" / name).read_text().splitlines()]

    rules = TextRules("zh")
    transcripts = [rules.normalise(line) for page in texts("train.jsonl")[:60] for line in page["text"].split("\n")]
    passages = [[page["text"]] for page in texts("pool.jsonl") if page["source"] == "cmrc2018"][:50]
    foreign = ["This page is in English throughout.", "これはひらがなとカタカナでかかれた日本語の文です。"]
    pages, tally = cleaned(tmp_path, [*passages, foreign], transcripts, "zh")
    assert len(pages) == 50 and 2 <= tally.dropped["sentences in other languages"] < 0.04 * tally.sentences


def test_duplicates(tmp_path):
    original, other = speech(0, 0, 60), speech(0, 1, 30)
    edited = [*original[:20], "a few " + original[20], *original[21:]]
    shouted = [sentence.upper() + "!" for sentence in original]
    pages, tally = cleaned(tmp_path, [original, shouted, edited, original[:20] + other])
    assert [list(page.sentences) for page in pages] == [original, other]
    assert [page.address[-2:] for page in pages] == [":1", ":4"]
    assert tally.dropped == {"duplicate pages": 1, "near-duplicate pages": 1, "repeated sentences": 20}


def test_memory_is_bounded_and_keeps_the_latest(monkeypatch):
    monkeypatch.setattr(duplicates, "REMEMBERED", 10)
    memory = duplicates.Memory()
    assert not any(map(memory.repeats, range(95)))
    assert all(map(memory.repeats, range(94, 84, -1))) and not memory.repeats(0)


def test_sentences_hold_only_what_can_be_said_and_spelled(tmp_path):
    lines = ["The café sat on the cat.", "The cat has ωω on the hat, see www.a.test/b", "if (a[0] == b) { c = *d; }"]
    lines += ["1999 2000 2001 2002 cats", "The c\ufffdt", "A cat " + "a" * 100]
    pages, tally = cleaned(tmp_path, [lines], ["the fat cat has a nose"])
    assert pages[0].sentences == ("the cafe sat on the cat", "the cat has", "on the hat see", "a cat")
    assert sorted(tally.dropped.values()) == [1, 2, 2]


@pytest.mark.parametrize(
    "parts",
    [
        ["Mr. J. Smith paid 3.50 for it. ", '"Why?" she asked... ', "Nobody knew!"],
        ["Bylo to 3. 5. 2020, tzv. Velký den. ", "Pak nic."],
        ["no capitals here. ", "none at all"],
        ["你好吗？", "他说：“很好。”", "再见"],
        ["यह घर है। ", "هل أنت بخير؟ ", "ሰላም ነው። "],
    ],
)
def test_splitting(parts):
    assert list(split_sentences("".join(parts))) == parts


def test_endless_sentences_are_cut_and_lines_without_punctuation_stay_apart():
    parts = list(split_sentences("word " * 1000))
    assert "".join(parts) == "word " * 1000 and all(
        len(part) <= 600 and set(part.split()) == {"word"} for part in parts
    )
    lines = speech(0, 0, 50)
    assert list(unwrap("\n".join(lines))) == lines


def test_a_missing_path_is_refused_before_any_reading(tmp_path):
    with pytest.raises(KwsError, match="no such file"):
        clean([tmp_path, tmp_path / "missing"], TextRules(), [])


def test_the_fingerprint_follows_a_folder_s_files(tmp_path):
    before = text_fingerprint([tmp_path])
    (tmp_path / "a").write_text("a")
    assert text_fingerprint([tmp_path]) != before
