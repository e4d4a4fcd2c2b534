"""The speed of `kws index` beside transcription, and what int8 costs in ATWV. Needs faster-whisper from PyPI."""

import csv
import json
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import kws
from kws.acoustic.decoders import DEFAULT
from kws.audio.reader import RATE, duration, read_span
from kws.decode.parallel import cores, in_order
from kws.score.utterances import Reference, Spoken
from kws.text.keywords import read_keywords
from kws.text.rules import TextRules

SAMPLE = Path(__file__).resolve().parents[2] / "docs/clip.flac"
WHISPER = "openai/whisper-small"


class Timing(NamedTuple):
    """Of one whole command."""

    seconds: float
    start_up: float  # until the network is first called
    network: float  # seconds in which it runs on at least one core
    outside: float  # the share of processor time spent on anything else


def measure(
    english: Path, czech: Path, czech_decoder: Path, work: Path, peer_minutes: float
) -> Iterator[tuple[str, str]]:
    """``english`` and ``czech`` are benchmarks. The indexes are left in ``work``."""
    yield from beside_transformers(english, work, peer_minutes)
    yield from beside_whisper(czech, czech_decoder, work, peer_minutes)


def beside_transformers(benchmark: Path, work: Path, minutes: float) -> Iterator[tuple[str, str]]:
    import torch
    import transformers

    clips = utterances(benchmark, minutes)
    processor = transformers.AutoProcessor.from_pretrained(DEFAULT)
    model = transformers.AutoModelForCTC.from_pretrained(DEFAULT).eval()

    @torch.inference_mode()
    def transcribe(clip: np.ndarray) -> str:
        logits = model(**processor(clip, sampling_rate=RATE, return_tensors="pt")).logits
        return processor.batch_decode(logits.argmax(dim=2))[0]

    # The peer is given the utterances, and is credited with their share of the pauses too.
    covered, speeds = sum(map(len, clips)) / RATE / speech_share(benchmark), []
    yield "Audio that transformers transcribes in float32, once loaded", f"{covered / 60:.1f} minutes"
    for way, together in (("plainly, one utterance at a time", 1), ("with an utterance for each core", cores())):
        torch.set_num_threads(cores() // together)
        transcribe(clips[0])
        began = time.perf_counter()
        list(in_order(transcribe, clips, together))
        speeds.append(covered / (time.perf_counter() - began))
        yield f"– {way}", f"{speeds[-1]:.1f} times real time"
    for precision in ("auto", "float32"):
        yield from ours(benchmark, DEFAULT, precision, work, speeds[0])


def beside_whisper(benchmark: Path, decoder: Path, work: Path, minutes: float) -> Iterator[tuple[str, str]]:
    from faster_whisper import WhisperModel

    language = json.loads((decoder / "decoder.json").read_bytes())["profile"]["language"]
    model = WhisperModel(str(converted_whisper(work)), "cpu", compute_type="int8", cpu_threads=cores())
    audio = np.zeros(0, np.float32)
    for file in sorted((benchmark / "test").iterdir()):
        if len(audio) < minutes * 60 * RATE:
            audio = np.concatenate([audio, read_span(file)])[: round(minutes * 60 * RATE)]
    began = time.perf_counter()
    list(model.transcribe(audio, language, beam_size=1, temperature=0.0, condition_on_previous_text=False)[0])
    peer = len(audio) / RATE / (time.perf_counter() - began)
    label = f"faster-whisper small in int8, greedy, on {len(audio) / RATE / 60:.1f} minutes, without loading"
    yield label, f"{peer:.1f} times real time"
    yield from ours(benchmark, decoder, "auto", work, peer)


def converted_whisper(work: Path) -> Path:
    import transformers
    from ctranslate2.converters import TransformersConverter

    folder = work / "whisper-small-int8"
    if not (folder / "tokenizer.json").exists():
        TransformersConverter(WHISPER).convert(str(folder), quantization="int8", force=True)
        transformers.AutoTokenizer.from_pretrained(WHISPER).backend_tokenizer.save(str(folder / "tokenizer.json"))
    return folder


def ours(benchmark: Path, decoder: Path | str, precision: str, work: Path, peer: float) -> Iterator[tuple[str, str]]:
    folder, name = work / f"{benchmark.name}-{precision}", f"`kws index` on {benchmark.name}, precision {precision}"
    timed_index(SAMPLE, folder, decoder, precision)  # exports, rounds and compiles what is not yet cached
    timing = timed_index(benchmark / "test", folder, decoder, precision)
    speed = kws.open_index(folder).seconds / timing.seconds
    yield name, f"{timing.seconds:.1f} s, {speed:.1f} times real time, {speed / peer:.2f} times the peer"
    parts = timing.start_up, timing.network, timing.seconds - timing.start_up - timing.network
    yield "– start-up, network, after the network", ", ".join(f"{part / timing.seconds:.0%}" for part in parts)
    yield "– processor time outside the network", f"{timing.outside:.0%}"
    yield "– ATWV", f"{atwv(benchmark, folder):.4f}"


def _rows(benchmark: Path) -> list[dict[str, str]]:
    return list(csv.DictReader((benchmark / "test.csv").read_text("utf-8").splitlines()))


def utterances(benchmark: Path, minutes: float) -> list[np.ndarray]:
    """So many minutes of them, from all over the test set."""
    rows, clips = _rows(benchmark), []
    for number in np.random.default_rng(0).permutation(len(rows)):
        if sum(map(len, clips)) < minutes * 60 * RATE:
            row = rows[number]
            clips.append(read_span(benchmark / row["audio"], float(row["start"]), float(row["end"])))
    return clips


def speech_share(benchmark: Path) -> float:
    spoken = sum(float(row["end"]) - float(row["start"]) for row in _rows(benchmark))
    return spoken / sum(duration(file) for file in (benchmark / "test").iterdir())


def atwv(benchmark: Path, folder: Path) -> float:
    index = kws.open_index(folder)
    normalise = TextRules(index.language).normalise
    spoken = [
        Spoken(Path(row["audio"]).stem, 1, float(row["start"]), float(row["end"]), normalise(row["text"]))
        for row in _rows(benchmark)
    ]
    keywords = read_keywords(benchmark / "test.kwlist.xml", None, index.language).keywords
    hits = {normalise(keyword.text): index.search(keyword.text) for keyword in keywords}
    return Reference(spoken, index.seconds).evaluate(hits)["all"]["atwv"]


def timed_index(audio: Path, folder: Path, decoder: Path | str, precision: str) -> Timing:
    """Run the command in a new process, on a new index."""
    shutil.rmtree(folder, ignore_errors=True)
    arguments = ["index", audio, "--index", folder, "--decoder", decoder, "--set", f"network.precision={precision}"]
    began = time.time()
    done = subprocess.run([sys.executable, "-c", _WATCHED, *map(str, arguments)], capture_output=True, text=True)
    seconds = time.time() - began
    if done.returncode:
        sys.exit(done.stderr)
    calls, processor = json.loads(done.stdout)
    starts, ends, used = np.array(sorted(calls)).T
    reached = np.maximum.accumulate(ends)
    idle = np.maximum(starts[1:] - reached[:-1], 0).sum()
    return Timing(seconds, starts[0] - began, reached[-1] - starts[0] - idle, 1 - used.sum() / processor)


# The command line, with a note of when each call of the network begins and ends, and of its processor time.
_WATCHED = """
import atexit, json, time
from kws.cli.main import main
from kws.decode.network import Network

calls, call = [], Network.__call__

def watched(network, samples):
    began, used = time.time(), time.thread_time()
    heard = call(network, samples)
    calls.append((began, time.time(), time.thread_time() - used))
    return heard

Network.__call__ = watched
atexit.register(lambda: print(json.dumps([calls, time.process_time()])))
main()
"""
