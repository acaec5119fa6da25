"""The values that a user gives to start from, by column."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import isfinite
from typing import Any

import numpy as np

from lagdual_backends.problem import Array

from ..errors import InputError
from ..formats.solution import read_solution
from ..libraries.source import name_of
from ..model.inside import Inside
from ..model.program import Program


@dataclass(frozen=True, eq=False)
class Start:
    values: Array
    """For each column of the program, NaN where none is given."""
    unknown: list[str]
    """The names in it that the model lacks."""


def read_start(start: object, inside: Inside) -> Start | None:
    """``start`` is a mapping, a path, a ``Result``, or True for the model's own values."""
    if start is None or start is False:
        return None
    program = inside.program
    values, unknown = np.full(program.problem.width, np.nan), []
    if start is True:
        if not inside.sources:
            raise InputError("start=True takes a library's start values, and this model has none")
        for source, columns in inside.sources:
            own = source.start()
            values[columns] = np.where(np.isnan(own), values[columns], own)
        return Start(values, [])
    for key, value in _as_mapping(start, program).items():
        for name, j, number in _entries(key, value, inside):
            if j is None:
                unknown.append(name)
            elif number is not None:
                values[j] = _number(name, number)
    return Start(values, unknown)


def _as_mapping(start: Any, program: Program) -> Mapping[Any, Any]:
    if isinstance(start, str | os.PathLike):
        return read_solution(start, program.column_names[: program.own_width])
    if hasattr(start, "items"):
        return start
    if not hasattr(start, "write_back"):  # `Result` is in a layer above this one
        raise InputError(
            f"start must be a mapping, a path, a Result or True, not a {type(start).__name__}"
        )
    return start.solution or {}


def _entries(key: Any, value: Any, inside: Inside) -> Iterator[tuple[str, int | None, Any]]:
    """The name, column and value of each variable that ``key`` stands for."""
    program = inside.program
    for source, columns in () if isinstance(key, str) else inside.sources:
        if (own := source.column(key)) is not None:
            yield program.column_names[columns[own]], int(columns[own]), value
            return
    if not isinstance(name := name_of(key), str):
        raise InputError(f"a start's keys are variables or their names, not {key!r}")
    pairs = inside.sources[0][0].entries(name, value) if inside.sources else [(name, value)]
    for name, number in pairs:
        yield name, program.column_index.get(name), number


def _number(name: str, value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = np.nan
    if not isfinite(number):
        raise InputError(f"the start value of {name!r} is {value!r}, not a finite number")
    return number
