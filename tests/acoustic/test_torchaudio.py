"""Training gives the same numbers with torchaudio and without it.

Where its compiled part does not load beside this torch, the tests use its Python, which is all that training calls.
"""

import subprocess
import sys
from unittest import mock

import pytest
import torch

from kws.acoustic import filterbank, masking, waveform
from kws.audio.torchaudio_library import import_torchaudio


@pytest.fixture(scope="module")
def torchaudio():
    if loaded := import_torchaudio():
        return loaded
    del sys.modules["torchaudio"]
    sys.modules["torchaudio._extension"] = mock.Mock(_IS_TORCHAUDIO_EXT_AVAILABLE=False)
    try:
        return pytest.importorskip("torchaudio")
    finally:
        sys.modules["torchaudio"] = None


def with_and_without(torchaudio, module, run):
    results = []
    for library in (torchaudio, None):
        with mock.patch.object(module, "import_torchaudio", return_value=library) as asked:
            torch.manual_seed(0)
            results.append(run())
        assert asked.called
    return results


def noise(*shape):
    return 0.1 * torch.randn(*shape, generator=torch.Generator().manual_seed(1))


def test_whisper_s_filterbank(torchaudio):
    bank, audio = filterbank.Filterbank(80).train(), noise(2, 9001)
    theirs, ours = with_and_without(torchaudio, filterbank, lambda: bank(audio, torch.tensor([9001, 4000]))[0])
    torch.testing.assert_close(theirs, ours, atol=1e-4, rtol=0)


def test_kaldi_s_filterbank(torchaudio):
    import transformers

    front = waveform.front_end(transformers.SeamlessM4TFeatureExtractor(), "").train()
    theirs, ours = with_and_without(torchaudio, waveform, lambda: front(noise(1, 9001)))
    torch.testing.assert_close(theirs, ours, atol=2e-3, rtol=0)


@pytest.mark.parametrize("frames", [1, 7, 300])
def test_masks(torchaudio, frames):
    hide = masking.Masking(0.2, frames=5, channels=16)
    theirs, ours = with_and_without(torchaudio, masking, lambda: hide(torch.ones(5, frames, 100)))
    assert torch.equal(theirs, ours) and 0 < ours.mean() < 1


def test_one_that_does_not_load_is_hidden_from_other_libraries(tmp_path):
    (tmp_path / "torchaudio.py").write_text("raise OSError('Could not load this library')")
    code = "from kws.audio.torchaudio_library import *; from importlib.util import find_spec\n"
    code += "assert find_spec('torchaudio') and not import_torchaudio() and not find_spec('torchaudio')"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
