"""The commands that check a bound."""

from __future__ import annotations

from importlib.resources import files
from typing import Any

import click

import lagdual as ld

from .common import (
    dec_option,
    file_argument,
    json_option,
    keep_apart,
    parsed,
    resource_options,
    show,
)


@click.command()
@click.argument("certificate")
@file_argument
@dec_option
@resource_options
@click.option("--compiled", is_flag=True, help="Trust the compiled block solvers too.")
@click.option(
    "--whole/--no-whole", default=True, help="Check the whole-model solver's bound, or our own."
)
@json_option
def verify(
    certificate: str, file: str, dec: str | None, option: list[str], as_json: bool, **given: Any
) -> int:
    """Prove a certificate's bound again, and check its solution."""
    loaded = ld.Certificate.load(certificate)
    verification = ld.verify(loaded, ld.read(file, dec=dec), options=parsed(option), **given)
    show(verification, as_json)
    return 0 if verification.valid else 1


@click.command()
@click.argument("certificate")
@file_argument
@dec_option
@click.option("--output", "-o", metavar="PROOF", required=True, help="A JSON file, or .json.gz.")
@click.option("--time-limit", metavar="S", default=300.0, show_default=True, help="Seconds.")
@click.option("--size-limit", metavar="MB", default=10.0, show_default=True, help="Of the proof.")
@click.option("--workers", metavar="N", type=int, help="Processes.  [default: one a core]")
@click.option("--progress/--no-progress", default=True, help="Show the work on standard error.")
@json_option
def prove(certificate: str, file: str, dec: str | None, as_json: bool, **given: Any) -> int:
    """Turn a certificate into an exact proof, which the checker confirms with no solver."""
    keep_apart([certificate, file, dec], [given["output"]])
    loaded = ld.Certificate.load(certificate)
    show(proof := ld.prove(loaded, ld.read(file, dec=dec), **given), as_json)
    return 0 if proof.signal is None else 128 + proof.signal


@click.command()
def checker() -> int:
    """Print the checker of exact proofs: one file that needs only Python.

    \b
    lagdual checker > check.py
    python -I -S check.py PROOF MODEL.mps
    """
    click.echo(files("lagdual").joinpath("proof", "check.py").read_bytes(), nl=False)
    return 0


COMMANDS = verify, prove, checker
