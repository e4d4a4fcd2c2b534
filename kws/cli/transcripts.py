"""``kws transcribe``."""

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
    Fast,
    Language,
    Output,
    Set,
    choose_format,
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
Bias = Annotated[
    str | None,
    typer.Option("--grammar", metavar="FILE|NAME", help="Favour the phrases of this grammar or list, such as names."),
]


def open_with_settings(
    decoder: str | None, language: str | None, overrides: Sequence[str]
) -> tuple["Decoder", "Settings"]:
    from kws.acoustic.decoders import open_decoder
    from kws.config import Settings, load_settings

    opened = open_decoder(decoder, language)
    chosen = load_settings(overrides, Settings(decode=opened.profile.decode))
    return replace(opened, engine=chosen.engine, network=chosen.network), chosen


def open_transcriber(
    decoder: "Decoder", system: str | None, grammar: str | None, encoding: str | None, settings: "Settings"
) -> "Transcriber":
    from kws.decode.phrases import PhraseDecoder
    from kws.graph.grammar.reader import open_grammar
    from kws.training.grammars import integrated_model
    from kws.transcription.transcriber import Transcriber, default_system

    if grammar is None:
        return Transcriber(decoder, system, settings.decode)
    opened = open_grammar(grammar, decoder.profile.rules, encoding)
    system = system or settings.grammar.filler or default_system(decoder.profile)
    model = integrated_model(decoder, system, *opened, settings.decode, settings.grammar)
    biased = PhraseDecoder(model, decoder.profile, settings.grammar, settings.engine)
    return Transcriber(decoder, system, settings.decode, biased)


def write_lines(lines: Sequence[Line], format: str, output: Path | None) -> None:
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
    language: Language = None,
    fast: Fast = False,
    system: SystemName = None,
    grammar: Bias = None,
    format: Annotated[
        str | None, typer.Option(help="text, ctm, rttm, srt or textgrid. By default the output's extension, or text.")
    ] = None,
    output: Output = None,
    encoding: Encoding = None,
    allow_pipes: AllowPipes = False,
    settings: Set = None,
) -> None:
    """Write down what is said in recordings: by Whisper, or with --decoder, --fast or --grammar by a CTC network."""
    from kws.audio.sources import find_sources
    from kws.report.transcripts import FORMATS, SINGLE_RECORDING

    format, sources = choose_format(format, output, FORMATS, {}), find_sources(audio, allow_pipes, streams=True)
    if format in SINGLE_RECORDING and len(sources) > 1 and output is None:
        raise KwsError(
            f"--format {format} makes a file for each of the {len(sources)} recordings; give --output FOLDER"
        )
    unreadable: list[str] = []
    if decoder or fast or system or grammar:
        opened, chosen = open_with_settings(decoder, language, settings or ())
        lines = open_transcriber(opened, system, grammar, encoding, chosen).recordings(
            sources, chosen.speech, unreadable
        )
    else:
        from kws.config import load_settings
        from kws.decode.decoder import Decoder
        from kws.decode.profile import Profile
        from kws.index.listeners import WhisperListener
        from kws.transcription.whisper import whisper_lines
        from kws.whisper.settings import DEFAULT_MODEL

        chosen = load_settings(settings or ())
        bare = Decoder(Path(), Profile.without_network("und"), network=chosen.network)
        listener = WhisperListener(bare, {}, chosen.whisper.model or DEFAULT_MODEL, language, chosen.speech.detect)
        lines = whisper_lines(sources, listener, chosen.speech, unreadable, format in ("ctm", "rttm"))
    write_lines(list(lines), format, output)
    if unreadable:
        raise typer.Exit(UNREADABLE)
