"""Options and output that several commands share."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from typing import Any

import click

from ..errors import InputError

file_argument = click.argument("file")
dec_option = click.option("--dec", metavar="FILE", help="The blocks, in GCG's format.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def resource_options(command: Callable[..., int]) -> Callable[..., int]:
    for name, metavar, settings, text in (
        ("--scheduler", "ADDRESS", {}, "Solve the blocks on this Dask cluster."),
        ("--workers", "N", {"type": int}, "Processes.  [default: one a core]"),
        ("--option", "NAME=VALUE", {"multiple": True}, "An option of the solver's own."),
        (
            "--backend",
            "NAME",
            {},
            "auto, highs, gurobi, cpsat, cbc, scip, pulp:NAME.  [default: $LAGDUAL_BACKEND, auto]",
        ),
    ):
        command = click.option(name, metavar=metavar, help=text, **settings)(command)
    return command


def show(outcome: Any, as_json: bool, err: bool = False) -> None:
    click.echo(json.dumps(outcome.to_dict()) if as_json else str(outcome), err=err)


def parsed(options: list[str]) -> dict[str, Any]:
    parsed = {}
    for option in options:
        name, equals, text = option.partition("=")
        if not (name and equals):
            raise InputError(f"--option needs NAME=VALUE, not {option!r}")
        try:
            parsed[name] = json.loads(text)
        except ValueError:
            parsed[name] = text
    return parsed


def keep_apart(read: list[str | None], written: list[str | None]) -> None:
    """Refuse to write over a file that the command reads, or to write one file twice."""
    taken = {os.path.realpath(path) for path in read if path}
    for path in written:
        if path and path != "-" and (os.path.isfile(path) or not os.path.exists(path)):
            if os.path.realpath(path) in taken:
                raise InputError(f"{path} is named twice, and writing it would lose a file")
            taken.add(os.path.realpath(path))
