"""``kws transcribe``, ``kws align`` and ``kws errors``."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kws.cli.options import (
    UNREADABLE,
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
from kws.errors import KwsError
from kws.text.transcript import Line

if TYPE_CHECKING:
    from kws.config import Settings
    from kws.decode.decoder import Decoder
    from kws.transcription.transcriber import Transcriber

CorpusPath = Annotated[Path, typer.Argument(help="Transcribed speech, in any form that `kws train` takes.")]
SystemName = Annotated[
    str | None,
    typer.Option(help="The unit system to decode with. By default the decoder's first of sub-words, if any."),
]
_Bias = Annotated[
    str | None,
    typer.Option("--grammar", metavar="FILE|NAME", help="Favour the phrases of this grammar or list, such as names."),
]
_LONGEST = 300  # seconds in an utterance that is aligned


def open_with_settings(
    decoder: str | None, language: str | None, overrides: Sequence[str]
) -> tuple["Decoder", "Settings"]:
    from kws.acoustic.decoders import open_decoder
    from kws.config import Settings, load_settings

    opened = open_decoder(decoder, language)
    chosen = load_settings(overrides, Settings(decode=opened.profile.decode))
    return replace(opened, engine=chosen.engine, network=chosen.network), chosen


def _transcriber(
    decoder: "Decoder", system: str | None, grammar: str | None, encoding: str | None, settings: "Settings"
) -> "Transcriber":
    from kws.decode.phrases import PhraseDecoder
    from kws.graph.grammar.reader import open_grammar
    from kws.training.grammars import integrated_model
    from kws.transcription.transcriber import Transcriber, default_system

    if grammar is None:
        return Transcriber(decoder, system, settings.decode)
    opened, system = open_grammar(grammar, decoder.profile.rules, encoding), system or default_system(decoder.profile)
    model = integrated_model(decoder, system, *opened, settings.decode, settings.grammar)
    biased = PhraseDecoder(model, decoder.profile, settings.grammar, settings.engine)
    return Transcriber(decoder, system, settings.decode, biased)


def _write(lines: Sequence[Line], format: str, output: Path | None) -> None:
    """A format that holds one recording is written to a folder if there are several."""
    from kws.report.transcripts import SINGLE_RECORDING, render

    recordings = defaultdict(list)
    for line in lines:
        recordings[line.file].append(line)
    if format not in SINGLE_RECORDING or (len(recordings) < 2 and not (output and output.is_dir())):
        return emit(render(lines, format), output)
    if output is None or output.is_file():
        raise KwsError(
            f"--format {format} makes a file for each of the {len(recordings)} recordings; give --output FOLDER"
        )
    for name, own in recordings.items():
        safe = name.replace("/", "_").replace("\\", "_")
        emit(render(own, format), output / f"{safe}.{'TextGrid' if format == 'textgrid' else format}")


def transcribe(
    audio: Annotated[
        list[Path], typer.Argument(help="Audio or video files, folders, wav.scp lists, Lhotse manifests.")
    ],
    decoder: DecoderName = None,
    system: SystemName = None,
    grammar: _Bias = None,
    format: Annotated[
        str | None, typer.Option(help="text, ctm, rttm, srt or textgrid. By default the output's extension, or text.")
    ] = None,
    output: Output = None,
    encoding: Encoding = None,
    allow_pipes: AllowPipes = False,
    settings: Set = None,
) -> None:
    """Write down what is said in recordings."""
    from kws.audio.sources import find_sources
    from kws.report.transcripts import FORMATS, SINGLE_RECORDING

    format, sources = choose_format(format, output, FORMATS, {}), find_sources(audio, allow_pipes)
    if format in SINGLE_RECORDING and len(sources) > 1 and output is None:
        raise KwsError(
            f"--format {format} makes a file for each of the {len(sources)} recordings; give --output FOLDER"
        )
    unreadable: list[str] = []
    opened, chosen = open_with_settings(decoder, None, settings or ())
    transcriber = _transcriber(opened, system, grammar, encoding, chosen)
    _write(list(transcriber.recordings(sources, chosen.speech, unreadable)), format, output)
    if unreadable:
        raise typer.Exit(UNREADABLE)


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
    """Find the time of each word in transcribed speech."""
    from kws.corpus.reader import read_corpus
    from kws.score.nist import render_ecf
    from kws.transcription.transcriber import align_corpus

    format = choose_format(format, output, ("rttm", "ctm", "textgrid", "srt"), {})
    overrides = [f"corpus.longest={_LONGEST}", *corpus_overrides(settings, encoding, allow_pipes)]
    opened, chosen = open_with_settings(decoder, language, overrides)
    speech = read_corpus(corpus, opened.profile.rules, chosen.corpus)
    _write(list(align_corpus(speech, opened)), format, output)
    if ecf:
        tracks = dict.fromkeys((u.recording, u.channel) for u in speech.utterances)
        excerpts = [(name, channel, 0.0, speech.recordings[name].seconds) for name, channel in tracks]
        emit(render_ecf(excerpts, opened.profile.language), ecf)


def errors(
    corpus: CorpusPath,
    decoder: DecoderName = None,
    system: SystemName = None,
    grammar: _Bias = None,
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
    heard = list(_transcriber(opened, system, grammar, encoding, chosen).utterances(speech))
    said = [opened.profile.plain(utterance.text) for utterance in speech.utterances]
    rates = {"word_error": word_error_rate(said, heard), "character_error": character_error_rate(said, heard)}
    typer.echo(json.dumps(rates) if as_json else "\n".join(f"{k.replace('_', ' ')}: {v:.1%}" for k, v in rates.items()))
