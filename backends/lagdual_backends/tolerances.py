"""The one policy for tolerances. docs/certificates.md states it for users.

- A **solution** may miss a row or a bound by ``row_slack``, and a whole number by ``FEASIBILITY``.
  Every point that a solver returns must pass that check.
- A **bound** must hold for every point that satisfies the rows exactly. A point in between, which
  passes the check but is not exact, is a near-tie: a solver may count it or not. Our own solvers
  count all within ``FEASIBILITY``, so that their bounds hold on either reading.
- So a near-tie refutes no claim. A verifier that meets one asks again with ``Request.strict``.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

FEASIBILITY = 1e-6
"""The default of HiGHS, Gurobi and SCIP, so that users' own solutions pass."""
RELATIVE = 1e-9
"""Of the size of a row's terms: what a solver's arithmetic loses on large values."""
STRICT = 1e-9
"""In place of ``FEASIBILITY`` for a second solve. It is the least that Gurobi takes."""
ROUNDING = 1e-12
"""Of the size of a sum's terms: what adding them in floating point may lose."""
NOISE = 1e-15
"""Of a number's size: what a few operations in floating point may add to it."""
OPTIMALITY = 1e-6
"""How far a solver's proven bound may be off, absolutely and relatively."""
FAR = 1e9
"""Round-off in a number of this size reaches ``FEASIBILITY``, so no MIP solver is given one."""
INFINITY = 1e20
"""A value of this size counts as infinite, as it does in the solvers."""


def row_slack(size: NDArray[Any], strict: bool = False) -> NDArray[Any]:
    """How far a row may be missed, if the absolute values of its terms add up to ``size``."""
    if strict:
        return np.maximum(STRICT, ROUNDING * size)
    return np.maximum(FEASIBILITY, RELATIVE * size)


def is_looser(value: Any, default: float) -> bool:
    """Whether a user's tolerance, which may be text, is above the solver's ``default``."""
    try:
        return float(value) > default
    except (TypeError, ValueError):
        return False  # the solver refuses it by name


def bound_slack(value: float) -> float:
    """How far two solvers' proven bounds near ``value`` may differ."""
    return OPTIMALITY * (1 + abs(value))
