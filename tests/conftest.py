import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

# The files and folders whose tests train, fetch a model, wait on servers or drive other processes.
SLOW = [
    "acoustic",
    "audio/test_speech.py",
    "cli/test_commands.py",
    "cli/test_doctor.py",
    "cli/test_light_install.py",
    "cli/test_topics.py",
    "decode/test_network.py",
    "experiment",
    "foreign/test_importing.py",
    "index/test_jobs.py",
    "index/test_nothing_lost.py",
    "index/test_slurm.py",
    "phones",
    "recipes",
    "report/test_page.py",
    "scripts",
    "serve/test_browser.py",
    "test_accuracy.py",
    "test_examples.py",
    "test_fuzzing.py",
    "training",
    "whisper",
    "webtext/test_commands.py",
    "webtext/test_crawler.py",
    "webtext/test_searching.py",
]


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    slow = [Path(__file__).parent / name for name in SLOW]
    for item in items:
        if any(map(item.path.is_relative_to, slow)):
            item.add_marker(pytest.mark.slow)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With CI=true, a test that would be skipped fails."""
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome, report.longrepr = "failed", f"Not to be skipped with CI=true. {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip(f"{folder} is absent")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Keep tests out of the user's cache, unless KWS_CACHE names one."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KWS_CACHE", os.environ.get("KWS_CACHE") or str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def kws_command(capsys, monkeypatch):
    """Run the command line in this process. Checks its exit code, and returns its stdout and stderr."""
    from kws.cli.main import main

    def run(*arguments, expect=0):
        monkeypatch.setattr(sys, "argv", ["kws", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as end:
            main()
        out, err = capsys.readouterr()
        code, said = (1, end.value.code) if isinstance(end.value.code, str) else (end.value.code or 0, "")
        assert code == expect, err + said
        return SimpleNamespace(out=out, err=err + said)

    return run
