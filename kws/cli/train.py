"""``kws train``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from kws.cli.options import AllowPipes, Encoding, Language, Set, corpus_overrides, emit
from kws.errors import KwsError
from kws.report.columns import render_columns


def train(
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The decoder to write.")] = None,
    corpus: Annotated[
        Path | None,
        typer.Argument(help="Transcribed speech: a CSV or TSV, a folder, Lhotse manifests, ELAN or TextGrid files."),
    ] = None,
    dev: Annotated[
        Path | None, typer.Option(metavar="CORPUS", help="Speech to tune on. By default some recordings are held out.")
    ] = None,
    language: Language = None,
    text: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE|FOLDER",
            help="Raw text to learn more words from: plain, HTML, subtitles, JSON Lines, a Wikipedia dump or WARC. "
            "Repeatable; each gets a weight of its own.",
        ),
    ] = None,
    untranscribed: Annotated[
        list[Path] | None,
        typer.Option(metavar="AUDIO", help="Recordings without transcripts, to learn from as well. Repeatable."),
    ] = None,
    lexicon: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Train on phones, with these pronunciations.")
    ] = None,
    decoder: Annotated[
        str | None,
        typer.Option(
            metavar="DIR|HUB_ID", help="Keep this decoder's network. Without a corpus, the English default's."
        ),
    ] = None,
    work: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For checkpoints and TensorBoard curves. By default OUT.work.")
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Only show the corpus as it would be learned.")] = False,
    encoding: Encoding = None,
    allow_pipes: AllowPipes = False,
    settings: Set = None,
) -> None:
    """Make a decoder from transcribed speech, or give one more text. If it is interrupted, the same command resumes."""
    from kws.config import load_settings
    from kws.training.preview import preview
    from kws.training.steps import Job, train_decoder

    chosen = load_settings(corpus_overrides(settings, encoding, allow_pipes))
    if lexicon:
        chosen.corpus.lexicon = str(lexicon)
    if check:
        if corpus is None:
            raise KwsError("--check shows how a corpus is read; name one")
        return emit(preview(corpus, dev, language or "und", chosen), None)
    if out is None:
        raise KwsError("--out is missing; name the folder to write the decoder to")
    figures = train_decoder(Job(out, corpus, dev, text or (), language, decoder, work, untranscribed or ()), chosen)
    if figures is None:
        return
    if "texts" in figures:
        _echo_texts(figures)
    if "all" in figures and figures["all"]["keywords"]:
        labels = {"all": "Dev ATWV", "iv": "  known words", "oov": "  unseen words"}
        groups = {label: figures[key] for key, label in labels.items() if figures[key]["keywords"]}
        rows = [[label, f"{group['atwv']:.3f}", f"({group['keywords']} keywords)"] for label, group in groups.items()]
        typer.echo(render_columns(rows), nl=False)
        if (found := figures["unspoken"]["found"]) is not None:
            typer.echo(f"Hits on {found:.1%} of unspoken keywords in {figures['seconds'] / 60:.0f} min")
    typer.echo(f"Next: kws index AUDIO --index DIR --decoder {out}")


def _echo_texts(figures: dict[str, Any]) -> None:
    rows = [["Text", "words", "kept", "weight", ""]]
    for row in figures["texts"]:
        note = "" if row["kept"] else "adds nothing, so it is left out"
        rows.append([row["name"], f"{row['words']:,}", f"{row['kept']:,}", f"{row['weight']:.2f}", note])
    typer.echo(render_columns(rows, right=(1, 2, 3)), nl=False)
    if found := figures["detection"]:
        typer.echo("Unknown words on dev: precision {precision:.2f}, recall {recall:.2f}, F1 {f1:.2f}".format(**found))
    if "after" not in figures:
        typer.echo("\nWithout dev speech the weights are equal and the gain is not measured; --dev CORPUS does both\n")
        return
    rows = [["On dev", "before", "after"]]
    for label, key, form in (
        ("Vocabulary", "vocabulary", ","),
        ("OOV rate", "oov_rate", ".1%"),
        ("Perplexity", "shared_perplexity", ".0f"),
        ("ATWV", "atwv", ".3f"),
    ):
        values = [figures[side].get(key) for side in ("before", "after")]
        rows.append([label, *("-" if value is None else format(value, form) for value in values)])
    typer.echo("\n" + render_columns(rows, right=(1, 2)))
