"""Running the commands behind a table, each once."""

import platform
import re
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kws.errors import KwsError
from kws.storage import fingerprint, read_json, remove, write_json, write_text

ROOT = Path(__file__).resolve().parents[2]
PRINTED = "printed.txt"  # in a command's folder: its standard output
QUICK = "model=whisper", "train.augment=false"  # for tables of many networks: a quarter of the default's time
Arguments = Callable[[Path], Sequence[object]]  # they may name the command's folder
Run = dict[str, Any]  # a results.json


@dataclass
class Lab:
    out: Path
    docs: Path  # the page's folder
    data: Mapping[str, str] = field(default_factory=dict)  # by recipe
    decoders: Mapping[str, str] = field(default_factory=dict)  # by recipe
    overrides: Sequence[str] = ()
    again: bool = False
    only: Sequence[str] = ()  # recipes; none stands for all
    stamps: list[dict[str, str]] = field(default_factory=list)  # of each command that was used

    def recipes(self, *names: str) -> list[str]:
        """Those of a table's recipes that are wanted."""
        if not (wanted := [name for name in names if not self.only or name in self.only]):
            raise KwsError(f"--only leaves it no row; it has {', '.join(names)}")
        return wanted

    def run(self, recipe: str, *overrides: str) -> Run:
        """The results of ``kws run``, and its ``folder``."""
        folder = self._kws_run(recipe, overrides, "run")
        return read_json(folder / "results.json") | {"folder": folder}

    def sweep(self, recipe: str, *overrides: str, k2: bool = False) -> tuple[list[Run], bytes]:
        """The results of ``kws run -m``, and its plot."""
        folder = self._kws_run(recipe, overrides, "sweep", k2)
        return read_json(folder / "results.json"), (folder / "results.svg").read_bytes()

    def script(self, name: str, arguments: Arguments) -> Path:
        """Run another of our scripts, and return its folder."""
        return self._python(name, [str(ROOT / "scripts" / name)], arguments)

    def kws(self, arguments: Arguments) -> Path:
        """The same for a command of ``kws``."""
        return self._python("kws", ["-m", "kws"], arguments)

    def plot(self, name: str, svg: bytes, caption: str) -> str:
        """Store a plot beside the page, and return the Markdown that shows it."""
        write_text(self.docs / "plots" / f"{name}.svg", svg.decode())
        return f"![{caption}](plots/{name}.svg)\n"

    def _python(self, name: str, program: Sequence[str], arguments: Arguments) -> Path:
        inputs = name, [*map(str, arguments(Path()))]
        return self._once(inputs, lambda to: [sys.executable, *program, *map(str, arguments(to))])

    def _kws_run(self, recipe: str, overrides: Sequence[str], mode: str, k2: bool = False) -> Path:
        given = [
            f"{key}='{own[recipe]}'" for key, own in (("data", self.data), ("decoder", self.decoders)) if recipe in own
        ]
        arguments = [*(["-m"] if mode == "sweep" else []), f"recipe={recipe}", *given, *overrides, *self.overrides]
        python = ROOT / ".venv-k2/bin/python" if k2 else Path(sys.executable)
        if not python.exists():
            raise KwsError(f"{python}: is missing; run scripts/install-k2")
        command = [str(python), "-m", "kws", "run", *arguments, f"out='{self.out}'"]
        return self._once(arguments, lambda folder: [*command, f"hydra.{mode}.dir='{folder}'"])

    def _once(self, inputs: object, command: Callable[[Path], list[str]]) -> Path:
        folder = self.out / "results" / fingerprint(inputs)
        if self.again or not (folder / "stamp.json").exists():
            seeds = [override.partition("=")[2] for override in self.overrides if override.startswith("train.seed=")]
            stamp = {"commit": _commit(), "seed": (seeds or ["0"])[-1], "processor": _processor()}
            remove(folder)
            folder.mkdir(parents=True)
            with (folder / PRINTED).open("wb") as printed:
                if subprocess.run(words := command(folder), stdout=printed).returncode:
                    raise KwsError(f"this failed, for the reason above: {' '.join(words)}")
            write_json(folder / "stamp.json", stamp)
        self.stamps.append(read_json(folder / "stamp.json"))
        return folder


def _commit() -> str:
    def git(*arguments: str) -> str:
        return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, text=True).stdout.strip()

    changed = git("status", "--porcelain", "--", "kws", "conf", "recipes")
    return (git("rev-parse", "--short", "HEAD") or "unknown") + (" with changes" if changed else "")


def _processor() -> str:
    described = path.read_text() if (path := Path("/proc/cpuinfo")).exists() else ""
    if not (named := re.search(r"model name\s*: (.*)", described)):
        return platform.processor() or platform.machine()
    return named[1] + (" with VNNI" if "vnni" in described else " without VNNI")
