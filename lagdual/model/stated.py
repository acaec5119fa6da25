"""A model as another library states it, as one program or as one block."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from lagdual_backends.problem import FEASIBILITY, Problem

from ..errors import InputError
from ..libraries.general import NO_VARIABLE
from ..libraries.source import INFINITY, Source, Statement
from .block import Block
from .extremes import LARGEST
from .logic import Indicator, Sos
from .program import Program


def program_of(stated: Statement) -> Program:
    stated = _without_infinite_costs(_with_a_column(stated))
    try:
        return _program(stated)
    except InputError:
        if not stated.spare_upper:
            raise
    # Only now, since a set means the same without them wherever it can be rewritten at all.
    upper = stated.problem.upper.copy()
    for j, bound in stated.spare_upper.items():
        upper[j] = bound if upper[j] >= LARGEST else upper[j]
    return _program(replace(stated, problem=replace(stated.problem, upper=upper)))


def _program(stated: Statement) -> Program:
    program = Program.of(
        stated.problem,
        stated.cost,
        stated.constant,
        stated.sense or "min",
        stated.column_names,
        stated.row_names,
        [Indicator(*indicator) for indicator in stated.indicators],
        [Sos(*members) for members in stated.sets],
    )
    return replace(program, name=stated.name or "", capped=stated.capped)


def _with_a_column(stated: Statement) -> Statement:
    """A model with no variables gets one that is fixed at 0, since solvers want one."""
    if (p := stated.problem).width:
        return stated
    columns = np.zeros(1), np.zeros(1), np.zeros(1, dtype=bool)
    problem = Problem(csr_array((p.height, 1)), p.row_lower, p.row_upper, *columns)
    return replace(stated, problem=problem, cost=np.zeros(1), column_names=[NO_VARIABLE])


def _without_infinite_costs(stated: Statement) -> Statement:
    """An infinite cost fixes a variable at 0, if that is the end of its range that costs least.

    Anywhere else the objective would be infinite, and the cost stays, to be refused.
    """
    p, cost = stated.problem, stated.cost * (-1 if stated.sense == "max" else 1)
    if not (infinite := np.abs(cost) >= INFINITY).any():
        return stated
    near, far = np.where(cost > 0, [p.lower, p.upper], [-p.upper, -p.lower])
    near = np.where(p.integer, np.ceil(near - FEASIBILITY), near)
    near[list(p.semi)] = np.minimum(near[list(p.semi)], 0)
    fixed = infinite & (near == 0) & (far >= 0)
    lower, upper, cost = (np.where(fixed, 0.0, v) for v in (p.lower, p.upper, stated.cost))
    semi = {j: span for j, span in p.semi.items() if not fixed[j]}
    return replace(stated, problem=replace(p, lower=lower, upper=upper, semi=semi), cost=cost)


def block_of(source: Source) -> Block:
    stated = source.statement
    block = Block(stated.cost, variables=stated.column_names, name=stated.name)
    block._problem, block._row_names = stated.problem, stated.row_names
    block._constant, block._sense = stated.constant, stated.sense
    block._source = source
    return block
