"""PuLP problems, of version 3 or 4."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from math import inf, nan
from operator import itemgetter
from typing import Any

import numpy as np
import pulp
from scipy.sparse import csr_array

from lagdual_backends.problem import Array, Problem

from ..errors import InputError
from .source import Duals, Source, Statement, floats, refusal, sides, sparse_rows

_DUMMY = "__dummy"
"""The variable, fixed at 0, that PuLP puts into an objective that has none."""
_SENSES = {pulp.LpConstraintLE: "<", pulp.LpConstraintEQ: "=", pulp.LpConstraintGE: ">"}
_AIMS = {pulp.LpMinimize: "min", pulp.LpMaximize: "max"}
_NO_NUMBER = nan if hasattr(pulp.LpProblem, "toRustModel") else None
"""PuLP 4 does not let a slack or a dual go back to None."""


class PulpSource(Source):
    def __init__(self, model: Any) -> None:
        self._model = model
        sets = _sets(model)
        variables = list(model.variables())
        # PuLP 3 does not list a variable that only a set holds.
        members = {_identity(v): v for _, _, weights in sets for v in weights}
        for v in variables if members else ():
            members.pop(_identity(v), None)
        self.variables = variables = [
            v for v in (*variables, *members.values()) if v.name != _DUMMY
        ]
        names = [v.name for v in variables]
        index = {name: j for j, name in enumerate(names)}
        if len(index) < len(names):
            twice = next(name for j, name in enumerate(names) if index[name] != j)
            raise InputError(f"problem {model.name!r}: two variables are named {twice!r}")
        index[_DUMMY] = len(names)  # an extra column, which is cut off below

        row_names, rows = _constraints(model)
        self._rows = rows
        senses = [_SENSES.get(c.sense, "") for c in rows]
        if not all(senses):
            i = senses.index("")
            cure = "use LpConstraintLE, LpConstraintEQ or LpConstraintGE"
            raise refusal(f"constraint {row_names[i]!r} has the sense {rows[i].sense!r}", cure)
        if model.sense not in _AIMS:
            cure = "use LpMinimize or LpMaximize"
            raise refusal(f"problem {model.name!r} has the sense {model.sense!r}", cure)
        cost, objective = np.zeros(len(index)), model.objective
        for variable, coefficient in objective.items() if objective is not None else ():
            cost[index[variable.name]] += coefficient
        problem = Problem(
            _matrix(model, rows, index)[:, :-1],
            *sides(senses, [-c.constant for c in rows]),
            floats((v.lowBound for v in variables), -inf),
            floats((v.upBound for v in variables), inf),
            np.array([_is_integer(v) for v in variables], dtype=bool),
        )
        self.statement = Statement(
            problem,
            cost[:-1],
            0.0 if objective is None else float(objective.constant),
            _AIMS[model.sense],
            names,
            row_names,
            None if model.name == "NoName" else model.name,
            sets=[
                (name, kind, [index[v.name] for v in weights], list(weights.values()))
                for name, kind, weights in sets
            ],
        )

    def write(self, x: Array, status: str, duals: Duals | None = None) -> None:
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.varValue = value
        if self._model.dummyVar is not None:
            self._model.dummyVar.varValue = 0.0  # or the objective would have no value
        p = self.statement.problem
        slacks = np.where(p.row_upper < inf, p.row_upper, p.row_lower) - p.matrix @ x
        _assign(self._rows, "slack", slacks)  # with the sign that CBC and Gurobi give it
        _assign(self._rows, "pi", duals.rows if duals else None)
        _assign(self.variables, "dj", duals.columns if duals else None)

    def clear(self) -> None:
        """Take away what an earlier solve left."""
        for variable in self._model.variables():
            variable.varValue = None
        for things, attribute in (self._rows, "slack"), (self._rows, "pi"), (self.variables, "dj"):
            _assign(things, attribute, None)

    def start(self) -> Array:
        return floats((v.varValue for v in self.variables), nan)

    def constraints(self) -> Sequence[str]:
        return self.statement.row_names

    def column(self, variable: Any) -> int | None:
        is_variable = isinstance(variable, pulp.LpVariable)
        return self._by_identity.get(_identity(variable)) if is_variable else None

    @cached_property
    def _by_identity(self) -> dict[object, int]:
        return {_identity(v): j for j, v in enumerate(self.variables)}


def _assign(things: Sequence[Any], attribute: str, values: Array | None) -> None:
    if values is not None:
        for thing, value in zip(things, values.tolist(), strict=True):
            setattr(thing, attribute, value)
        return
    for thing in things:
        if getattr(thing, attribute) is not None:
            setattr(thing, attribute, _NO_NUMBER)


def _is_integer(variable: Any) -> bool:
    """PuLP 3 takes any word for a category, and solves all but its own as continuous."""
    if (category := variable.cat) == pulp.LpInteger:
        return True
    if category is None or str(category).lower() == "continuous":
        return False
    cure = 'create it as "Continuous", "Integer" or "Binary"'
    raise refusal(f"variable {variable.name!r} has the category {category!r}", cure)


def _identity(variable: Any) -> object:
    # PuLP 4 wraps a variable anew at each look-up, and its hash does not tell problems apart.
    core = getattr(variable, "_var", None)
    return id(variable) if core is None else (core.model_identity(), core.id())


def _constraints(model: Any) -> tuple[list[str], list[Any]]:
    constraints = model.constraints
    if not callable(constraints):
        return list(constraints), list(constraints.values())
    listed = list(constraints())
    unnamed = (f"_C{k}" for k in range(1, len(listed) + 1))  # as PuLP itself numbers them
    return [c.name or next(unnamed) for c in listed], listed


def _matrix(model: Any, rows: list[Any], index: dict[str, int]) -> csr_array:
    if hasattr(model, "toRustModel"):
        # PuLP 4 hands over all entries at once, by name, several times faster than row by row.
        place = {c.name: i for i, c in enumerate(rows)}
        if len(place) == len(rows) and all(place):
            entries = model.toRustModel().coefficients()
            j, i, a = (map(itemgetter(k), entries) for k in range(3))
            at = [np.fromiter(map(t.__getitem__, k), np.int64) for t, k in ((place, i), (index, j))]
            return csr_array((np.fromiter(a, float), tuple(at)), shape=(len(rows), len(index)))
    terms = [c.items() for c in rows]
    columns = [index[v.name] for v, _ in chain.from_iterable(terms)]
    values = [a for _, a in chain.from_iterable(terms)]
    return sparse_rows(values, columns, np.cumsum([len(row) for row in terms]), len(index))


def _sets(model: Any) -> list[tuple[str, int, dict[Any, float]]]:
    if not hasattr(model, "has_sos"):
        kinds = ((1, model.sos1), (2, model.sos2))
        return [(str(name), kind, own) for kind, sets in kinds for name, own in sets.items()]
    core = model.toRustModel()
    return [
        (name or f"sos{k}", kind, {pulp.LpVariable(core.get_variable(j)): w for j, w in members})
        for k, (kind, name, members) in enumerate(core.sos_export())
    ]
