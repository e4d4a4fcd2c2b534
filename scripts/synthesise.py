"""synthesise.py FILE: make the recording in tests/fixtures/synthetic.flac.

Needs piper-tts, huggingface-hub, soundfile and soxr from PyPI. The Piper voice was trained on public-domain recordings.
"""

import sys

import numpy as np
import onnxruntime
import soundfile
import soxr
from huggingface_hub import hf_hub_download
from piper import PiperVoice

RATE = 16000
SAMPLE = [
    "Good morning, and welcome to the harbour archive.",
    "Doctor Kowalski recorded forty two interviews with the fishermen.",
    "One of them remembers the night when the lighthouse went dark.",
    "The lighthouse keeper rowed back to the harbour before sunrise.",
]


def main(path: str) -> None:
    onnxruntime.set_seed(0)
    stem = "en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx"
    hf_hub_download("rhasspy/piper-voices", f"{stem}.json")
    voice = PiperVoice.load(hf_hub_download("rhasspy/piper-voices", stem))
    lines = (np.concatenate([chunk.audio_float_array for chunk in voice.synthesize(line)]) for line in SAMPLE)
    padded = [0.7 * np.pad(soxr.resample(line, voice.config.sample_rate, RATE), RATE // 3) for line in lines]
    soundfile.write(path, np.concatenate(padded), RATE)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) == 2 else sys.exit(__doc__))
