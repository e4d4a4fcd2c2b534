"""Timing a command and watching its memory. Needs Linux's /proc."""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

KWS = [sys.executable, "-m", "kws"]


class Usage(NamedTuple):
    seconds: float
    resident: float  # MB at the peak, with the pages of mapped files, which the system may take back at any time
    private: float  # MB at the peak, without those
    processor: float  # seconds

    @property
    def memory(self) -> str:
        return f"{self.resident:.0f} MB, {self.private:.0f} without mapped files"


def run(*command: object) -> Usage:
    """The peak that wait4 reports would include the parent's own."""
    peaks, ended = {"VmHWM": 0, "RssAnon": 0}, threading.Event()

    def watch() -> None:
        while not ended.wait(0.02):
            with suppress(OSError):
                for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
                    name, _, value = line.partition(":")
                    if name in peaks:
                        peaks[name] = max(peaks[name], int(value.split()[0]) * 1024)

    began, spent = time.perf_counter(), sum(os.times()[2:4])
    process = subprocess.Popen([*map(str, command)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    threading.Thread(target=watch).start()
    said = process.communicate()[1]
    ended.set()
    if process.returncode:
        sys.exit(said)
    spent = sum(os.times()[2:4]) - spent
    return Usage(time.perf_counter() - began, peaks["VmHWM"] / 1e6, peaks["RssAnon"] / 1e6, spent)
