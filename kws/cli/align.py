"""``kws align`` and ``kws errors``, which compare speech with its transcript."""

import json
from pathlib import Path
from typing import Annotated

import typer

from kws.cli.options import (
    AllowPipes,
    DecoderName,
    Encoding,
    Language,
    Output,
    Set,
    choose_format,
    corpus_overrides,
    emit,
)
from kws.cli.transcripts import Bias, CorpusPath, SystemName, open_transcriber, open_with_settings, write_lines

_LONGEST = 300  # seconds in an utterance that is aligned


def align(
    corpus: CorpusPath,
    decoder: DecoderName = None,
    language: Language = None,
    format: Annotated[
        str | None, typer.Option(help="rttm, ctm, textgrid or srt. By default the output's extension, or rttm.")
    ] = None,
    output: Output = None,
    ecf: Annotated[Path | None, typer.Option(help="Also write the ECF that `kws score` needs.")] = None,
    encoding: Encoding = None,
    allow_pipes: AllowPipes = False,
    settings: Set = None,
) -> None:
    """Find the time of each word in transcribed speech, and a confidence that it was said."""
    from kws.corpus.reader import read_corpus_as_written
    from kws.score.nist import render_ecf
    from kws.transcription.alignment import align_corpus

    format = choose_format(format, output, ("rttm", "ctm", "textgrid", "srt"), {})
    overrides = [f"corpus.longest={_LONGEST}", *corpus_overrides(settings, encoding, allow_pipes)]
    opened, chosen = open_with_settings(decoder, language, overrides)
    speech, written = read_corpus_as_written(corpus, opened.profile.rules, chosen.corpus)
    write_lines(list(align_corpus(speech, opened, written)), format, output)
    if ecf:
        tracks = dict.fromkeys((u.recording, u.channel) for u in speech.utterances)
        excerpts = [(name, channel, 0.0, speech.recordings[name].seconds) for name, channel in tracks]
        emit(render_ecf(excerpts, opened.profile.language), ecf)


def errors(
    corpus: CorpusPath,
    decoder: DecoderName = None,
    system: SystemName = None,
    grammar: Bias = None,
    language: Language = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the rates as JSON.")] = False,
    encoding: Encoding = None,
    allow_pipes: AllowPipes = False,
    settings: Set = None,
) -> None:
    """Measure word and character error rates on transcribed speech."""
    from kws.corpus.reader import read_corpus
    from kws.score.error_rate import character_error_rate, word_error_rate

    opened, chosen = open_with_settings(decoder, language, corpus_overrides(settings, encoding, allow_pipes))
    speech = read_corpus(corpus, opened.profile.rules, chosen.corpus)
    heard = list(open_transcriber(opened, system, grammar, encoding, chosen).utterances(speech))
    said = [opened.profile.plain(utterance.text) for utterance in speech.utterances]
    rates = {"word_error": word_error_rate(said, heard), "character_error": character_error_rate(said, heard)}
    typer.echo(json.dumps(rates) if as_json else "\n".join(f"{k.replace('_', ' ')}: {v:.1%}" for k, v in rates.items()))
