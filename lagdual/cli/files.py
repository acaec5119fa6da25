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


@click.command()
@file_argument
@click.argument("target", metavar="OUTPUT", required=False)
@click.option("--output", "-o", metavar="OUTPUT", help="Another way to name OUTPUT.")
@dec_option
def convert(file: str, target: str | None, output: str | None, dec: str | None) -> int:
    """Write a model as MPS or LP, with its blocks in a .dec file beside it.

    OUTPUT ends in .mps or .lp, and then perhaps in .gz, .bz2 or .xz. A file that lagdual wrote
    keeps the blocks of the .dec file beside it.
    """
    if (target and output) or not (path := target or output):
        raise click.UsageError("name one file to write, as in: lagdual convert plant.lp plant.mps")
    keep_apart([file, dec], [path])
    from ..formats.write import exported_dec

    ld.write(ld.read(file, dec=dec or exported_dec(file)), path)
    return 0


COMMANDS = (inspect, convert)
