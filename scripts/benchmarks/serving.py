"""`kws serve` under many clients at once, and how soon the sound of a very long recording is ready."""

import csv
import os
import random
import re
import subprocess
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import av
import httpx
import numpy as np
import soundfile
from growing import grow
from process import KWS

from kws.audio.reader import RATE, read_span
from kws.index.catalogue import Catalogue
from kws.report.media import find_media
from kws.serve.sound import wav_response
from kws.text.keywords import read_keywords

CLIENTS, ROUNDS = 20, 10
LONG = 36_000  # seconds


def measure(index: Path, benchmark: Path, work: Path, hours: float) -> Iterator[tuple[str, str]]:
    grow(index, large := work / f"served-{hours:g}", hours)
    yield from _load(large, [keyword.text for keyword in read_keywords(benchmark / "test.kwlist.xml").keywords])
    yield from _late_sound(index, work)


def _load(index: Path, keywords: list[str]) -> Iterator[tuple[str, str]]:
    """Without a pause, each client searches as the page does and then judges a hit."""
    (verdicts := index / "verdicts.csv").unlink(missing_ok=True)
    keywords = random.Random(0).sample(keywords, CLIENTS * ROUNDS)
    times, failed, judged, hits = defaultdict(list), [], set(), []

    def client(own: list[str], name: str = "") -> None:
        with httpx.Client(base_url=address, timeout=300, trust_env=False) as session:
            for keyword in own:
                try:
                    reply = session.get("api/search", params={"q": keyword, "limit": 5000}).raise_for_status()
                    times[f"A search{name}"].append(reply.elapsed.total_seconds())
                    hits.append(len(found := reply.json()["hits"]))
                    for hit in found[:1]:
                        judged.add(keyword)
                        reply = session.post("api/verdicts", json=hit | {"verdict": "accept"}).raise_for_status()
                        times[f"A verdict{name}"].append(reply.elapsed.total_seconds())
                except httpx.HTTPError as error:
                    failed.append(error)

    with subprocess.Popen([*KWS, "serve", index, "--port", "0"], stderr=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://\S+", server.stderr.readline())[0]
            client(keywords[:5])
            times.clear()
            client(keywords[:40], ", one client")
            before, asked = _processor_seconds(server.pid), len(hits)
            with ThreadPoolExecutor(CLIENTS) as pool:
                list(pool.map(lambda n: client(keywords[n::CLIENTS], f", {CLIENTS} clients"), range(CLIENTS)))
            spent = _processor_seconds(server.pid) - before
        finally:
            server.kill()  # a verdict that was answered must already be on the disk
    for name, seconds in times.items():
        yield (
            f"{name}: median, 95th percentile",
            "{:.0f} ms, {:.0f} ms".format(*1000 * np.percentile(seconds, [50, 95])),
        )
    yield "The server's processor time for a search and its verdict", f"{1000 * spent / len(keywords):.0f} ms"
    yield "Hits of a search, on average", f"{np.mean(hits[asked:]):.0f}"
    yield "Failed requests", f"{len(failed)} of {sum(map(len, times.values())) + len(failed)}"
    with verdicts.open(encoding="utf-8-sig") as file:
        yield "Lost verdicts", f"{len(judged - {row['keyword'] for row in csv.DictReader(file)})} of {len(judged)}"


def _processor_seconds(process: int) -> float:
    return sum(map(int, Path(f"/proc/{process}/stat").read_text().split()[13:15])) / os.sysconf("SC_CLK_TCK")


def _late_sound(index: Path, work: Path) -> Iterator[tuple[str, str]]:
    """Finding the file, and answering a browser's first two requests: for the header, and for the last minute."""
    recording = next(iter(Catalogue.read(index).recordings.values()))
    speech = read_span(Path(recording.path), 0, 20)
    for suffix, codec in (("flac", ""), ("mp3", "libmp3lame"), ("m4a", "aac"), ("opus", "libopus")):
        if not (path := work / f"long.{suffix}").exists():
            _repeat(speech, path, codec)
        began, spent = time.perf_counter(), time.process_time()
        (media,) = find_media({"": replace(recording, path=str(path), seconds=LONG)}).values()
        assert not media.problem, media.problem
        for first in (0, 2 * RATE * (LONG - 60)):
            sound = wav_response(media, 1, f"bytes={first}-").body
        assert any(sound)
        figures = 1000 * (time.perf_counter() - began), 1000 * (time.process_time() - spent)
        yield f"The end of ten hours of {suffix}", "{:.0f} ms; {:.0f} ms of processor time".format(*figures)


def _repeat(speech: np.ndarray, path: Path, codec: str) -> None:
    """The same packets again and again, since encoding ten hours would take long. FLAC is silent but for its end."""
    if not codec:
        with soundfile.SoundFile(path, "w", RATE, 1, compression_level=0) as file:
            for at in range(0, LONG * RATE, len(speech)):
                file.write(speech if at >= (LONG - 60) * RATE else np.zeros(len(speech), np.int16))
        return
    with av.open(str(path), "w") as file:
        stream = file.add_stream(codec, RATE, layout="mono", bit_rate=24_000)
        frame = av.AudioFrame.from_ndarray(speech[None], "flt", "mono")
        frame.rate, frame.pts = RATE, 0
        packets = stream.encode(frame)
        step, base, contents = packets[1].duration, packets[1].time_base, [*map(bytes, packets)]
        for n in range(round(LONG / (step * base))):
            packet = av.Packet(contents[n % len(contents)])
            packet.stream, packet.time_base, packet.is_keyframe = stream, base, True
            packet.pts, packet.dts, packet.duration = n * step, n * step, step
            file.mux(packet)
