"""Figures as Markdown, and their place in the page."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from kws.score.bootstrap import compare
from kws.storage import write_text
from tables.lab import Run

_END = "<!-- end -->"


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]]) + "\n"


def own_table(run: Run) -> str:
    """The table that a recipe made itself, without its heading and padding."""
    text = re.sub(r"-{4,}", "---", re.sub(r" +", " ", run["tables"].partition("\n\n")[2]))
    return re.sub(r"-(?=\d)", "−", text)


def atwv(run: Run, group: str = "all") -> str:
    """With half its 95% interval over keywords."""
    figures = run["test"][group]
    return f"{figures['atwv']:.3f} ±{(figures['interval'][1] - figures['interval'][0]) / 2:.3f}"


def shares(run: Run) -> str:
    """Of the unspoken keywords, and of the decoys, that got a hit."""
    return f"{run['test']['unspoken']['found']:.1%}, {run['test']['decoys']['found']:.1%}"


def cell(run: Run) -> str:
    return f"{atwv(run)} ({shares(run)})"


def gain(run: Run, baseline: Run, unseen: bool = False) -> str:
    """The difference in ATWV with its paired 95% interval; over all keywords, or over the ``unseen`` ones."""
    values = run["test"]["analysis"]["values"]
    kept = {keyword: value for keyword, value in values.items() if not unseen or keyword in run["test"]["unseen"]}
    paired = compare(kept, baseline["test"]["analysis"]["values"])
    return "{:+.3f} ({:+.3f} to {:+.3f})".format(paired.difference, *paired.interval).replace("-", "−")


def place(page: Path, name: str, text: str, stamps: Sequence[Mapping[str, str]]) -> None:
    """Put a table between its markers, or else at the page's end."""
    commit, seed, processor = (
        " and ".join(dict.fromkeys(stamp[key] for stamp in stamps)) for key in ("commit", "seed", "processor")
    )
    start, made = f"<!-- results: {name} -->", f"`scripts/results {name}` at {commit}; seed {seed}; {processor}"
    before, found, rest = (page.read_text(encoding="utf-8") if page.exists() else "").partition(start)
    after = rest.partition(_END)[2] if _END in rest else f"\n{rest}"
    write_text(page, before + ("" if found else "\n") + f"{start}\n{text.strip()}\n\n<sub>{made}</sub>\n{_END}{after}")
