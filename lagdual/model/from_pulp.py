"""Read a PuLP problem, of version 3 or 4."""

from __future__ import annotations

from math import inf
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..errors import InputError
from .block import Block


def block_from_pulp(problem: Any) -> Block:
    import pulp

    if not isinstance(problem, pulp.LpProblem):
        raise InputError(f"expected a Block or a PuLP problem, not a {type(problem).__name__}")
    if problem.has_sos() if hasattr(problem, "has_sos") else problem.sos1 or problem.sos2:
        raise InputError(f"problem {problem.name!r} has SOS constraints, which are not supported")
    variables = [v for v in problem.variables() if v.name != "__dummy"]
    index = {v.name: j for j, v in enumerate(variables)}
    names, constraints = _constraints(problem)

    cost = np.zeros(len(variables))
    objective = problem.objective
    for variable, coefficient in objective.items() if objective is not None else ():
        if variable.name in index:
            cost[index[variable.name]] += coefficient
    entries = [[(index[v.name], a) for v, a in c.items() if v.name in index] for c in constraints]
    matrix = csr_array(
        (
            np.array([a for row in entries for _, a in row], dtype=float),
            np.array([j for row in entries for j, _ in row], dtype=np.int64),
            np.cumsum([0, *map(len, entries)]),
        ),
        shape=(len(entries), len(variables)),
    )
    block = Block(
        cost,
        matrix,
        row_lower=[-inf if c.sense == pulp.LpConstraintLE else -c.constant for c in constraints],
        row_upper=[inf if c.sense == pulp.LpConstraintGE else -c.constant for c in constraints],
        lower=[-inf if v.lowBound is None else v.lowBound for v in variables],
        upper=[inf if v.upBound is None else v.upBound for v in variables],
        integer=[v.cat != pulp.LpContinuous for v in variables],
        variables=[v.name for v in variables],
        name=None if problem.name == "NoName" else problem.name,
    )
    block._row_names = names
    block._constant = 0.0 if objective is None else float(objective.constant)
    block._sense = "max" if problem.sense == pulp.LpMaximize else "min"
    block._pulp_variables = variables
    return block


def _constraints(problem: Any) -> tuple[list[str], list[Any]]:
    constraints = problem.constraints
    if not callable(constraints):
        return list(constraints), list(constraints.values())
    listed = list(constraints())
    unnamed = (f"_C{k}" for k in range(1, len(listed) + 1))  # as PuLP itself numbers them
    return [c.name or next(unnamed) for c in listed], listed
