"""The commands that check a bound."""

from __future__ import annotations

from typing import Any

import click

import lagdual as ld

from .common import dec_option, file_argument, json_option, parsed, resource_options, show


@click.command()
@click.argument("certificate")
@file_argument
@dec_option
@resource_options
@click.option("--compiled", is_flag=True, help="Trust the compiled block solvers too.")
@json_option
def verify(
    certificate: str, file: str, dec: str | None, option: list[str], as_json: bool, **given: Any
) -> int:
    """Prove a certificate's bound again, and check its solution."""
    loaded = ld.Certificate.load(certificate)
    verification = ld.verify(loaded, ld.read(file, dec=dec), options=parsed(option), **given)
    show(verification, as_json)
    return 0 if verification.valid else 1


COMMANDS = (verify,)
