"""The search page in headless Chromium."""

import socket
import threading
from contextlib import contextmanager

import pytest
import uvicorn
from browsing import Tab, chromium, script_errors
from selenium.webdriver import ActionChains
from selenium.webdriver.common.keys import Keys
from tone_decoder import record

from kws.search.tuning.verdicts import read_verdicts
from kws.serve.app import make_app


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    said = record(tmp_path_factory.mktemp("microphone") / "said.wav", "." * 12 + "water" + "." * 90)
    fake = "use-fake-device-for-media-stream", "use-fake-ui-for-media-stream", f"use-file-for-fake-audio-capture={said}"
    with chromium(*fake) as opened:
        yield opened


@contextmanager
def serving(index, port=0):
    server = uvicorn.Server(uvicorn.Config(make_app(index), log_level="warning", ws="none"))
    with socket.create_server(("127.0.0.1", port)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            server.should_exit = True
            thread.join()


class Page(Tab):
    def open(self, port, query=""):
        self.browser.get(f"http://127.0.0.1:{port}/{query}")
        self.until(lambda: self.texts("#shown") != [""])

    def search(self, text, hits):
        self.press(text, Keys.ENTER)
        self.until(lambda: len(self.all(".hit")) == hits and self.run("return document.activeElement.id") == "list")


@pytest.fixture
def tab(browser, tmp_path):
    yield Page(browser, tmp_path)
    assert script_errors(browser) == []


@pytest.fixture
def page(tab, served):
    with serving(served.index) as port:
        tab.open(port)
        yield tab
        tab.browser.get("about:blank")


def test_typing_finds_hits_which_play_with_their_words(page):
    page.press("water")
    page.until(lambda: page.texts("mark") == ["water"])
    page.until(lambda: [option.get_attribute("value") for option in page.all("#suggestions option")] == ["water"])
    page.run("""window.lit = new Set();
        document.addEventListener('playback', () => lit.add(document.querySelector('.now')?.textContent))""")
    start, end = page.hear(page.all("mark")[0])
    assert 14.5 < start < 15.6 < end and page.run("return audio.webkitAudioDecodedByteCount") > 0
    assert page.texts("#words .at") == ["water"] and page.run("return [...lit].filter(Boolean)")
    assert page.run("return performance.getEntriesByType('resource').every((e) => e.name.startsWith(location.origin))")


def test_a_recording_plays_on_past_the_window(page):
    page.search("mill", 3)
    page.all("#recording-0")[0].click()
    page.until(lambda: len(page.all(".hit")) == 2 and page.texts("#words span") == ["the", "old", "mill"])
    assert len(page.all("#recordings canvas")) == 1
    page.run("playOn(9.8)")  # and past the first range of bytes
    page.until(lambda: "road" in page.texts("#words span") and page.run("return audio.currentTime") > 10.3)
    page.press("o")
    assert page.run("return audio.paused")


def test_verdicts_by_keyboard_wait_for_a_server_that_restarts(tab, served):
    with serving(served.index) as port:
        tab.open(port)
        tab.search("mill", 3)
        tab.press(Keys.DOWN, "a", "a", "u")
        tab.until(lambda: tab.run("return unsent.length") == 0)
    tab.press("r")
    assert "1 verdict not saved" in tab.until(lambda: tab.all("#unsaved")[0].text)
    with serving(served.index, port):
        tab.until(lambda: not tab.all("#unsaved")[0].is_displayed())
        tab.open(port, "?q=mill")
        assert tab.texts("#tally") == ["1 accepted · 1 rejected · 1 to judge"]
    assert [verdict.right for verdict in read_verdicts(served.index / "verdicts.csv", None, "en")] == [True, False]


def test_a_screen_reader_is_told_the_hit_and_the_name_of_each_control(page):
    page.search("water", 1)
    page.press(Keys.DOWN, "a")
    current = page.all("#" + page.all("#list")[0].get_attribute("aria-activedescendant"))[0]
    assert current.aria_role == "gridcell" and "stole water, accepted, score" in current.accessible_name
    controls = [control for control in page.all("input, select, button") if control.is_displayed()]
    assert len(controls) > 10 and all(control.accessible_name for control in controls)
    page.press("/")
    assert page.run("return document.activeElement.id") == "query"


def test_a_new_recording_appears_and_its_name_stays_text(page, served, tmp_path):
    page.search("water", 1)
    served.add(record(tmp_path / "<img src=x onerror=alert(1)>.wav", "water"))
    page.until(lambda: "<img src=x onerror=alert(1)>" in page.texts(".hit .source"))
    assert not page.all("img")


def test_a_grammar_is_searched_and_exported(page):
    page.all("#by-grammar")[0].click()
    page.press("public <place> = (old | stone) mill;", Keys.TAB, Keys.ENTER)
    page.until(lambda: page.texts(".rule") == ["<place>"] * 2)
    page.all("#export")[0].click()
    assert page.downloaded("hits.csv").count(",place,") == 2


def test_a_stretch_of_the_waveform_finds_more_like_it(page):
    page.all("#recording-0")[0].click()
    page.until(lambda: page.texts("#words span"))
    second = (wave := page.all("#wave")[0]).size["width"] / 10
    drag = ActionChains(page.browser).move_to_element_with_offset(wave, round((0.64 - 5) * second), 0)
    drag.click_and_hold().move_by_offset(round(0.32 * second), 0).release().perform()
    page.all("#like")[0].click()
    page.until(lambda: page.texts("mark")[:3] == ["mill"] * 3)
    page.press(Keys.DOWN, Keys.DOWN)
    page.all("#also")[0].click()
    page.until(lambda: page.all("#query")[0].get_attribute("placeholder") == "Like 2 spoken examples")
    assert page.texts("mark")[:3] == ["mill"] * 3


def test_a_word_from_the_microphone_is_found(page):
    page.all("#speak")[0].click()
    page.until(lambda: page.texts("mark"))
    assert page.texts("mark")[0] == "water"


def test_nothing_sticks_out_on_a_phone(page):
    metrics = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": False}
    page.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    try:
        page.search("mill", 3)
        page.press(Keys.DOWN)
        assert page.run("return document.documentElement.scrollWidth") <= 360
    finally:
        page.browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
