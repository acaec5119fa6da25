"""The commands that work on a model's file."""

from __future__ import annotations

import click

import lagdual as ld

from .common import dec_option, file_argument, json_option, keep_apart, show


@click.command()
@file_argument
@dec_option
@click.option("--write-dec", metavar="FILE", help="Save the blocks in GCG's format.")
@json_option
def inspect(file: str, dec: str | None, write_dec: str | None, as_json: bool) -> int:
    """Show a model's blocks, and what can be promised of them."""
    keep_apart([file, dec], [write_dec])
    show(ld.inspect(ld.read(file, dec=dec), write_dec=write_dec), as_json)
    return 0


COMMANDS = (inspect,)
