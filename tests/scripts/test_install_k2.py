import platform
import runpy
from pathlib import Path

import pytest

LINUX = "manylinux_2_17_x86_64.manylinux2014_x86_64"
NAMES = [
    f"k2-1.24.4.dev20240223+cuda12.1.torch2.2.0-cp311-cp311-{LINUX}.whl",
    f"k2-1.24.4.dev20241030+cuda12.1.torch2.2.0-cp311-cp311-{LINUX}.whl",
    f"k2-1.24.4.dev20241030+cuda11.8.torch2.2.0-cp311-cp311-{LINUX}.whl",
    f"k2-1.24.4.dev20241030+cuda12.1.torch2.10.0-cp311-cp311-{LINUX}.whl",
    f"k2-1.24.4.dev20251030+cuda12.1.torch2.2.0-cp312-cp312-{LINUX}.whl",
    "k2-1.24.4.dev20251030+cpu.torch2.11.0-cp311-cp311-win_amd64.whl",
]


@pytest.fixture
def choose(monkeypatch):
    monkeypatch.setattr(platform, "system", lambda: "Linux")
    monkeypatch.setattr(platform, "machine", lambda: "x86_64")
    return runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "install-k2"))["choose_wheel"]


def test_the_newest_wheel_for_the_torch_python_and_machine_is_chosen(choose, tmp_path):
    for name in NAMES:
        (tmp_path / name).touch()
    assert Path(choose(str(tmp_path), (3, 11), ("2.2.0", "cuda12.1"))[0]).name == NAMES[1]
    assert choose(str(tmp_path), (3, 11), None) == (str(tmp_path / NAMES[3]), ("2.10.0", "cuda12.1"))
    with pytest.raises(SystemExit, match=r"with torch 2\.3\.0 cpu; it has some for torch 2\.10\.0 cuda12\.1, 2\.2\.0"):
        choose(str(tmp_path), (3, 11), ("2.3.0", "cpu"))


def test_a_page_of_links_serves_as_well(choose, tmp_path):
    links = "".join(f'<a href="cuda/{name.replace("+", "%2B")}">{name}</a><br/>' for name in NAMES)
    (tmp_path / "cuda.html").write_text(links)
    address, _ = choose(str(tmp_path / "cuda.html"), (3, 12), None)
    assert address == f"{tmp_path.as_uri()}/cuda/{NAMES[4].replace('+', '%2B')}"
    with pytest.raises(SystemExit, match="cannot be read"):
        choose(str(tmp_path / "absent"), (3, 11), None)


@pytest.mark.parametrize(("capabilities", "official"), [("8.6", False), ("8.0\\n9.0", True), ("12.0", True)])
def test_a_gpu_too_recent_for_pypis_torch_gets_the_official_wheels(
    choose, tmp_path, monkeypatch, capabilities, official
):
    (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\nprintf '{capabilities}\\n'\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    (tmp_path / "cuda.html").write_text(f'<a href="{NAMES[3]}">')
    monkeypatch.setenv("PATH", str(tmp_path))
    script = choose.__globals__
    script |= {"OFFICIAL": str(tmp_path / "{}.html"), "python_version": lambda _: (3, 11)}
    _, wheel, torch = script["plan"](tmp_path / "absent", None, None)
    assert (bool(wheel), torch[0]) == (official, "2.10.0" if official else "1.13.1")
