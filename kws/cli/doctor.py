"""``kws settings`` and ``kws doctor``."""

from typing import Annotated

import typer

from kws.cli.options import Set


def settings(overrides: Set = None) -> None:
    """List every setting that --set takes, with its value."""
    from omegaconf import OmegaConf

    from kws.config import load_settings

    typer.echo(OmegaConf.to_yaml(load_settings(overrides or ())), nl=False)


def doctor(
    gpu: Annotated[
        bool, typer.Option("--gpu", help="Also train, export and index on this machine's GPUs; about two minutes.")
    ] = False,
) -> None:
    """Report what is installed, and how to get what is not. The exit code is 1 if something is broken."""
    from kws.installation import examine

    findings = list(examine())
    if gpu:
        from kws.training.selftest import self_test

        findings += self_test()
    width = max(len(finding.part) for finding in findings)
    for finding in findings:
        typer.echo(f"{finding.part:<{width}}  {finding.state:<14} {finding.note}")
    if any(finding.broken for finding in findings):
        raise typer.Exit(1)
