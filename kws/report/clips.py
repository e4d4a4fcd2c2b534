"""Cutting hits out of their recordings."""

import io
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from kws.audio.reader import excerpt
from kws.progress import Progress
from kws.report.hits import csv_text, records
from kws.report.media import Media
from kws.report.names import file_names
from kws.search.hit import Hit
from kws.storage import atomic, write_text

log = logging.getLogger(__name__)

LIST = "clips.csv"


def write_clips(hits: Sequence[Hit], media: Mapping[str, Media], folder: Path, margin: float) -> int:
    """Write ``KEYWORD/RECORDING_TIME.wav`` for each hit that can be heard, and a list of them. Returns how many."""
    hits = [hit for hit in hits if not media[hit.file].problem]
    keywords, recordings = file_names(hit.keyword for hit in hits), file_names(hit.file for hit in hits)
    (names, rows), progress, taken = records(hits), Progress("Cutting clips", len(hits)), set()
    cut = []
    for hit, row in zip(hits, rows, strict=True):
        progress.advance()
        channel, start = media[hit.file].channel(hit.channel), max(0.0, hit.start - margin)
        stem = f"{keywords[hit.keyword]}/{recordings[hit.file]}{f'_ch{channel}' * bool(channel)}_{hit.start:09.3f}"
        while stem in taken:  # two rules of a grammar can match the same words
            stem += "+"
        taken.add(stem)
        samples, rate = excerpt(media[hit.file].path, start, hit.end + margin, channel)
        if not len(samples):
            log.warning(
                "%s: gives no sound at %.2f s; convert it to FLAC and index that", media[hit.file].path, hit.start
            )
            continue
        with atomic(folder / f"{stem}.wav") as partial:
            partial.write_bytes(_wav(samples, rate))
        cut.append([*row, f"{stem}.wav", round(start, 3)])
    write_text(folder / LIST, csv_text([[*names, "clip", "clip_start"], *cut]))
    return len(cut)


def _wav(samples: np.ndarray, rate: int) -> bytes:
    """In 16 bits where those hold the samples exactly, else in 24."""
    import soundfile

    file, steps = io.BytesIO(), samples.astype(np.float64) * 2**15
    whole = np.rint(steps * 2**8).clip(-(2**23), 2**23 - 1).astype(np.int32) << 8
    soundfile.write(file, whole, rate, "PCM_24" if (steps % 1).any() else "PCM_16", format="WAV")
    return file.getvalue()
