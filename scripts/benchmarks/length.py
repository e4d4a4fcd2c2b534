"""The memory of indexing one long recording, and of a short one.

The recordings repeat a benchmark's audio. The network hears only the first minutes of speech, since it sees one segment
at a time whatever the length; from then on, its outputs are replayed. All else runs as in `kws index`.
"""

import itertools
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile
from process import run

import kws
from kws.audio.reader import RATE
from kws.decode.decoder import Decoder
from kws.decode.frames import Frames
from kws.storage import remove

HEARD_SECONDS = 240


def write_recording(path: Path, clips: Sequence[Path], hours: float) -> None:
    with soundfile.SoundFile(path, "w", soundfile.info(clips[0]).samplerate, 1) as file:
        for clip in itertools.cycle(clips):
            if (left := round(3600 * hours * file.samplerate) - file.frames) <= 0:
                break
            file.write(soundfile.read(clip, left, dtype="int16")[0])


def index_replaying(audio: str, folder: str, decoder: str) -> None:
    listen, heard, lengths = Decoder.listen, [], []

    def replay(self: Decoder, samples: np.ndarray) -> Frames:
        if sum(lengths) < HEARD_SECONDS * RATE:
            frames = listen(self, samples)
            heard.append(frames)
            lengths.append(len(samples))
            return frames
        like = heard[np.abs(np.array(lengths) - len(samples)).argmin()]
        return Frames(like.labels.copy(), like.costs.copy())

    Decoder.listen = replay
    kws.build_index(audio, folder, decoder=decoder or None, fast=True)


def measure(benchmark: Path, decoder: Path | None, work: Path, lengths: Sequence[float]) -> Iterator[tuple[str, str]]:
    audio, folder = work / "long.wav", work / "long"
    for hours in lengths:
        write_recording(audio, sorted((benchmark / "test").iterdir()), hours)
        remove(folder)
        usage = run(sys.executable, __file__, audio, folder, decoder or "")
        audio.unlink()
        yield f"Indexing one recording of {60 * hours:g} minutes", usage.memory


if __name__ == "__main__":
    index_replaying(*sys.argv[1:])
