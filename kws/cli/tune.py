"""``kws tune`` and ``kws bursts``."""

from pathlib import Path
from typing import Annotated

import typer

from kws.cli.options import Encoding, Language, emit

_WINDOWS = (10, 15, 20, 25, 30)  # seconds, as in Table 1 of Chiu and Rudnicky


def tune(
    folder: Annotated[Path, typer.Argument(metavar="INDEX", help="The index whose hits were reviewed.")],
    verdicts: Annotated[list[Path], typer.Option(metavar="FILE", help="The review page's CSV; repeatable.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The decoder to write, which the index then uses.")],
    encoding: Encoding = None,
) -> None:
    """Tune the search on hits that you have accepted and rejected."""
    from kws.api import build_index
    from kws.training.verdicts import tune_on_verdicts

    figures = tune_on_verdicts(folder, verdicts, out, encoding)
    build_index([], folder, decoder=out)
    typer.echo(
        "Learned from {verdicts} verdicts; their log loss went from {before:.3f} to {after:.3f}".format(**figures)
    )


def bursts(
    rttm: Annotated[Path, typer.Argument(help="Reference words with their times, as `kws align` writes them.")],
    keywords: Annotated[Path | None, typer.Option(metavar="FILE", help="Add a row for these keywords' words.")] = None,
    stop: Annotated[float, typer.Option(min=0, max=1, help="The share of the vocabulary that is no content.")] = 0.01,
    language: Language = None,
    encoding: Encoding = None,
) -> None:
    """Print how often a word is said again within 10 to 30 seconds."""
    from kws.report.columns import render_columns
    from kws.score.nist import read_rttm
    from kws.search.bursts.rescoring import burst_shares
    from kws.text.keywords import read_keywords
    from kws.text.rules import TextRules

    rules = TextRules(language or "und")
    spoken = [
        (file, word.start, rules.normalise(word.token))
        for (file, _), said in read_rttm(rttm, encoding, rules.language)
        for word in said
        if word.whole
    ]
    listed = read_keywords(keywords, encoding, rules.language).keywords if keywords else ()
    shares = burst_shares(spoken, _WINDOWS, stop, {word for k in listed for word in rules.normalise(k.text).split()})
    rows = [[kind, *("" if s is None else f"{s:.1%}" for s in row)] for kind, row in shares.items()][: 1 + bool(listed)]
    emit(render_columns([["words", *(f"{window} s" for window in _WINDOWS)], *rows], right=range(1, 6)), None)
