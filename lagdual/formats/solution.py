"""Solution files: ``name value`` lines as MIPLIB and Gurobi have them, or JSON."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping

from .output import PathLike, write_text


def write_solution(path: PathLike, objective: float, values: Mapping[str, float]) -> None:
    if os.fspath(path).lower().endswith(".json"):
        write_text(path, json.dumps({"objective": objective, "solution": values}, indent=1) + "\n")
        return
    lines = [f"# Objective value = {_number(objective)}"]
    lines += [f"{_name(name)} {_number(value)}" for name, value in values.items()]
    write_text(path, "\n".join(lines) + "\n")


def _name(name: str) -> str:
    """Quoted if it would otherwise read as two fields, two lines or a comment."""
    plain = name.isprintable() and name.split() == [name] and name[0] not in '#"'
    return name if plain else json.dumps(name)


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")
