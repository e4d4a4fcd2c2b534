"""``kws grammar``: look at a grammar, and learn its weights."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from kws.cli.options import AllowPipes, DecoderName, Encoding, Language, Output, Set, corpus_overrides, emit
from kws.cli.transcripts import CorpusPath, open_with_settings
from kws.errors import KwsError

log = logging.getLogger(__name__)

app = typer.Typer(help="Copy a shipped grammar, or learn a grammar's weights.", no_args_is_help=True)


@app.command()
def show(
    name: Annotated[str, typer.Argument(help="amount, date, digits, number or phone.")], output: Output = None
) -> None:
    """Print a shipped grammar, as a start for your own."""
    from kws.graph.grammar.reader import locate
    from kws.text.files import read_text

    emit(read_text(locate(name)), output)


@app.command()
def learn(
    grammar: Annotated[Path, typer.Argument(help="JSGF, a list of phrases or OpenFst text.")],
    corpus: CorpusPath,
    decoder: DecoderName = None,
    system: Annotated[str | None, typer.Option(help="The filler. By default the one that a search uses.")] = None,
    arcs: Annotated[bool, typer.Option("--arcs", help="Also learn a weight for each arc of the grammar.")] = False,
    language: Language = None,
    encoding: Encoding = None,
    allow_pipes: AllowPipes = False,
    settings: Set = None,
) -> None:
    """Learn a grammar's weights, and save them beside it. Takes utterances with and without its phrases."""
    from kws.corpus.reader import read_corpus
    from kws.graph.grammar.reader import SHIPPED, locate, read_grammar
    from kws.graph.grammar.weights import DEFAULT_WEIGHTS, save_weights, weights_path
    from kws.training.grammar_weights import hear_examples, learn_weights
    from kws.training.grammars import integrated_model

    if (path := locate(grammar)).parent == SHIPPED:
        raise KwsError(
            f"{grammar}: weights are saved beside your own copy; make it with `kws grammar show {path.stem}`"
        )
    opened, chosen = open_with_settings(decoder, language, corpus_overrides(settings, encoding, allow_pipes))
    compiled = read_grammar(path, opened.profile.rules, encoding)
    examples = hear_examples(read_corpus(corpus, opened.profile.rules, chosen.corpus), compiled, opened)
    model = integrated_model(opened, system, compiled, DEFAULT_WEIGHTS, chosen.decode, chosen.grammar)
    weights = learn_weights(examples, model, opened.profile, chosen.grammar, arcs, chosen.engine)
    save_weights(weights, compiled, path)
    learned = weights.boost, weights.penalty, weights.letter
    log.info("%s: boost %.2f, penalty %.2f, with letter at %.2f", weights_path(path), *learned)
