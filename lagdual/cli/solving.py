"""The commands that solve."""

from __future__ import annotations

from typing import Any

import click

import lagdual as ld

from ..clock import wall
from ..errors import InputError, SolverError
from .common import (
    dec_option,
    file_argument,
    json_option,
    keep_apart,
    parsed,
    resource_options,
    show,
)

_BEGAN = wall()


@click.command()
@file_argument
@dec_option
@click.option("--dual", metavar="NAME", help="auto, classical, m2, m3, ..., v, sda or sda-updated.")
@click.option(
    "--method",
    metavar="NAME",
    default="auto",
    help="auto, proximal, simplex, level or subgradient.",
)
@click.option("--plain", is_flag=True, help="The paper's dual, with no strengthening.")
@click.option("--time-limit", metavar="S", type=float, help="Seconds for the whole command.")
@click.option(
    "--work-limit", metavar="W", type=float, help="Counted work, so that the run repeats exactly."
)
@click.option("--seed", metavar="N", default=0, help="The only source of chance.  [default: 0]")
@click.option("--max-iterations", metavar="N", type=int, help="Stop after this many iterations.")
@click.option(
    "--gap", metavar="R", default=1e-6, show_default=True, help="Relative gap to stop at."
)
@resource_options
@click.option("--compiled/--no-compiled", default=True, help="Use the compiled block solvers.")
@click.option("--whole/--no-whole", default=True, help="Let auto run the whole-model solver too.")
@click.option(
    "--branch/--no-branch", default=None, help="Branch on the dual.  [default: with auto only]"
)
@click.option("--start", metavar="FILE", help="Start from this solution, whole or partial.")
@click.option("--solution", metavar="FILE", help="Write the best solution.")
@click.option("--certificate", metavar="FILE", help="Keep the bound's proof in this file.")
@click.option("--resume", metavar="FILE", help="Continue from a certificate.")
@click.option("--report", metavar="FILE", help="Write an HTML page about the run.")
@click.option("--stream", metavar="FILE", help="Write each iteration as JSON; - is stdout.")
@click.option("--progress/--no-progress", default=True, help="Show the run on standard error.")
@json_option
def solve(file: str, dec: str | None, option: list[str], as_json: bool, **given: Any) -> int:
    """Prove a bound, and look for a solution that meets it."""
    if as_json and given["stream"] == "-":
        raise InputError("--json and --stream - both want standard output; stream to a file")
    written = [given[key] for key in ("solution", "report", "stream")]
    keep_apart([file, dec, given["resume"]], written)
    keep_apart([given["start"]], [given["report"], given["stream"]])
    keep_apart([file, dec], [*written, given["certificate"]])
    options = parsed(option)
    model = ld.read(file, dec=dec)
    if (given["time_limit"] or 0) > 0:
        given["time_limit"] = max(given["time_limit"] - (wall() - _BEGAN), 1e-6)
    try:
        result = ld.solve(model, options=options, **given)
    except SolverError as error:
        if error.result is not None:
            show(error.result, as_json)
        raise
    show(result, as_json, err=given["stream"] == "-")
    return int(result._unwritten) if result.signal is None else 128 + result.signal


@click.command()
def demo() -> int:
    """Solve a generated schedule: the classical dual stalls, and M-2 closes the gap."""
    ld.demo()
    return 0


COMMANDS = solve, demo
