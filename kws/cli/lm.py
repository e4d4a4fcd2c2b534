"""``kws lm``: build and measure language models."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

log = logging.getLogger(__name__)

app = typer.Typer(help="Build and measure n-gram language models.", no_args_is_help=True)

Texts = Annotated[list[Path], typer.Argument(help="Text files with one sentence on each line.")]
Language = Annotated[str, typer.Option(help="The language's code, for its text rules.")]
Encoding = Annotated[str | None, typer.Option(help="The files' encoding, if it is not Unicode.")]
_Raw = Annotated[bool, typer.Option("--raw", help="Take the tokens between spaces as they are, without normalising.")]


def _read(paths: list[Path], language: str, encoding: str | None, raw: bool) -> Iterator[list[str]]:
    from kws.lm.sentences import read_sentences
    from kws.text.rules import TextRules, words

    sentences = read_sentences(paths, TextRules(language), encoding, normalise=not raw)
    return (sentence.split() if raw else words(sentence) for sentence in sentences)


@app.command()
def build(
    texts: Texts,
    output: Annotated[Path, typer.Option("--output", "--out", "-o", help="The ARPA file; gzipped if it ends in .gz.")],
    order: Annotated[int, typer.Option(min=1, help="The length of the longest n-grams.")] = 3,
    vocabulary: Annotated[Path | None, typer.Option(help="A file of the model's words; others count as <unk>.")] = None,
    threshold: Annotated[
        float, typer.Option("--prune", min=0, help="Drop n-grams that lower perplexity by less than this share.")
    ] = 0.0,
    max_ngrams: Annotated[int | None, typer.Option(min=1, help="Prune to this many n-grams.")] = None,
    language: Language = "und",
    encoding: Encoding = None,
    raw: _Raw = False,
) -> None:
    """Estimate a Kneser-Ney model from text. It is written as an ARPA file."""
    from kws.lm.arpa import write_arpa
    from kws.lm.kneser_ney import estimate
    from kws.lm.pruning import prune

    known = [word for line in _read([vocabulary], language, encoding, raw) for word in line] if vocabulary else None
    model = prune(estimate(_read(texts, language, encoding, raw), order, known), threshold, max_ngrams)
    write_arpa(model, output)
    log.info("%s: %s", output, ", ".join(f"{len(rows):,} {n}-grams" for n, rows in enumerate(model.ngrams, 1)))


@app.command()
def perplexity(
    model: Annotated[Path, typer.Argument(help="An ARPA file, plain or gzipped, or a binary model of KenLM's.")],
    texts: Texts,
    language: Language = "und",
    encoding: Encoding = None,
    raw: _Raw = False,
) -> None:
    """Print a model's perplexity on text. This needs KenLM."""
    from kws.lm.scorer import Scorer

    sentences = _read(texts, language, encoding, raw)
    result = Scorer.open(model, encoding, language).perplexity(sentences)
    typer.echo(f"sentences\t{result.sentences}\nwords\t{result.words}\nunknown words\t{result.unknown}")
    typer.echo(f"perplexity\t{result.known:.6g}\nperplexity with unknown words\t{result.overall:.6g}")
    if 2 * result.unknown > result.words and not raw:
        log.warning("%s: lacks most of the words; if it is in capitals, give text in capitals and add --raw", model)
