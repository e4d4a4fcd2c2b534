"""Headless Chromium, for the tests of the saved page and of the search page."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.support.ui import WebDriverWait

FLAGS = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
FLAGS += " disable-sync mute-audio window-size=1200,700"


def chromium(*flags):
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("chromium or chromedriver is absent")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for flag in [*FLAGS.split(), *flags] + ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def script_errors(browser):
    return [entry for entry in browser.get_log("browser") if entry["source"] != "network"]


class Tab:
    """Downloads go to ``folder``."""

    def __init__(self, browser, folder):
        self.browser, self.folder, self.run = browser, folder, browser.execute_script
        browser.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(folder)})

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def texts(self, selector):
        return self.run("return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)", selector)

    def press(self, *keys):
        webdriver.ActionChains(self.browser).send_keys(*keys).perform()

    def until(self, condition):
        return WebDriverWait(self.browser, 30, 0.05).until(lambda _: condition())

    def hear(self, target):
        """Click, and return the player's time when the sound began and when it stopped by itself."""
        self.run("window.times = []; audio.onplaying = audio.onpause = () => times.push(audio.currentTime)")
        target.click()
        return self.until(lambda: self.run("return times.length > 1 && times"))

    def downloaded(self, name):
        file = self.folder / name
        self.until(lambda: file.exists() and file.stat().st_size)
        return file.read_text("utf-8-sig")
