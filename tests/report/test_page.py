"""The review page in headless Chromium, opened as a local file."""

import base64
import csv
import io
import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from browsing import Tab, chromium, script_errors
from selenium import webdriver
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select

from kws.errors import KwsError
from kws.report import page as module
from kws.search.hit import Hit

HITS = [
    Hit("Harbour", "talk", 1, 2.25, 2.5, 0.9, True, "back to the harbour before dawn", heard="harbour", _lead=12),
    Hit("Harbour", "talk", 1, 7.25, 7.5, 0.6, True, "harbour master", heard="harbour"),
    Hit("keeper", "call", 2, 4.25, 4.5, 0.8, True, "the keeper rowed", heard="keeper", _lead=4),
]


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


class Page(Tab):
    def __init__(self, browser, archive, folder):
        super().__init__(browser, folder)
        self.archive = archive

    def open(self, hits, **options):
        (self.folder / "hits.html").write_text(self.archive.report(hits, "html", **options).text, "utf-8")
        self.browser.get((self.folder / "hits.html").as_uri())
        self.run("localStorage.clear()")
        self.browser.refresh()

    def saved(self):
        self.all("#save")[0].click()
        return self.downloaded("verdicts.csv")


@pytest.fixture
def page(browser, archive, tmp_path):
    archive.add("talk", file="talk.wav")
    archive.add("call", channels=2)
    yield Page(browser, archive, tmp_path)
    assert script_errors(browser) == []


def data_of(html):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', html)[1])


def test_a_clip_is_the_hit_in_its_channel_with_a_second_on_either_side(archive):
    archive.add("call", channels=2, rate=44100)
    (hit,) = data_of(archive.report(HITS[2:], "html").text)["hits"]
    samples, rate = soundfile.read(io.BytesIO(base64.b64decode(hit["clip"])))
    pitches = [np.abs(np.fft.rfft(samples[round(at * rate) :][:1600])).argmax() * 10 for at in (0.1, 1.0, 2.0)]
    assert pitches == [2600, 2700, 2800] and 2.25 <= len(samples) / rate < 2.4


def test_sound_is_bounded_and_shared_among_keywords(archive):
    archive.add("talk")
    hits = [replace(HITS[0], score=score / 10) for score in range(5, 10)] + [replace(HITS[1], keyword="rare")]
    clips = [hit["clip"] for hit in data_of(archive.report(hits, "html", megabytes=0.055).text)["hits"]]
    assert sum(map(len, clips)) <= 55_000 and list(map(bool, clips)) == [False] * 3 + [True] * 3


def test_too_many_hits_are_refused(archive, monkeypatch):
    monkeypatch.setattr(module, "MAX_HITS", 2)
    with pytest.raises(KwsError, match="up to 2 hits, not 3"):
        archive.report(HITS, "html")


def test_a_click_plays_the_clip_of_a_mailed_page(page):
    page.open(HITS, unfound=["whale"])
    shutil.rmtree(page.archive.folder)
    assert page.texts(".heading bdi") == ["Harbour", "keeper"] and page.texts(".recording bdi") == ["talk", "call"]
    assert page.texts("mark") == ["harbour", "harbour", "keeper"]
    assert page.texts("#keywords button") == ["All keywords3", "Harbour2", "keeper1", "whale0"]
    start, end = page.hear(page.all("mark")[0])
    assert start < 0.5 and end > 2.2 and page.run("return audio.webkitAudioDecodedByteCount") > 0
    assert not page.all("#notices")[0].is_displayed()


def test_past_the_bound_the_recording_plays_and_can_be_found_again(page):
    page.open(HITS, megabytes=0, margin=0.2)
    assert "sound of 0 of its 3 hits" in page.all("#notices")[0].text
    start, end = page.hear(page.all("mark")[0])
    assert 2.04 < start < 2.55 and 2.65 < end < 6
    moved = (page.archive.folder / "talk.wav").rename(page.folder / "talk.wav")
    page.browser.refresh()
    page.all("mark")[1].click()
    assert "is not at" in page.until(lambda: page.all("#trouble")[0].text)
    page.open(HITS, margin=0.2)
    assert "talk has moved" in page.all("#notices")[0].text
    page.all("#files")[0].send_keys(str(moved))
    page.until(lambda: not page.all("#notices")[0].is_displayed())
    assert 7.04 < page.hear(page.all("mark")[1])[0] < 7.55


def test_keys_give_verdicts_that_outlive_the_tab_and_are_saved_as_csv(page):
    page.open(HITS)
    page.press(Keys.DOWN, "a", "a", "u", "r")
    page.browser.refresh()
    assert page.texts("#tally") == ["1 accepted · 1 rejected · 1 to judge"]
    header, first, second, _ = page.archive.report(HITS, "csv").text.splitlines()
    assert page.saved().splitlines() == [f"{header},verdict", f"{first},accept", f"{second},reject"]
    Select(page.all("#filter")[0]).select_by_visible_text("not yet judged")
    assert page.texts("mark") == ["keeper"]


def test_the_slider_the_timeline_and_the_list_of_keywords_choose_hits(page):
    page.open(HITS)
    (timeline, _) = page.all("canvas")
    webdriver.ActionChains(page.browser).move_to_element_with_offset(timeline, 150, 0).click().perform()
    assert page.texts("[aria-current=true] .time") == ["0:07"]
    page.all("#threshold")[0].send_keys(Keys.END, *[Keys.LEFT] * 20)
    assert (page.texts("#least"), page.texts(".score")) == (["0.80"], ["0.90", "0.80"])
    page.all("#keywords button")[2].click()
    assert page.texts("mark") == ["keeper"]
    page.all("#find")[0].send_keys("har")
    assert page.texts("mark") == ["harbour"] and page.texts("#tally")[0].startswith("0 accepted · 0 rejected")


def test_right_to_left_context_runs_right_to_left(page):
    page.open([HITS[0], replace(HITS[1], keyword="ספר", context="אני קורא ספר טוב", heard="ספר", _lead=9)])
    latin, hebrew = ([part.rect["x"] for part in row.find_elements("xpath", "*")] for row in page.all(".context"))
    assert latin == sorted(latin) and hebrew == sorted(hebrew, reverse=True)


def test_names_and_keywords_stay_text(page):
    name, keyword = "</script><!--<img src=x onerror=alert(1)>{{script}}", '=HYPERLINK("<b>x")'
    page.archive.add(name)
    page.open([replace(HITS[0], file=name, keyword=keyword, context="<i>a</i>\u2028\udcff")])
    assert page.texts(".row > bdi") == [keyword, name] and not page.all("img, b, i")
    page.all(".accept")[0].click()
    (row,) = csv.DictReader(io.StringIO(page.saved()))
    assert (row["keyword"], row["file"], row["verdict"]) == (f"'{keyword}", name, "accept")


def test_of_ten_thousand_hits_only_those_in_sight_are_drawn(page):
    first = replace(HITS[0], heard="word", _lead=0)
    hits = [replace(first, keyword=f"word {i // 20}", context=f"word {i // 20} at {i}") for i in range(10_000)]
    page.open(hits, megabytes=0.02)
    page.run("document.getElementById('list').scrollTop = 1e9")
    page.until(lambda: page.texts(".context")[-1].endswith("at 9999"))
    assert len(page.all(".row")) < 60 and page.texts("#shown") == ["10,000 of 10,000 hits"]
