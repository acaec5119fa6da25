"""Gurobi's general constraints and piecewise-linear costs, as both formats state them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import inf

import numpy as np

from ..errors import InputError
from ..libraries.general import GeneralConstraints
from ..libraries.source import Statement
from .text import Place, is_number

COST = "PWLOBJ"
KINDS = ("MAX", "MIN", "ABS", "AND", "OR", "NORM 1", "NORM INF", "PWL")


@dataclass
class General:
    place: Place
    name: str
    kind: str
    words: list[str] = field(default_factory=list)
    """The result and then the operands. A piecewise-linear cost has its variable alone."""
    points: list[tuple[float, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.place = Place(self.place.path, self.place.line)  # the reader's own moves on
        self.kind = self.kind.upper().removesuffix("INITY").removesuffix(".0")
        if self.kind not in (*KINDS, COST):
            raise self.place.error(f"the general constraint {self.kind[:40]!r} is not supported")


def with_generals(stated: Statement, generals: Sequence[General]) -> Statement:
    """The same rows and helper columns as a gurobipy model gets."""
    if not generals:
        return stated
    index = {name: j for j, name in enumerate(stated.column_names)}
    parsed = [(general, *_operands(general, index)) for general in generals]
    logical = [j for each, columns, _ in parsed if each.kind in ("AND", "OR") for j in columns]
    for general, columns, _ in parsed:
        if general.kind in ("AND", "OR"):
            _doubt_operands(general, stated, columns[1:])
    whole = GeneralConstraints(_as_binaries(stated, logical))
    priced = set(np.flatnonzero(stated.cost).tolist())
    for general, (result, *operands), constants in parsed:
        if general.kind == COST:
            if result in priced:
                raise general.place.error(f"{general.words[0]!r} has another cost as well")
            priced.add(result)
        try:
            _add(whole, general, result, operands, constants)
        except InputError as error:
            raise general.place.error(str(error)) from None
    return whole.statement()


def _operands(general: General, index: Mapping[str, int]) -> tuple[list[int], list[float]]:
    """Its columns, and the constants of a maximum or a minimum."""
    columns, constants, place = [], [], general.place
    for word in general.words:
        if word in index:
            columns.append(index[word])
        elif columns and general.kind in ("MAX", "MIN") and is_number(word):
            constants.append(place.number(word, finite=False))
        else:
            raise place.error(f"the variable {word[:60]!r} occurs nowhere else")
    wanted = {COST: 1, "ABS": 2, "PWL": 2}.get(general.kind, len(columns) or 1)
    if len(columns) != wanted:
        raise place.error(
            f"{general.name!r} has too {'few' if len(columns) < wanted else 'many'} variables"
        )
    rising = all(a[0] <= b[0] for a, b in pairwise(general.points))
    if general.kind in ("PWL", COST) and not (general.points and rising):
        raise place.error(f"{general.name!r} needs points, in rising order of x")
    return columns, constants


def _doubt_operands(general: General, stated: Statement, columns: list[int]) -> None:
    p = stated.problem
    if wider := [j for j in columns if p.lower[j] < 0 or p.upper[j] > 1]:
        name = stated.column_names[wider[0]]
        general.place.warn(f"{name!r} is in an {general.kind}, so it is taken as binary")


def _as_binaries(stated: Statement, columns: list[int]) -> Statement:
    """Gurobi makes the variables of AND and OR binary, whatever their own type."""
    p = stated.problem
    lower, upper, integer = p.lower.copy(), p.upper.copy(), p.integer.copy()
    lower[columns], upper[columns] = np.maximum(lower[columns], 0), np.minimum(upper[columns], 1)
    integer[columns] = True
    return replace(stated, problem=replace(p, lower=lower, upper=upper, integer=integer))


def _add(
    whole: GeneralConstraints,
    general: General,
    result: int,
    operands: list[int],
    constants: list[float],
) -> None:
    name, kind = general.name, general.kind
    if kind == COST:
        whole.add_piecewise(name, result, None, general.points)
    elif kind == "PWL":
        whole.add_piecewise(name, operands[0], result, general.points)
    elif kind == "MAX":
        whole.add_extreme(name, 1, result, operands, max(constants, default=-inf))
    elif kind == "MIN":
        whole.add_extreme(name, -1, result, operands, min(constants, default=inf))
    elif kind in ("AND", "OR"):
        (whole.add_and if kind == "AND" else whole.add_or)(name, result, operands)
    elif kind == "NORM 1":
        whole.add_total_size(name, result, operands)
    else:
        whole.add_largest_size(name, result, operands)
