import json
import random
from dataclasses import replace

import numpy as np
import pytest
from kws.recipes import espeak, mandarin, ng_models

from kws.corpus.reader import read_corpus
from kws.corpus.settings import CorpusSettings
from kws.errors import KwsError
from kws.experiment.mixtures import TITLES, Mixtures
from kws.experiment.settings import Recipe, RunSettings
from kws.lm.adaptation import HeldOut
from kws.lm.kneser_ney import estimate
from kws.lm.texts import Passage
from kws.lm.topics import Classifier
from kws.text.rules import TextRules
from kws.webtext.phrases import topic_queries

NOUNS = {
    "film": ["电影", "导演", "演员", "票房"],
    "music": ["歌曲", "专辑", "歌手", "旋律"],
    "sport": ["足球", "比赛", "教练", "球队"],
}
TURNS = ["我很喜欢{}", "{}和{}不错", "那个{}的{}", "{}比{}更好", "他说{}有{}"]


def dialogue(topic, rng, turns=8, ending="吧。"):
    """The pool's sentences have an ending of their own, or they would be removed as copies."""
    return "\n".join(rng.choice(TURNS).format(*rng.sample(NOUNS[topic], 2)) + ending for _ in range(turns))


def write(folder, labelled=True, encoding="utf-8"):
    rng, spoken = random.Random(0), ("film", "music")
    files = {name: [{"topic": t, "text": dialogue(t, rng)} for t in spoken * 3] for name in ("train", "dev", "test")}
    files["pool"] = [{"topic": t, "source": "talk", "text": dialogue(t, rng, 4, "啊！")} for t in [*NOUNS] * 12]
    for _ in range(5):
        prose = "".join(rng.choices("金华县制始于东汉初平三年分乌伤南乡地置长山", k=40))
        files["pool"].append({"source": "book", "text": f"我很喜欢电影{prose}。"})
    for name, records in files.items():
        lines = (json.dumps(r if labelled else {"text": r["text"]}, ensure_ascii=False) for r in records)
        (folder / f"{name}.jsonl").write_text("\r\n".join(lines), encoding)
    return folder


def run(folder, **options):
    recipe = Recipe("mandarin", "zh", "", options={"clusters": 3, "keep": 0.6, "written": ["book"], **options})
    return mandarin.run(RunSettings(recipe=recipe, data=str(folder)), folder)


def test_the_pool_lowers_perplexity_and_its_labels_only_check(tmp_path):
    results = run(write(tmp_path, encoding="gb18030"))
    assert list(results["perplexity"]) == list(TITLES)
    assert results["perplexity"]["dynamic"] < results["perplexity"]["general4"] <= results["perplexity"]["baseline"]
    assert results["topic_accuracy"] == 1
    assert results["filter"]["auc"] > 0.9 and results["filter"]["kept"]["book"] == 0

    pool = [json.loads(line) for line in (tmp_path / "pool.jsonl").read_text("gb18030").splitlines()]
    (tmp_path / "pool.jsonl").write_text("\n".join(json.dumps({"text": record["text"]}) for record in pool))
    blind = run(tmp_path)
    assert blind["perplexity"] == results["perplexity"]
    assert blind["filter"] == {"auc": None, "kept": {}, "page_topic_accuracy": None}


def test_dialogues_without_topics_are_clustered(tmp_path):
    results = run(write(tmp_path, labelled=False), clusters=2)
    assert results["perplexity"]["dynamic"] < results["perplexity"]["general4"]
    assert results["topic_accuracy"] is None
    json.dumps(results, allow_nan=False)


def test_a_second_corpus_and_written_phrases(tmp_path):
    (write(tmp_path) / "other.jsonl").write_text(json.dumps({"text": "喂，你好吗？\n足球比赛，教练，球队。" * 2}))
    (tmp_path / "phrases.csv").write_text("topic,phrase\nsport,足球\nsport,教练\nsport,球队\n", "utf-8")
    results = run(tmp_path, keep=1.0)
    assert [len(results["weights"][name]) for name in ("baseline", "general3", "general4", "static")] == [2, 3, 4, 6]
    assert ["sport"] in results["clusters"]


def test_no_held_out_sentence_stays_in_the_pool():
    held_out = ["南斯拉夫撤军的支持者包括君主主义者", "好的"]
    pages = [["今天下雨", "据说撤军的支持者包括君主", "好的"], [held_out[0]], ["好的", "好的电影不多"]]
    assert ng_models.uncopied(pages, held_out) == {0: ("今天下雨",), 2: ("好的电影不多",)}


def test_copies_of_the_test_dialogues_gain_nothing_and_a_row_lacks_their_corpus(tmp_path):
    honest = run(write(tmp_path), own=["book"])
    assert honest["other_corpora"]["pages"]["pool"] == honest["pages"]["pool"] - 5
    assert "Without the dialogues' own corpus" in honest["tables"]
    pool = tmp_path / "pool.jsonl"
    pool.write_text(pool.read_text("utf-8") + "\n" + (tmp_path / "test.jsonl").read_text("utf-8"), "utf-8")
    copied = run(tmp_path)
    assert copied["perplexity"] == honest["perplexity"] and copied["copies"] > honest["copies"]


def test_few_labels_are_split_until_a_common_phrase_is_no_key_phrase():
    rng, rules = random.Random(0), TextRules("zh")
    said = [(topic, f"你知道这个东西\n{dialogue(topic, rng)}".split()) for topic in [*NOUNS] * 6]
    documents = [Passage(tuple(map(rules.normalise, turns)), topic) for topic, turns in said]
    coarse, fine = (ng_models.fine_topics(documents, lambda text: [*map(list, text)], count) for count in (3, 12))
    assert (len(coarse), len(fine)) == (3, 12)
    assert [any('"知道这个东西"' in own for own in topic_queries(t).values()) for t in (coarse, fine)] == [True, False]


def test_all_six_models_sum_to_one():
    rng, vocabulary = random.Random(0), list("abcde")
    texts = [[rng.choices(letters, k=4) for _ in range(20)] for letters in ("aaabcd", "bcdeee")]
    one, other, both = (estimate(text, 3, vocabulary) for text in (*texts, texts[0] + texts[1]))
    classifier = Classifier.learn(texts, both.vocabulary)
    mixtures = Mixtures({"train": one}, both, both, {"a": one, "e": other}, classifier, [text[:5] for text in texts])
    assert mixtures.strength > 0
    history, totals = [list("aaa"), list("ab")], dict.fromkeys(TITLES, 0.0)
    for following in ([], ["unknown"], *map(list, vocabulary)):
        held = HeldOut.of([[history[0], history[1] + following]], classifier, both.vocabulary)
        for name, log_probs in mixtures.log_probs(held).items():
            totals[name] += np.exp(log_probs[6])
    assert totals == pytest.approx(dict.fromkeys(TITLES, 1.0), abs=1e-4)

    mixtures = replace(mixtures, transcribed={"train": other}, conversational=other)
    held = HeldOut.of([[list("eee"), list("ab")]], classifier, both.vocabulary)
    whole, gains = mixtures.log_probs(held), mixtures.gains(held.text[None, -4:-1], held.posteriors[-2])
    merged = mixtures.merged.text_log_probs(held.text)[-2]
    for name, general in (("static", whole["general4"][-2]), ("dynamic", whole["general4"][-2]), ("marginal", merged)):
        assert gains[name] == pytest.approx([whole[name][-2] - general]) and gains[name] != 0


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("dev", '{"text": "你好"}\n[1]', "dev.jsonl, line 2: is not a JSON object"),
        ("test", '{"text": "……"}', "test.jsonl: has no dialogue"),
        ("pool", "", "find no page"),
    ],
)
def test_bad_data_is_named(tmp_path, name, text, message):
    (write(tmp_path) / f"{name}.jsonl").write_text(text, "utf-8")
    with pytest.raises(KwsError, match=message):
        run(tmp_path)


def test_espeak_speaks_a_corpus(tmp_path):
    if not espeak.shutil.which("espeak-ng"):
        pytest.skip("needs espeak-ng")
    (out := tmp_path / "out").mkdir()
    data = espeak.prepare(out, dict.fromkeys(["train", "dev", "test"], 0.1), "cmn-latn-pinyin", "zh", write(tmp_path))
    corpus = read_corpus(data.test, TextRules("zh"), CorpusSettings())
    assert len(corpus.utterances) == 8 and len(data.test_audio) == 1
    assert all(0.12 < u.seconds / len(u.text) < 0.45 and corpus.samples(u).std() > 0.01 for u in corpus.utterances)
